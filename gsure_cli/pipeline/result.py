"""What a restoration returns."""

from dataclasses import dataclass, field, fields
from typing import Any

from gsure_cli import __version__
from gsure_cli.image.scene import PHOTO
from gsure_cli.image.scores import ESTIMATE_NOTE
from gsure_cli.operators.rolling import Poses
from gsure_cli.options.validation import public_name
from gsure_cli.runtime.arrays import Array, Mask
from gsure_cli.tuning.scoreboard import Row

LOG_VERSION = 1
GOOD, DOUBTFUL = "good", "doubtful"
RESTORED, UNCHANGED, NOT_RESTORED = "restored", "unchanged", "not_restored"
HISTORY_COLUMNS = (
    "iteration",
    "lambda",
    "score",
    "residual",
    "estimated_risk",
    "estimated_isnr_db",
    "isnr_db",
    "psnr_db",
)
_ARRAYS = ("image", "kernel", "residual", "places", "previews", "poses")


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """The restored image, and the fields of its log (docs/options.md has them all).

    Attributes:
        image: In the input's units and layout.
        kernel: The PSF that was used, with sum 1, in the result's pixels.
        outcome: "restored"; "unchanged", if nothing was needed; or "not_restored", if it is still
            blurred.
        verdict: "good", or "doubtful" if it is still blurred or may be worse than the input.
        findings: What was noticed, each with a `code`, a `message` and a `gravity`.
        warnings: The messages that ask for attention.
        psf: Its `kind` and its parameters, with widths in pixels.
        sigma: The noise's standard deviation in the input's units, or one a colour.
        lambda_: The weight of smoothing that was chosen, or one an iteration.
        iterations: The steps that the solver took.
        learned: The networks that touched the pixels, or None.
        estimated_isnr_db: The gain over the input in decibels, estimated without the truth.
        isnr_db: The true gain, if a reference was given.
        flux_ratio: For each channel, the result's light over the input's. None for a photo.
        frames: After merging, each frame's `name`, `sharpness`, `weight` and `shift`, and why it
            was `left_out`, if it was.
        seconds: The time that it took.

    Example:
        >>> import numpy as np
        >>> from gsure_cli import deblur
        >>> image = np.random.default_rng(0).normal(100, 2, (32, 40))
        >>> result = deblur(image, "box:3", sigma=2, lambda_=4, iterations=2)
        >>> result.iterations, result.to_log()["lambda"], result.kernel.shape
        (2, 4.0, (3, 3))
    """

    image: Array = field(repr=False)
    kernel: Array = field(repr=False)
    #: If the camera rolled. `kernel` is then the path at the frame's middle.
    poses: Poses | None = field(default=None, repr=False)
    #: The input less the result blurred again, if that was asked for.
    residual: Array | None = field(default=None, repr=False)
    #: Small JPEG files of the input and the result, if a batch's overview needs them.
    previews: tuple[bytes, ...] = field(default=(), repr=False)
    log_version: int = LOG_VERSION
    version: str = __version__
    #: The command that gives this result again. None in Python.
    repeat: str | None = None
    input: str | None = None
    #: Which of its file's images it is, if that was said.
    series: int | None = None
    output: str | None = None
    #: Of the output's file.
    sha256: str | None = None
    #: The command, its input and the SHA-256 of each file that it wrote.
    receipt: dict[str, Any] | None = field(default=None, repr=False)
    #: From `merge`: the number of the frame whose viewpoint it has, and a row for each frame.
    base: int | None = None
    frames: list[Row] | None = field(default=None, repr=False)
    psf: dict[str, Any]
    star_fwhm: float = 0.0
    voxel: list[float] | None = None
    is_volume: bool = False
    scene: str = PHOTO
    #: Each choice that was made before any estimate, as its `value` and its `reason`.
    plan: dict[str, Any] = field(default_factory=dict, repr=False)
    #: An `int` wherever it is whole.
    scale: float
    boundary: str
    phase: str
    sigma: float | list[float]
    sigma_source: str
    noise_spectrum: list[float] | None = None
    noise: str
    gain: float | None
    offset: float | None
    psf_error: float = 0.0
    linear: bool = False
    solver: str
    learned: list[dict[str, str]] | None = None
    strategy: str
    criterion: str
    lambda_: float | list[float] | None
    iterations: int
    threshold: float | None
    strength: float
    seed: int
    psnr_db: float | None
    psnr_peak: float | None
    isnr_db: float | None
    estimated_isnr_db: float | None
    estimate_note: str = field(default=ESTIMATE_NOTE, repr=False)
    flux_ratio: list[float | None] | None = None
    #: What the middle plane was checked for. None for a photo.
    checks: Row | None = None
    tuned_share: float
    unobserved_share: float
    saturated_share: float
    clipped_pixels: int
    seconds: float
    warnings: list[str]
    outcome: str = RESTORED
    verdict: str = GOOD
    #: After a doubtful search for the blur, the flags of the candidate to try next.
    next_best: str | None = None
    findings: list[Row] = field(default_factory=list)
    #: For the code of each finding that has a place, a mask of the input's middle plane.
    places: dict[str, Mask] = field(default_factory=dict, repr=False)
    history: list[Row] = field(repr=False)
    search: list[Row] = field(repr=False)
    planes: list[Row] = field(repr=False)
    #: Where each of them lies along the C axis.
    plane_channels: list[int] = field(default_factory=list, repr=False)

    def to_log(self) -> dict[str, Any]:
        """Everything but the arrays, under the log's names."""
        names = [entry.name for entry in fields(self) if entry.name not in _ARRAYS]
        return {public_name(name): getattr(self, name) for name in names}


# A keyword cannot be a field, but `getattr(result, key)` should work for every key of the log.
setattr(Result, "lambda", property(lambda result: result.lambda_))


def swept_parameter(search: list[Row]) -> str:
    """The column that a search's rows are ordered by."""
    is_one_run = [row["iteration"] for row in search] == list(range(1, len(search) + 1))
    return "iteration" if is_one_run else "lambda"
