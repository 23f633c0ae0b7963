"""Boxes within an image, and tiles that cover it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Any

import numpy as np

from gsure_cli.runtime.arrays import Array, Shape, everywhere

# Beyond the PSF's reach, so that patches and wavelets do not tie opposite borders together.
_GAP = 12
# On each axis of a volume: what two faces need between them before they can share.
_OWN_MARGINS = (12, 36, 36)
# A tile is at least this many overlaps long, or most of its work would be thrown away.
_LEAST_OVERLAPS = 4
# Tiles start on multiples of every patch stride, so they share the whole image's patch grid.
_ALIGNMENT = 12


@dataclass(frozen=True)
class Region:
    corner: Shape
    size: Shape

    @classmethod
    def whole(cls, size: Shape) -> "Region":
        return cls((0,) * len(size), size)

    @property
    def index(self) -> tuple[Any, ...]:
        """For a view of a region that lies within the image."""
        return everywhere(map(slice, self.corner, np.add(self.corner, self.size)))

    def scaled(self, scale: float) -> "Region":
        """Regions that touch still do so after rounding."""
        ends = (n + length for n, length in zip(self.corner, self.size, strict=True))
        first, last = (tuple(round(scale * n) for n in each) for each in (self.corner, ends))
        return Region(first, tuple(np.subtract(last, first).tolist()))

    def within(self, outer: "Region") -> "Region":
        """Counted from the other's corner."""
        return Region(tuple(np.subtract(self.corner, outer.corner).tolist()), self.size)

    def cut(self, array: Array) -> Array:
        """A copy, which wraps around where the region leaves the array."""
        ends = np.add(self.corner, self.size)
        if min(self.corner) >= 0 and (ends <= array.shape[-len(ends) :]).all():
            return np.array(array[self.index], order="C")
        axes = zip(self.corner, self.size, array.shape[-len(self.size) :], strict=True)
        places = (np.arange(start, start + length) % n for start, length, n in axes)
        return np.asarray(array[everywhere(np.ix_(*places))])


@dataclass(frozen=True)
class Tile:
    read: Region
    kept: Region


def cover(
    size: Shape, side: float | Sequence[float], overlaps: Array, *, periodic: bool, period: int = 1
) -> list[Tile]:
    """Tiles of about `side` whose kept parts fill the image, and which read `overlaps` more.

    They start on multiples of `period`.
    """
    step = math.lcm(_ALIGNMENT, period)

    def spans(length: int, kept: float, least: float) -> list[tuple[int, int, int, int]]:
        overlap = step * math.ceil(least / step)
        count = math.ceil(length / max(kept, _LEAST_OVERLAPS * overlap))
        cuts = [length * index // count // step * step for index in range(count)]
        found = []
        for start, stop in pairwise([*cuts, length]):
            first, last = start - overlap, stop + overlap
            if not periodic:
                first, last = max(first, 0), min(last, length)
            found.append((first, last - first, start, stop - start))
        return found

    boxes = (
        tuple(zip(*each, strict=True))
        for each in product(*map(spans, size, np.broadcast_to(side, len(size)), overlaps))
    )
    return [Tile(Region(*box[:2]), Region(*box[2:])) for box in boxes]


def cross_faded(pieces: Iterable[tuple[Tile, Array]], shape: Shape) -> Array:
    """From the values that each tile read. They fade over the inner half of their overlaps."""
    total = np.zeros(shape)
    for tile, values in pieces:
        inner = tile.kept.within(tile.read)
        for axis, (start, kept, read) in enumerate(
            zip(inner.corner, inner.size, tile.read.size, strict=True)
        ):
            places, after = np.arange(read) + 0.5, read - start - kept
            rising = (places - start) / start + 0.5 if start else 1
            falling = (start + kept - places) / after + 0.5 if after else 1
            window = np.clip(np.minimum(rising, falling), 0, 1)
            values = values * np.reshape(window, (-1, *[1] * (len(inner.size) - 1 - axis)))
        total[tile.read.index] += values
    return total


def unseen_reach(psf_shape: Shape, scale: int) -> list[int]:
    """The unobserved samples on each axis that keep two frames from affecting each other."""
    if len(psf_shape) == 3:
        # Room is dear in a volume, so opposite faces share the far parts of their margins.
        return [
            min(n - 1, max(n // 2, own)) + 2 for n, own in zip(psf_shape, _OWN_MARGINS, strict=True)
        ]
    return [-(-(n - 1 + _GAP) // scale) for n in psf_shape]
