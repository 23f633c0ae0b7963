"""The Python interface: arrays in, a result out. A test holds its keywords to `Options`."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, Never

from numpy.typing import ArrayLike

from gsure_cli.files.inputs import on_its_grid, read_inputs, with_scale_of_model
from gsure_cli.files.sequences import FrameSequence, sources_of
from gsure_cli.image.raster import Raster
from gsure_cli.options.restoration import Options
from gsure_cli.options.validation import validate
from gsure_cli.pipeline import restore as stages
from gsure_cli.pipeline.result import GOOD, Result
from gsure_cli.pipeline.wording import verdict_in_words
from gsure_cli.runtime.memory import limit_memory
from gsure_cli.runtime.progress import Listener, Progress, ignore
from gsure_cli.runtime.threads import limit_threads

__all__ = ["Progress", "Result", "deblur", "denoise", "merge", "restore", "upscale"]

#: An array, or the name of a file.
Source = ArrayLike | os.PathLike[str]
_NO_OPTIONS = ("frames", "progress", "others")
Solver = Literal[
    "auto", "nonlocal", "unrolled", "dct", "multiscale", "curvature", "rl", "learned", "ssf", "pcd"
]
Criterion = Literal["weighted", "projected", "gsure", "gcv", "lcurve", "discrepancy", "oracle"]


def deblur(
    image: ArrayLike,
    psf: Source | Sequence[Source] = "auto",
    *,
    region: Source | None = None,
    strength: float = 1.0,
    scene: Literal["auto", "photo", "sky", "fluorescence", "measurement"] = "auto",
    learned: Literal["auto", "off"] = "auto",
    sigma: float | Sequence[float] | str | None = None,
    variance: float | None = None,
    noise: Literal["auto", "gaussian", "poisson"] = "auto",
    noise_spectrum: Sequence[float] | str | None = None,
    gain: float | str | None = None,
    offset: float | str | None = None,
    saturation: float | Literal["auto", "off"] = "auto",
    mask: Source | None = None,
    defects: Literal["auto", "off"] = "auto",
    nonnegative: bool = False,
    linear: bool | Literal["auto"] | None = None,
    boundary: Literal["open", "periodic"] = "open",
    psf_error: float | str | None = None,
    center_psf: bool = False,
    psf_background: float | Literal["auto"] | None = None,
    psf_voxel: Sequence[float] | None = None,
    star_fwhm: float | str | None = None,
    voxel: Sequence[float] | None = None,
    solver: Solver = "auto",
    strategy: Literal["global", "greedy", "lookahead"] | None = None,
    criterion: Criterion | None = None,
    lambda_: float | Sequence[float] | str | None = None,
    iterations: int | str | None = None,
    threshold: float | str | None = None,
    max_iterations: int | None = None,
    lookahead: int | None = None,
    tune_once: bool = False,
    probes: int = 1,
    seed: int = 0,
    wavelet: str = "haar",
    levels: int = 3,
    planes: Sequence[Mapping[str, Any]] | None = None,
    reference: Source | None = None,
    axes: str | None = None,
    dtype: str | None = None,
    strict: bool = False,
    max_pixels: float = 500e6,
    threads: int | None = None,
    memory: int | str | None = None,
    progress: Listener | None = None,
    **others: Never,
) -> Result:
    """Estimate x from `image = psf * x + noise`, tuning whatever is not given.

    The keywords are the command's flags, and None stands for `auto`. Levels are in the image's own
    units, and widths in pixels.

    Args:
        image: `(rows, columns)`, RGB or RGBA `(rows, columns, 3 or 4)`, or a stack
            `(..., rows, columns)`, of any real type.
        psf: An array whose origin is index `n // 2`, a name such as `"gaussian:1.6"`, or a file.
            It is normalised to sum 1. `"auto"` finds it from the image. One with three axes
            restores a stack as a volume. A list gives one PSF a channel.
        region: Restore only here: `"X,Y,W,H"`, or an image that is white there.
        strength: Below 1 is smoother than the tuned result, above 1 sharper.
        scene: What the picture shows.
        learned: Whether a trained network may touch the pixels of a photo.
        sigma: The noise's standard deviation, or one a colour. Under photon noise, the read noise.
        variance: Its square, in place of it.
        noise: Under `"poisson"` the variance is `gain * (signal - offset) + sigma²`.
        noise_spectrum: `"white"`, or amplitudes from coarse to fine, as a result lists them.
        gain: Counts a photon.
        offset: The level that no light gives.
        saturation: The level from which values are clipped.
        mask: Not zero where the image is bad. Non-finite pixels are bad too.
        defects: Whether to look for hot pixels, borders and overlays.
        nonnegative: Keep the result at or above zero.
        linear: Restore sRGB values in linear light.
        boundary: Whether the scene goes on past the frame, or wraps around.
        psf_error: How inexact the PSF is: 0 trusts it, and 1 or more calms ringing.
        center_psf: Shift the PSF so that its centroid is central.
        psf_background: A level to subtract from the PSF.
        psf_voxel: The PSF's `voxel`. It is resampled if the two differ.
        star_fwhm: The width that stars keep, under a PSF that was measured on them.
        voxel: Z, Y and X, or Y and X, in µm.
        solver: The algorithm.
        strategy: How the settings are searched.
        criterion: What they are judged by.
        lambda_: The weight of smoothing, or one an iteration. Only `ssf` and `pcd` give it a unit.
        iterations: The number of steps.
        threshold: The contrast below which detail may be noise.
        max_iterations: The most steps that tuning tries.
        lookahead: The steps that this strategy looks ahead.
        tune_once: Tune each channel of a series on its middle frame.
        probes: The random trials that each estimate of the error averages.
        seed: Of those trials.
        wavelet: For `ssf` and `pcd`, an orthogonal PyWavelets filter.
        levels: Of that wavelet.
        planes: Settings for each plane, as a result's `planes`.
        reference: The true image, for scoring. Only the criterion `"oracle"` tunes by it.
        axes: A letter an axis, such as `"ZYX"`, or `"YXS"` for colour.
        dtype: The result's type, in the same units.
        strict: Issue a `UserWarning` if the verdict is doubtful.
        max_pixels: Larger files are refused, and a larger array gets a `UserWarning`.
        threads: They do not change the pixels. The default is one a core.
        memory: Bytes, or text such as `"800M"`. What would need more is refused.
        progress: Called with a `Progress` as the work goes on, possibly from another thread.
        **others: `"lambda"`, as a spec spells it. Unknown names raise `UsageError`.

    Returns:
        The log's fields, and `.image` with the input's shape, units and data type. A measurement
        that outgrows an integer type is float.

    Raises:
        UsageError: An option is wrong.
        GsureError: The image cannot be restored.

    Example:
        >>> import numpy as np
        >>> from scipy.ndimage import gaussian_filter
        >>> generator = np.random.default_rng(0)
        >>> sharp = np.kron(generator.uniform(0, 255, (8, 10)), np.ones((8, 8)))
        >>> blurred = gaussian_filter(sharp, 1.5) + generator.normal(0, 2, sharp.shape)
        >>> result = deblur(blurred, "gaussian:1.5")
        >>> result.verdict, round(result.sigma)
        ('good', 2)
        >>> bool(np.std(result.image - sharp) < np.std(blurred - sharp) / 2)
        True

    Reference:
        Giryes, Elad and Eldar, "The projected GSURE for automatic parameter tuning in iterative
        shrinkage methods".
    """
    return _restore("deblur", **locals())


def upscale(
    image: ArrayLike,
    scale: float = 1,
    *,
    size: str | None = None,
    psf: Source | Sequence[Source] | None = None,
    model: str | os.PathLike[str] | None = None,
    phase: Literal["center", "corner"] = "center",
    strength: float = 1.0,
    scene: Literal["auto", "photo", "sky", "fluorescence", "measurement"] = "auto",
    learned: Literal["auto", "off"] = "auto",
    sigma: float | Sequence[float] | str | None = None,
    variance: float | None = None,
    noise: Literal["auto", "gaussian", "poisson"] = "auto",
    noise_spectrum: Sequence[float] | str | None = None,
    gain: float | str | None = None,
    offset: float | str | None = None,
    saturation: float | Literal["auto", "off"] = "auto",
    mask: Source | None = None,
    defects: Literal["auto", "off"] = "auto",
    nonnegative: bool = False,
    linear: bool | Literal["auto"] | None = None,
    boundary: Literal["open", "periodic"] = "open",
    psf_error: float | str | None = None,
    center_psf: bool = False,
    psf_background: float | Literal["auto"] | None = None,
    psf_voxel: Sequence[float] | None = None,
    star_fwhm: float | str | None = None,
    voxel: Sequence[float] | None = None,
    solver: Solver = "auto",
    strategy: Literal["global", "greedy", "lookahead"] | None = None,
    criterion: Criterion | None = None,
    lambda_: float | Sequence[float] | str | None = None,
    iterations: int | str | None = None,
    threshold: float | str | None = None,
    max_iterations: int | None = None,
    lookahead: int | None = None,
    tune_once: bool = False,
    probes: int = 1,
    seed: int = 0,
    wavelet: str = "haar",
    levels: int = 3,
    planes: Sequence[Mapping[str, Any]] | None = None,
    reference: Source | None = None,
    axes: str | None = None,
    dtype: str | None = None,
    strict: bool = False,
    max_pixels: float = 500e6,
    threads: int | None = None,
    memory: int | str | None = None,
    progress: Listener | None = None,
    **others: Never,
) -> Result:
    """Estimate x from a blurred, noisy image that keeps every `scale`-th pixel of it.

    Args:
        image: As in `deblur`, like the keywords that are not listed here.
        scale: The ratio of the sides: above 1, up to 8.
        size: In place of it, pixels to fit into: `"1920x1080"`, `"1920x"` or `"x1080"`.
        psf: In the result's pixels, or `"bicubic"` or `"area"`. Without one, a trained network
            judges how a photo was reduced, unless `learned` is off.
        model: The file of your own ONNX upscaler. `scale` then defaults to the model's.
        phase: Where each of the image's pixels lies on its block of the result.

    Returns:
        As `deblur` does, with a larger image.

    Example:
        >>> import numpy as np
        >>> small = np.kron(np.eye(4), np.full((6, 8), 200)).astype(np.uint8)
        >>> result = upscale(small, 1.5)
        >>> result.image.shape, result.image.dtype.name
        ((36, 48), 'uint8')
    """
    return _restore("upscale", **locals())


def denoise(
    image: ArrayLike,
    *,
    region: Source | None = None,
    strength: float = 1.0,
    scene: Literal["auto", "photo", "sky", "fluorescence", "measurement"] = "auto",
    learned: Literal["auto", "off"] = "auto",
    sigma: float | Sequence[float] | str | None = None,
    variance: float | None = None,
    noise: Literal["auto", "gaussian", "poisson"] = "auto",
    noise_spectrum: Sequence[float] | str | None = None,
    gain: float | str | None = None,
    offset: float | str | None = None,
    saturation: float | Literal["auto", "off"] = "auto",
    mask: Source | None = None,
    defects: Literal["auto", "off"] = "auto",
    nonnegative: bool = False,
    linear: bool | Literal["auto"] | None = None,
    boundary: Literal["open", "periodic"] = "open",
    psf_error: float | str | None = None,
    voxel: Sequence[float] | None = None,
    solver: Solver = "auto",
    strategy: Literal["global", "greedy", "lookahead"] | None = None,
    criterion: Criterion | None = None,
    lambda_: float | Sequence[float] | str | None = None,
    iterations: int | str | None = None,
    threshold: float | str | None = None,
    max_iterations: int | None = None,
    lookahead: int | None = None,
    tune_once: bool = False,
    probes: int = 1,
    seed: int = 0,
    wavelet: str = "haar",
    levels: int = 3,
    planes: Sequence[Mapping[str, Any]] | None = None,
    reference: Source | None = None,
    axes: str | None = None,
    dtype: str | None = None,
    strict: bool = False,
    max_pixels: float = 500e6,
    threads: int | None = None,
    memory: int | str | None = None,
    progress: Listener | None = None,
    **others: Never,
) -> Result:
    """Estimate x from `image = x + noise`, where the noise may be correlated or a codec's.

    The arguments, their units and the result are as in `deblur`, without a PSF.

    Example:
        >>> import numpy as np
        >>> generator = np.random.default_rng(0)
        >>> clean = np.kron(generator.uniform(0, 255, (4, 5)), np.ones((16, 16)))
        >>> stages = []
        >>> noisy = clean + generator.normal(0, 10, clean.shape)
        >>> result = denoise(noisy, progress=lambda now: stages.append(now.stage))
        >>> bool(np.std(result.image - clean) < 4), "measuring the noise" in stages
        (True, True)
    """
    return _restore("denoise", **locals())


def restore(
    image: ArrayLike,
    *,
    region: Source | None = None,
    strength: float = 1.0,
    scene: Literal["auto", "photo", "sky", "fluorescence", "measurement"] = "auto",
    learned: Literal["auto", "off"] = "auto",
    sigma: float | Sequence[float] | str | None = None,
    variance: float | None = None,
    noise: Literal["auto", "gaussian", "poisson"] = "auto",
    noise_spectrum: Sequence[float] | str | None = None,
    gain: float | str | None = None,
    offset: float | str | None = None,
    saturation: float | Literal["auto", "off"] = "auto",
    mask: Source | None = None,
    defects: Literal["auto", "off"] = "auto",
    nonnegative: bool = False,
    linear: bool | Literal["auto"] | None = None,
    boundary: Literal["open", "periodic"] = "open",
    psf_error: float | str | None = None,
    voxel: Sequence[float] | None = None,
    solver: Solver = "auto",
    strategy: Literal["global", "greedy", "lookahead"] | None = None,
    criterion: Criterion | None = None,
    lambda_: float | Sequence[float] | str | None = None,
    iterations: int | str | None = None,
    threshold: float | str | None = None,
    max_iterations: int | None = None,
    lookahead: int | None = None,
    tune_once: bool = False,
    probes: int = 1,
    seed: int = 0,
    wavelet: str = "haar",
    levels: int = 3,
    planes: Sequence[Mapping[str, Any]] | None = None,
    reference: Source | None = None,
    axes: str | None = None,
    dtype: str | None = None,
    strict: bool = False,
    max_pixels: float = 500e6,
    threads: int | None = None,
    memory: int | str | None = None,
    progress: Listener | None = None,
    **others: Never,
) -> Result:
    """Deblur, denoise or leave the image, whichever it needs.

    The arguments are as in `denoise`. The result's `outcome` and `psf` say what was done.

    Example:
        >>> import numpy as np
        >>> generator = np.random.default_rng(0)
        >>> clean = np.kron(generator.uniform(0, 255, (6, 7)), np.ones((16, 16)))
        >>> result = restore(clean + generator.normal(0, 10, clean.shape))
        >>> result.outcome, result.psf["kind"]
        ('restored', 'none')
    """
    return _restore("restore", **locals())


def merge(
    frames: Source | Iterable[Source],
    scale: float = 1,
    *,
    size: str | None = None,
    psf: Source | Sequence[Source] | None = None,
    base: int | None = None,
    phase: Literal["center", "corner"] = "center",
    strength: float = 1.0,
    scene: Literal["auto", "photo", "sky", "fluorescence", "measurement"] = "auto",
    learned: Literal["auto", "off"] = "auto",
    sigma: float | Sequence[float] | str | None = None,
    variance: float | None = None,
    noise: Literal["auto", "gaussian", "poisson"] = "auto",
    noise_spectrum: Sequence[float] | str | None = None,
    gain: float | str | None = None,
    offset: float | str | None = None,
    saturation: float | Literal["auto", "off"] = "auto",
    mask: Source | None = None,
    defects: Literal["auto", "off"] = "auto",
    nonnegative: bool = False,
    linear: bool | Literal["auto"] | None = None,
    boundary: Literal["open", "periodic"] = "open",
    psf_error: float | str | None = None,
    center_psf: bool = False,
    psf_background: float | Literal["auto"] | None = None,
    psf_voxel: Sequence[float] | None = None,
    star_fwhm: float | str | None = None,
    voxel: Sequence[float] | None = None,
    solver: Solver = "auto",
    strategy: Literal["global", "greedy", "lookahead"] | None = None,
    criterion: Criterion | None = None,
    lambda_: float | Sequence[float] | str | None = None,
    iterations: int | str | None = None,
    threshold: float | str | None = None,
    max_iterations: int | None = None,
    lookahead: int | None = None,
    tune_once: bool = False,
    probes: int = 1,
    seed: int = 0,
    wavelet: str = "haar",
    levels: int = 3,
    reference: Source | None = None,
    axes: str | None = None,
    dtype: str | None = None,
    strict: bool = False,
    max_pixels: float = 500e6,
    threads: int | None = None,
    memory: int | str | None = None,
    progress: Listener | None = None,
    **others: Never,
) -> Result:
    """Register several frames of one scene, add them up, and restore their sum.

    Args:
        frames: Arrays or the names of files, in their order; or one array or file that holds them
            all, such as a video. The keywords that are not listed here are as in `deblur`, and
            describe the sum.
        scale: Above 1, it recovers the detail that lies between the frames' pixels.
        size: As in `upscale`, like `phase`.
        phase: Where each of the base's pixels lies on its block of the result.
        psf: The blur of every frame, in the result's pixels. `"sharp"` gives the plain sum.
        base: The frame, counted from 0, whose viewpoint and moment the result takes. The default
            is the sharpest.
        mask: Not zero at the bad pixels of every frame.

    Returns:
        As `deblur` does, with `frames` and `base`. The image has one frame's layout.

    Example:
        >>> import numpy as np
        >>> generator = np.random.default_rng(0)
        >>> clean = np.kron(generator.uniform(0, 255, (10, 12)), np.ones((8, 8)))
        >>> views = [clean[n : n + 64, n : n + 80] for n in range(4)]
        >>> frames = [view + generator.normal(0, 8, view.shape) for view in views]
        >>> result = merge(frames, psf="sharp", base=0)
        >>> [round(each) for each in result.frames[3]["shift"]]
        [-3, -3]
        >>> bool(np.std(result.image - views[0]) < 5)
        True
    """
    named = {name: value for name, value in locals().items() if name not in _NO_OPTIONS}
    options, listener = _options("merge", others, named), progress or ignore
    with limit_threads(options.threads), limit_memory(options.memory):
        _, inputs, options = FrameSequence(sources_of(frames), options).merged(listener)
        return _checked(stages.restore(inputs, options, listener=listener), options)


def _options(command: str, others: dict[str, Any], named: dict[str, Any]) -> Options:
    given = {name: value for name, value in named.items() if value is not None}
    return with_scale_of_model(validate(Options, given | others)).for_command(command)


def _checked(result: Result, options: Options, depth: int = 3) -> Result:
    if options.strict and result.verdict != GOOD:
        warnings.warn(verdict_in_words(result), stacklevel=depth)
    return result


def _restore(
    command: str, image: ArrayLike, progress: Listener | None, others: dict[str, Any], **named: Any
) -> Result:
    options = _options(command, others, named)
    raster = Raster.from_array(image, options.axes)
    if (count := raster.pixels.size // raster.samples) > options.max_pixels:
        message = f"the image has {count} pixels, over max_pixels, which refuses only files"
        warnings.warn(message, stacklevel=3)
    options = options.for_size(raster.size)
    with limit_threads(options.threads), limit_memory(options.memory):
        inputs = on_its_grid(read_inputs(raster, options), options)
        result = stages.restore(
            inputs, options, listener=progress or ignore, may_denoise=command == "restore"
        )
    return _checked(result, options, depth=4)
