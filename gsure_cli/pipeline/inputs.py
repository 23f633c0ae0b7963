"""The arrays that one restoration works on."""

from dataclasses import dataclass, field

import numpy as np

from gsure_cli.errors import GsureError
from gsure_cli.operators.named_psf import NamedPsf
from gsure_cli.pipeline.options import Options
from gsure_cli.pipeline.psf import MeasuredPsf
from gsure_cli.pipeline.raster import Raster
from gsure_cli.runtime.arrays import Array, Shape, describe_size


@dataclass(frozen=True)
class Inputs:
    image: Raster
    psf: NamedPsf | MeasuredPsf
    reference: Raster | None = None
    #: What reading them brought up.
    warnings: list[str] = field(default_factory=list)

    def output_size(self, scale: int) -> Shape:
        return tuple(scale * n for n in self.image.size)

    def check(self, options: Options) -> None:
        require_finite(self.image, "the image")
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

    def truths(self, scale: int) -> list[Array | None]:
        """Each plane's true channels, if known."""
        if self.reference is None:
            return [None] * self.image.plane_count
        rows, columns = self.output_size(scale)
        return [plane[: self.image.channels, :rows, :columns] for plane in self.reference.planes()]


def require_finite(raster: Raster, name: str) -> None:
    if count := raster.pixels.size - int(np.isfinite(raster.pixels).sum()):
        raise GsureError(f"{name} has {count} non-finite values (NaN or infinity); replace them")


def _describe(size: Shape, planes: int, channels: int) -> str:
    kind = f"{describe_size(size)} {'colour' if channels == 3 else 'grey'}"
    return kind if planes == 1 else f"{planes} planes of {kind}"
