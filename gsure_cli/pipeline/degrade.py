"""Simulate an observation with the operators that restoration assumes."""

import numpy as np

from gsure_cli.errors import GsureError, UsageError
from gsure_cli.estimation.blur.given import Psf
from gsure_cli.estimation.noise.model import per_channel
from gsure_cli.estimation.sample import ROUNDING_SIGMA
from gsure_cli.image.raster import Raster
from gsure_cli.image.regions import Region
from gsure_cli.image.storage import Output, Storage
from gsure_cli.operators.blur import Blur
from gsure_cli.operators.kernel import Kernel
from gsure_cli.options.restoration import Options
from gsure_cli.pipeline.estimate import definite_psf
from gsure_cli.pipeline.inputs import Inputs, require_finite
from gsure_cli.runtime.arrays import Array, along_channels, describe_size


def degrade(inputs: Inputs, options: Options, storage: Storage) -> tuple[Raster, list[str]]:
    """The observation, and warnings. Without a sigma it is free of noise."""
    clean, scale = inputs.image, options.whole_scale
    if scale != options.scale or options.size:
        raise UsageError("a simulation reduces by whole blocks; give a scale of 2, 3 or 4")
    require_finite(clean, "the image")
    size = tuple(n // scale for n in clean.size)
    if min(size) == 0:
        raise GsureError(f"the image is smaller than one {scale}x{scale} block; use a larger one")
    used = tuple(n * scale for n in size)
    psfs = [definite_psf(inputs, channel, options, used) for channel in range(len(inputs.psfs))]
    psfs = [Psf.of_channels(psfs)] if clean.channels > 1 else psfs
    warnings = [*inputs.warnings, *Psf.of_channels(psfs).warnings]
    if used != clean.size:
        warnings.append(f"only the top-left {describe_size(used)} pixels fill whole blocks")

    sigmas = along_channels(per_channel(options.given_sigma or (0.0,), clean.channels), len(size))
    if storage.dtype.kind != "f":
        # Sigma is the noise of the file, and rounding supplies part of it.
        sigmas = np.sqrt(np.maximum(sigmas**2 - (ROUNDING_SIGMA / storage.gain) ** 2, 0))
    generator = np.random.default_rng(options.seed)
    output = Output(clean, size, storage)
    for index, samples in enumerate(clean.planes()):
        samples = samples[Region.whole(used).index]
        psf = psfs[clean.channel_of(index) % len(psfs)]
        blurred = observe(samples[: clean.channels], psf.kernel, options.boundary)
        if options.counts_photons:
            blurred = _count_photons(blurred, options, generator)
        noise = sigmas * generator.standard_normal(blurred.shape)
        output.store(index, [(Region.whole(size), blurred + noise)])
        if clean.has_alpha:
            blocks = samples[-1:].reshape(1, *(each for n in size for each in (n, scale)))
            output.store_alpha(index, blocks.mean(axis=tuple(range(2, blocks.ndim, 2))))
    raster, findings = output.finish()
    return raster, warnings + [finding.message for finding in findings]


def _count_photons(signal: Array, options: Options, generator: np.random.Generator) -> Array:
    if options.gain is None:
        raise UsageError("simulating photon noise needs its gain; give --gain")
    offset = options.offset or 0.0
    photons = (signal - offset) / options.gain
    # Blurring leaves rounding error around zero.
    if photons.min() < -1e-4 * np.abs(photons).max() or photons.max() > 1e15:
        raise GsureError(
            f"the image would hold {photons.min():.3g} to {photons.max():.3g} photons a pixel; "
            "change --offset or --gain"
        )
    return np.asarray(offset + options.gain * generator.poisson(np.maximum(photons, 0)))


def observe(scene: Array, kernel: Kernel, boundary: str) -> Array:
    """H x, on channels in any units."""
    if boundary == "open":
        # The scene past the frame is unknown; its mirror image stands in.
        margins = tuple(-(-(n // 2 + 1) // kernel.scale) + 1 for n in kernel.shape)
        wider = np.pad(scene, [(0, 0), *(2 * (n * kernel.scale,) for n in margins)], "symmetric")
        frame = Region(margins, tuple(n // kernel.scale for n in scene.shape[1:]))
        return np.asarray(observe(wider, kernel, "periodic")[frame.index])
    # Centred and scaled first, because the operator works in float32.
    mean = scene.mean(dtype=np.float64)
    unit = np.abs(scene - mean).max() or 1.0
    operator = Blur(kernel, tuple(n // kernel.scale for n in scene.shape[1:]))
    spectrum = operator.forward(((scene - mean) / unit).astype(np.float32))
    return np.asarray(mean + unit * operator.fourier.image(spectrum))
