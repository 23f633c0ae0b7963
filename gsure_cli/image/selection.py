"""The part of a picture that `--region` names, and how its restoration is blended in."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from gsure_cli.errors import GsureError
from gsure_cli.image.regions import Region
from gsure_cli.image.storage import Piece
from gsure_cli.runtime.arrays import Array, Mask, Real, Shape, describe_size

# The result fades in over this share of the region's shorter side, within these many pixels.
_FADED_SHARE, _FADE = 0.08, (2, 48)


@dataclass(frozen=True)
class Selection:
    #: Around it, through all depths of a volume.
    box: Region
    #: How far the restoration counts at each row and column of the box. Outside it is 0.
    weights: Real

    @classmethod
    def of_rectangle(cls, left: int, top: int, width: int, height: int, size: Shape) -> Self:
        if left + width > size[-1] or top + height > size[-2]:
            raise GsureError(
                f"the region {left},{top},{width},{height} reaches past the image "
                f"({describe_size(size[-2:])}); give X,Y,W,H in pixels from its top left corner"
            )
        return cls._faded(np.ones((height, width), np.float32), (top, left), size)

    @classmethod
    def of_image(cls, levels: Array, size: Shape) -> Self:
        """Its brightest pixels are restored fully, and those at zero not at all."""
        if levels.shape != size[-2:]:
            raise GsureError(
                f"the region's image is {describe_size(levels.shape)}, but the input is "
                f"{describe_size(size[-2:])}; give one that matches"
            )
        rows, columns = (np.flatnonzero((levels > 0).any(axis=axis)) for axis in (1, 0))
        if not len(rows):
            raise GsureError("the region's image is all black; paint it white where to restore")
        inside = levels[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1].clip(0)
        return cls._faded(inside / np.float32(inside.max()), (int(rows[0]), int(columns[0])), size)

    @classmethod
    def _faded(cls, levels: Array, corner: Shape, size: Shape) -> Self:
        """Towards its outline, except along the frame."""
        from scipy.ndimage import distance_transform_edt

        ends = np.add(corner, levels.shape)
        rims = np.transpose([np.greater(corner, 0), ends < size[-2:]]).astype(int)
        inside, weights = np.pad(levels > 0, rims), levels
        if not inside.all():
            depths = distance_transform_edt(inside)[Region(tuple(rims[:, 0]), levels.shape).index]
            fade = np.clip(_FADED_SHARE * 2 * depths.max(), *_FADE)
            weights = levels * np.sin(np.pi / 2 * np.minimum(depths / fade, 1)) ** 2
        box = Region((0,) * len(size[:-2]) + corner, size[:-2] + levels.shape)
        return cls(box, weights.astype(np.float32))

    @property
    def inside(self) -> Mask:
        return np.broadcast_to(self.weights > 0, self.box.size)

    def blended(self, pieces: Iterable[Piece], plane: Array) -> Iterator[Piece]:
        """From pieces of the box's restoration to those of the whole `plane`'s."""
        for region, values in pieces:
            placed = Region(tuple(np.add(self.box.corner, region.corner).tolist()), region.size)
            weights, before = self.weights[*region.index[-2:]], plane[placed.index]
            before = np.where(np.isfinite(before), before, values)
            yield placed, before + weights * (values - before.astype(np.float64))

    def placed(self, where: Mask, size: Shape) -> Mask:
        """A mask of the box, as one of the whole."""
        whole = np.zeros(size, bool)
        whole[self.box.index] = where
        return whole
