"""The arrays that one restoration works on."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gsure_cli.errors import GsureError
from gsure_cli.operators.kernel import Kernel
from gsure_cli.operators.named_psf import NamedPsf, UnknownPsf
from gsure_cli.pipeline.excerpt import Excerpt
from gsure_cli.pipeline.light import Srgb
from gsure_cli.pipeline.options import Options
from gsure_cli.pipeline.plane import Plane
from gsure_cli.pipeline.psf import MeasuredPsf, PreparedPsf
from gsure_cli.pipeline.raster import Raster
from gsure_cli.pipeline.storage import nominal_white, value_range
from gsure_cli.runtime.arrays import Array, Mask, Shape, describe_size

AnyPsf = NamedPsf | MeasuredPsf | UnknownPsf


@dataclass(frozen=True)
class Inputs:
    image: Raster
    psf: AnyPsf
    reference: Raster | None = None
    #: Not zero where the image is unobserved: one plane for all, or one each.
    mask: Raster | None = None
    #: What reading them brought up.
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def has_gaps(self) -> bool:
        is_masked = self.mask is not None and bool(self.mask.pixels.any())
        return is_masked or (
            self.image.pixels.dtype.kind == "f" and not np.isfinite(self.image.pixels).all()
        )

    def output_size(self, scale: int) -> Shape:
        return tuple(scale * n for n in self.image.size)

    def check(self, options: Options) -> None:
        mask = self.mask
        if mask and (
            mask.size != self.image.size or mask.plane_count not in (1, self.image.plane_count)
        ):
            raise GsureError(
                f"the mask is {_describe(mask.size, mask.plane_count, 1)}, but the image is "
                f"{_describe(self.image.size, self.image.plane_count, 1)}; give one that matches"
            )
        if options.planes is not None and len(options.planes) != self.image.plane_count:
            raise GsureError(
                f"the spec pins {len(options.planes)} planes but the image has "
                f"{self.image.plane_count}; run gsure tune on an image like this one"
            )
        if self.reference is None:
            return
        require_finite(self.reference, "the reference")
        size = self.output_size(options.scale)
        spare = np.subtract(self.reference.size, size)
        layouts = [(each.plane_count, each.channels) for each in (self.reference, self.image)]
        # `degrade` drops the rows and columns that fill no whole block.
        if layouts[0] != layouts[1] or spare.min() < 0 or spare.max() >= options.scale:
            raise GsureError(
                f"the reference is {_describe(self.reference.size, *layouts[0])}, but the result "
                f"is {_describe(size, *layouts[1])}; give the true image of this input"
            )

    def plane(self, index: int, psf: PreparedPsf, options: Options) -> Plane:
        whole = self.excerpt(index, psf.kernel, options.boundary)
        curve = None
        if options.linear or psf.is_linear:
            if not (white := nominal_white(self.image)):
                raise GsureError("--linear needs sRGB values of 0 to 1, 255 or 65535; drop it")
            curve = Srgb(white)
        return Plane(whole, options.for_plane(index), self._saturation(options), curve, psf.origin)

    def _saturation(self, options: Options) -> float | None:
        if options.saturation == "auto":
            return None if self.image.pixels.dtype.kind == "f" else value_range(self.image)[1]
        return None if options.saturation == "off" else options.saturation

    def excerpt(self, index: int, kernel: Kernel, boundary: str) -> Excerpt:
        """One whole plane, without its alpha."""
        channels = self.image.channels
        values, truth = self.image.plane(index)[:channels], None
        if self.reference:
            rows, columns = self.output_size(kernel.scale)
            truth = self.reference.plane(index)[:channels, :rows, :columns]
        seen = self._seen(values, index)
        # Colour that is really grey is one channel: its noise is one noise.
        if all(np.array_equal(values[0], other, equal_nan=True) for other in values[1:]):
            values = values[:1]
            if truth is not None and channels > 1:
                truth = truth.mean(axis=0, keepdims=True)
        return Excerpt(values, seen, truth, kernel, boundary)

    def _seen(self, values: Array, index: int) -> Mask | None:
        if not self.has_gaps:
            return None
        seen = np.asarray(np.isfinite(values).all(axis=0))
        if mask := self.mask:
            seen &= ~mask.plane(index % mask.plane_count)[: mask.channels].any(axis=0)
        if not seen.any():
            raise GsureError(
                "every pixel is masked or non-finite; in a mask, zero marks the good pixels"
            )
        return None if seen.all() else seen


def require_finite(raster: Raster, name: str) -> None:
    if count := raster.pixels.size - int(np.isfinite(raster.pixels).sum()):
        raise GsureError(f"{name} has {count} non-finite values (NaN or infinity); replace them")


def _describe(size: Shape, planes: int, channels: int) -> str:
    kind = f"{describe_size(size)} {'colour' if channels == 3 else 'grey'}"
    return kind if planes == 1 else f"{planes} planes of {kind}"
