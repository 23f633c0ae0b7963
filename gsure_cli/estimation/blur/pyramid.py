"""Reduced copies of a picture, and the parts of each that say most about its blur."""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np
from PIL import Image
from scipy import ndimage

from gsure_cli.estimation.blur.view import Windows
from gsure_cli.learned.judge import CONTRAST
from gsure_cli.runtime.arrays import Array, Mask, Real, Shape

# A larger copy is seen through windows of about this many pixels in all, unless told.
_MOST_PIXELS = 420_000
_MOST_WINDOWS = 4
# A window much smaller than this many kernels would be all border.
_LEAST_KERNEL_WIDTHS = 5
# The side of the map on which windows are chosen.
_MAP_SIDE = 400
_Pieces = list[tuple[slice, slice]]


class Pyramid:
    """Level n is smaller by a factor of √2 to the n. Windows have the deviation `CONTRAST`."""

    def __init__(
        self,
        grey: Real,
        trusted: Mask | None,
        sigma: float,
        grain: float = 0.0,
        ends: Sequence[float] = (0.0,),
        guide: "Pyramid | None" = None,
    ) -> None:
        """`ends` are black and, if known, white. With a `guide`, the windows lie where its do."""
        sparse = np.s_[:: max(round(math.sqrt(grey.size) / 1000), 1)]
        sample = grey[sparse, sparse]
        sample = sample if trusted is None else sample[trusted[sparse, sparse]]
        self._mean = float(sample.mean())
        self._gain = CONTRAST / (float(sample.std()) or 1)
        self._grey, self._trusted, self._noise = grey, trusted, (sigma, grain)
        self._black, *white = ((each - self._mean) * self._gain for each in ends)
        self._white = white[0] if white else None
        # A cached method would tie a cycle, which keeps the picture in memory all through a batch.
        self._guide, self._pieces = guide, dict[tuple[Shape, Shape, int], _Pieces]()
        self._copies: dict[int, tuple[Real, Mask]] = {}
        self.size: Shape = grey.shape

    def level_of(self, pixels: float) -> int:
        """The level that has about so many."""
        return max(round(math.log2(math.prod(self.size) / pixels)), 0)

    def whole(self, level: int) -> Real:
        return self._copy(level)[0]

    def windows(self, level: int, reach: int, pixels: int = _MOST_PIXELS) -> Windows:
        """For a kernel of up to `reach` pixels of that level."""
        grey = self.whole(level)
        side = max(math.isqrt(pixels // _MOST_WINDOWS), _LEAST_KERNEL_WIDTHS * reach)
        size = tuple(min(n, side) for n in grey.shape)
        count = min(max(round(pixels / math.prod(size)), 1), _MOST_WINDOWS)
        if grey.size <= 1.6 * count * math.prod(size):
            pieces = [np.s_[:, :]]
        else:
            pieces = self._best_pieces(grey.shape, size, count)
        return self._cut(level, pieces)

    def window_at(self, level: int, corner: Array, size: Array) -> Windows:
        down, across = map(slice, corner, corner + size)
        return self._cut(level, [(down, across)])

    def _cut(self, level: int, pieces: _Pieces) -> Windows:
        grey, trusted = self._copy(level)
        values = (np.stack([grey[piece] for piece in pieces]) - self._mean) * self._gain
        sigma, grain = (each * self._gain * reduction(level) for each in self._noise)
        trusted = np.stack([trusted[piece] for piece in pieces])
        corners = np.array([[each.start or 0 for each in piece] for piece in pieces])
        return Windows(values, trusted, sigma, grain, self._black, self._white, corners)

    def _copy(self, level: int) -> tuple[Real, Mask]:
        if level not in self._copies:
            shape = tuple(max(round(n * reduction(level)), 1) for n in self.size)
            trusted = np.ones(shape, bool)
            if self._trusted is not None:
                share = _resized(self._trusted.view(np.uint8) * np.uint8(255), shape)
                trusted = share > 230
            self._copies[level] = _resized(self._grey, shape), trusted
        return self._copies[level]

    def _best_pieces(self, shape: Shape, size: Shape, count: int) -> _Pieces:
        if self._guide:
            return self._guide._best_pieces(shape, size, count)
        if (shape, size, count) not in self._pieces:
            self._pieces[shape, size, count] = self._busiest_pieces(shape, size, count)
        return self._pieces[shape, size, count]

    def _busiest_pieces(self, shape: Shape, size: Shape, count: int) -> _Pieces:
        """Those with the strongest edges in their weakest direction, hardly overlapping."""
        grey, trusted = self._copy(self.level_of(_MAP_SIDE**2))
        down, across = np.gradient(grey) * ndimage.minimum_filter(trusted, 5)
        slopes = np.abs([down, across, (down + across) / 2**0.5, (down - across) / 2**0.5])
        spans = [
            max(round(n * m / whole), 1)
            for n, m, whole in zip(size, grey.shape, shape, strict=True)
        ]
        merit = ndimage.uniform_filter(slopes, (1, *spans)).min(axis=0)
        starts = [
            np.linspace(0, n - s, 1 + 4 * (n - s) // s + (n > s)).astype(int)
            for n, s in zip(shape, size, strict=True)
        ]

        def merit_at(corner: Shape) -> float:
            middle = np.add(corner, np.divide(size, 2)) * grey.shape / shape
            return float(merit[tuple(middle.astype(int))])

        chosen: list[Shape] = []
        for corner in sorted(product(*starts), key=merit_at, reverse=True):
            if all(
                (np.abs(np.subtract(corner, other)) > np.multiply(size, 0.8)).any()
                for other in chosen
            ):
                chosen.append(corner)
            if len(chosen) == count:
                break
        return [np.s_[row : row + size[0], column : column + size[1]] for row, column in chosen]


def reduction(level: int) -> float:
    return float(2 ** (-level / 2))


def _resized(image: Array, shape: Shape) -> Array:
    if image.shape == shape:
        return image
    resized = Image.fromarray(image).resize(
        (shape[1], shape[0]), Image.Resampling.BICUBIC, reducing_gap=4
    )
    return np.asarray(resized)
