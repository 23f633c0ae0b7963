"""From a PSF as given to a kernel."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from gsure_cli.errors import GsureError, UsageError
from gsure_cli.estimation.blur.measured import MeasuredPsf, cleaned, exceeds
from gsure_cli.image.findings import Finding, Gravity
from gsure_cli.image.transfer_curve import Srgb
from gsure_cli.operators.kernel import Kernel, Regional, effective_sigma, narrowed, place, resampled
from gsure_cli.operators.named_psf import SHARP, VARYING, NamedPsf
from gsure_cli.operators.rolling import Poses
from gsure_cli.operators.shapes import FAMILIES
from gsure_cli.options.restoration import Options
from gsure_cli.runtime.arrays import Shape, describe_size

GIVEN, FITTED = "given", "fitted"
#: The log's `psf.kind` for a picture that is left alone, though not known to be sharp.
UNKNOWN = "unknown"
# A PSF that is wider than this many times the image is refused.
_MAX_SIZE_RATIO = 3
# A PSF of up to this many pixels is allowed however small the image is.
_ALWAYS_ALLOWED_WIDTH = 128
# The stand-in for a PSF that is too wide has this share of its width.
_NARROWING = 0.5
# A Gaussian with a smaller deviation, in pixels, is no blur.
_LEAST_SIGMA = 0.4


@dataclass(frozen=True)
class Psf:
    kernel: Kernel
    #: The log's `psf` entry.
    description: dict[str, Any]
    warnings: list[str] = field(default_factory=list)
    #: `GIVEN`; `FITTED` from a family; or `SHAKE` or `STARS`, found free-form.
    origin: str = GIVEN
    #: What made the file's values from the light that was blurred, if they differ.
    curve: Srgb | None = None
    findings: tuple[Finding, ...] = ()
    #: The width that points keep, if the kernel is a point's whole profile.
    star_fwhm: float = 0.0
    #: If the blur changes over the field.
    regional: Regional | None = None
    #: If that is because the camera rolled.
    poses: Poses | None = None
    #: The `psf_error` that it has, whatever the picture shows.
    least_error: float = 0.0
    #: The flags of the candidate that a search rated next.
    next_best: str | None = None
    #: Before a volume's size cut it short. It is the one that is saved, since it sets the unit.
    uncut: Kernel | None = None

    @staticmethod
    def of_channels(psfs: Sequence["Psf"]) -> "Psf":
        if len(psfs) == 1:
            return psfs[0]
        kinds = {each.description["kind"] for each in psfs}
        described = [each.description for each in psfs]
        description = {"kind": kinds.pop() if len(kinds) == 1 else "mixed", "channels": described}
        return Psf(
            Kernel.of_channels([each.kernel for each in psfs]),
            description,
            list(dict.fromkeys(warning for each in psfs for warning in each.warnings)),
            curve=psfs[0].curve,
            uncut=Kernel.of_channels([each.uncut or each.kernel for each in psfs]),
            least_error=max(each.least_error for each in psfs),
            star_fwhm=psfs[0].star_fwhm * (len({each.star_fwhm for each in psfs}) == 1),
            findings=tuple(dict.fromkeys(finding for each in psfs for finding in each.findings)),
        )

    @cached_property
    def undone(self) -> Kernel:
        """The part of the kernel that restoration undoes."""
        return narrowed(self.kernel, self.star_fwhm)

    @property
    def is_varying(self) -> bool:
        return bool(self.description["kind"] == VARYING)

    @property
    def is_nil(self) -> bool:
        """Whether there is nothing to undo."""
        return self.kernel.scale == 1 and self.description["kind"] in (SHARP.kind, UNKNOWN)


def prepare_psf(psf: NamedPsf | MeasuredPsf, options: Options, image_size: Shape) -> Psf:
    """`image_size` is that of the sharp image."""
    scale = options.whole_scale
    if isinstance(psf, MeasuredPsf) and psf.poses:
        if scale > 1 or len(options.psfs) > 1 or options.boundary == "periodic":
            raise UsageError(
                f"{psf.path}: a camera's poses serve only to deblur all channels with open "
                "borders; give a single PSF"
            )
        return rolling_psf(psf.poses, image_size, {"kind": "file", "path": psf.path})
    if isinstance(psf, NamedPsf):
        weights = psf.draw(scale, options.phase, len(image_size))
        description: dict[str, Any] = {"kind": psf.kind, **psf.parameters}
        warnings: list[str] = []
    else:
        weights, warnings = cleaned(psf, options, image_size)
        source = {"kind": "file", "path": psf.path} if psf.path else {"kind": "array"}
        description = {**source, "shape": list(psf.weights.shape)}
    is_reduction = isinstance(psf, NamedPsf) and FAMILIES[psf.kind].needs_scale
    if scale != options.scale and not is_reduction:
        # It is given in the output's pixels. At an odd scale, its middle lies on one.
        weights = resampled(place(weights, 3).weights, [scale / options.scale] * 2)
    if len(image_size) == 2 and exceeds(weights.shape, image_size):
        if exceeds(
            place(weights).widths,
            tuple(max(_MAX_SIZE_RATIO * n, _ALWAYS_ALLOWED_WIDTH) for n in image_size),
        ):
            raise GsureError(
                f"the PSF ({describe_size(weights.shape)}) is far larger than the image "
                f"({describe_size(image_size)}); check that its size is in pixels"
            )
        warnings.append(
            f"the PSF ({describe_size(weights.shape)}) is larger than the image "
            f"({describe_size(image_size)}), so little can be restored; check --psf"
        )
    return within_reach(
        Psf(place(weights, scale, options.phase), description, warnings), image_size
    )


def rolling_psf(poses: Poses, size: Shape, source: dict[str, Any]) -> Psf:
    """Its kernel is the path at the frame's middle."""
    regional = partial(poses.kernel_at, size)
    kernel = regional(None, np.divide(size, 2))
    description = source | {"shape": list(kernel.shape), "roll": round(poses.degrees, 2)}
    return Psf(kernel, description, regional=regional, poses=poses)


def narrower(psf: Psf, options: Options, size: Shape) -> Psf:
    """A Gaussian in place of a PSF that cannot explain the data; or at last no blur.

    A narrower PSF explains all that a wider one does, and more.
    """
    sigma = round(_NARROWING * effective_sigma(psf.undone.average.weights), 2)
    named = NamedPsf("gaussian", {"sigma": sigma}) if sigma >= _LEAST_SIGMA else SHARP
    drawn = prepare_psf(named, options, tuple(options.whole_scale * n for n in size))
    note = "the PSF that was found cannot explain the picture, so a narrower one was used"
    return replace(
        drawn,
        description=drawn.description | {"pin": str(named)},
        origin=FITTED,
        findings=(Finding("psf_dropped", note, Gravity.NOTE),),
    )


def within_reach(psf: Psf, size: Shape) -> Psf:
    """What lies further out than a volume is long carries no light from voxel to voxel."""
    if len(size) == 2:
        return psf
    shape = psf.kernel.shape
    margins = (max(n // 2 - length, 0) for n, length in zip(shape, size, strict=True))
    kept = psf.kernel.weights[*(slice(m, n - m) for m, n in zip(margins, shape, strict=True))]
    kernel = replace(place(kept), share=round(float(kept.sum()), 6))
    return replace(psf, kernel=kernel, uncut=psf.kernel)
