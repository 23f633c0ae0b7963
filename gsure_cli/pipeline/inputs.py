"""All that was read for one restoration."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from gsure_cli.errors import GsureError
from gsure_cli.estimation.blur.given import Psf
from gsure_cli.estimation.blur.measured import MeasuredPsf
from gsure_cli.estimation.sky.field import has_stars, is_star_field
from gsure_cli.image.camera import Camera
from gsure_cli.image.microscope import Microscope
from gsure_cli.image.observation import Observation
from gsure_cli.image.raster import Raster
from gsure_cli.image.regions import Region
from gsure_cli.image.scores import psnr_peak
from gsure_cli.image.selection import Selection
from gsure_cli.image.storage import value_range
from gsure_cli.operators.named_psf import NamedPsf, OpticalPsf, UnknownPsf
from gsure_cli.options.restoration import Options
from gsure_cli.runtime.arrays import Array, Mask, Shape, describe_size

#: Only merging gives a `Psf`, which is ready for use.
AnyPsf = NamedPsf | MeasuredPsf | OpticalPsf | UnknownPsf | Psf


@dataclass(frozen=True)
class Merged:
    """How a picture was made from frames."""

    #: The frame whose viewpoint it has, and that one's number.
    frame: Raster
    base: int
    #: The log's `frames`.
    rows: list[dict[str, Any]]
    scale: float


@dataclass(frozen=True)
class Inputs:
    image: Raster
    #: One, or one a channel.
    psfs: tuple[AnyPsf, ...]
    reference: Raster | None = None
    #: Not zero where the image is unobserved: one plane for all, or one each.
    mask: Raster | None = None
    #: What reading them brought up.
    warnings: list[str] = field(default_factory=list)
    #: What the image's own file says of its noise.
    variances: Raster | None = None
    camera: Camera = field(default_factory=Camera)
    microscope: Microscope = field(default_factory=Microscope)
    #: Whether its sRGB values are known to encode the light that was blurred.
    is_true_light: bool = False
    #: Whether its file is one for measurements, by its format or its samples.
    is_scientific: bool = False
    is_fits: bool = False
    #: Whether it is a grey TIFF that names no camera, as microscopes write them.
    is_bare_tiff: bool = False
    #: Whether its file says that its planes are filters or wavelengths.
    is_spectral: bool = False
    #: If only a part is to be restored.
    selection: Selection | None = None
    #: If it is a sum of frames. `variances` are then factors on its typical noise.
    merged: Merged | None = None
    #: If it is a sample of a larger image: that one's size, which the PSF is drawn for.
    whole_size: Shape | None = None

    @property
    def as_stored(self) -> Raster:
        """Its type says where white is, and what kind of file it came from."""
        return self.merged.frame if self.merged else self.image

    @cached_property
    def has_gaps(self) -> bool:
        pixels, is_masked = self.image.pixels, self.mask and self.mask.pixels.any()
        is_unknown = self.variances and not _is_known(self.variances.pixels).all()
        return bool(
            is_masked or is_unknown or (pixels.dtype.kind == "f" and not np.isfinite(pixels).all())
        )

    @cached_property
    def middle(self) -> Observation:
        """What shows of the middle plane, before any inspection."""
        samples, seen = self.image.plane(index := self.image.middle_of()), self.seen(index)
        if self.image.has_alpha and 0 < (opaque := samples[-1] != 0).mean() < 1:
            seen = opaque if seen is None else seen & opaque
        return Observation(samples[: self.image.channels], seen)

    @cached_property
    def has_compact_sources(self) -> bool:
        """On a dark background. They may be stars, or small things with shapes of their own."""
        if self.image.is_volume:
            return False
        values, seen = self.middle.values, self.middle.seen
        return is_star_field(values, seen) or (self.is_fits and has_stars(values, seen))

    @cached_property
    def is_star_field(self) -> bool:
        if self.is_fits or not self.has_compact_sources:
            return self.has_compact_sources
        from gsure_cli.estimation.sky.points import may_be_points  # SciPy is slow to import

        is_float = self.as_stored.pixels.dtype.kind == "f"
        return may_be_points(
            replace(self.middle, saturation=None if is_float else value_range(self.as_stored)[1])
        )

    @property
    def is_psf_given(self) -> bool:
        """Whether none is left to be estimated."""
        return not any(isinstance(each, UnknownPsf) for each in self.psfs)

    @property
    def is_one_plane(self) -> bool:
        return self.image.plane_count == 1 and not self.image.is_volume

    @cached_property
    def peak(self) -> float | None:
        """Of the PSNR."""
        return psnr_peak(self.reference) if self.reference else None

    def output_size(self, scale: float) -> Shape:
        return tuple(round(scale * n) for n in self.image.size)

    def seen(self, index: int) -> Mask | None:
        """As `observed`, for a plane that must have some."""
        if (seen := self.observed(index)) is not None and not seen.any():
            raise GsureError(
                "every pixel is masked or non-finite; in a mask, zero marks the good pixels"
            )
        return seen

    def observed(self, index: int) -> Mask | None:
        """Which pixels of a plane were. None if all were."""
        if not self.has_gaps:
            return None
        seen = np.asarray(np.isfinite(self.image.plane(index)[: self.image.channels]).all(axis=0))
        if mask := self.mask:
            seen &= ~mask.plane(index % mask.plane_count)[: mask.channels].any(axis=0)
        if self.variances:
            seen &= _is_known(self.variances.plane(index)).all(axis=0)
        return None if seen.all() else seen

    def truth(self, index: int, scale: float) -> Array | None:
        """One plane's, over the frame of its result."""
        if not self.reference:
            return None
        frame = Region.whole(self.output_size(scale))
        return np.asarray(self.reference.plane(index)[: self.image.channels][frame.index])

    def fits(self, mask: Raster) -> bool:
        is_same_size = mask.size == self.image.size[-len(mask.size) :]
        return is_same_size and mask.plane_count in (1, self.image.plane_count)

    def check(self, options: Options) -> None:
        if (mask := self.mask) and not self.fits(mask):
            raise GsureError(
                f"the mask is {_describe(mask.size, mask.plane_count, 1)}, but the image is "
                f"{_describe(self.image.size, self.image.plane_count, 1)}; give one that matches"
            )
        along_c = self.image.channel_count if self.image.channels == 1 else None
        if options.planes is not None and len(options.planes) not in (
            self.image.plane_count,
            along_c,
        ):
            raise GsureError(
                f"the spec pins {len(options.planes)} planes but the image has "
                f"{self.image.plane_count}; run gsure tune on an image like this one"
            )
        if self.reference is None:
            return
        require_finite(self.reference, "the reference")
        size = self.output_size(options.scale)
        is_alike = len(self.reference.size) == len(size)
        spare = np.subtract(self.reference.size, size) if is_alike else np.array(-1)
        layouts = [(each.plane_count, each.channels) for each in (self.reference, self.image)]
        # `degrade` drops the rows and columns that fill no whole block.
        if layouts[0] != layouts[1] or spare.min() < 0 or spare.max() >= options.scale:
            raise GsureError(
                f"the reference is {_describe(self.reference.size, *layouts[0])}, but the result "
                f"is {_describe(size, *layouts[1])}; give the true image of this input"
            )


def _is_known(variances: Array) -> Mask:
    return np.asarray(np.isfinite(variances) & (variances > 0))


def require_finite(raster: Raster, name: str) -> None:
    if count := raster.pixels.size - int(np.isfinite(raster.pixels).sum()):
        raise GsureError(f"{name} has {count} non-finite values (NaN or infinity); replace them")


def _describe(size: Shape, planes: int, channels: int) -> str:
    kind = f"{describe_size(size)} {'colour' if channels == 3 else 'grey'}"
    return kind if planes == 1 else f"{planes} planes of {kind}"
