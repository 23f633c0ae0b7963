"""The energies of 8x8 DCT blocks, which part a picture by place and by frequency at once."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gsure_cli.estimation.spectra import square_corners
from gsure_cli.runtime.arrays import Array, Mask

#: Of a block, in pixels.
SIDE = 8
#: An estimate of the noise needs at least this many blocks.
FEWEST_BLOCKS = 24
# At most this many are transformed.
_MOST_BLOCKS = 8000
#: Each coefficient's index, down and across. Index k has k / 16 cycles a pixel.
INDICES = np.indices((SIDE, SIDE)).reshape(2, -1)
_ORDER = INDICES.sum(axis=0)
#: The coefficients where white noise is read.
HIGH = _ORDER >= 10
#: The band just below those.
UNDER_HIGH = (_ORDER == 8) | (_ORDER == 9)
_DCT = np.cos(np.pi * np.outer(np.arange(SIDE), np.arange(SIDE) + 0.5) / SIDE)
_DCT /= np.linalg.norm(_DCT, axis=1, keepdims=True)
BASIS = np.kron(_DCT, _DCT).T
# White noise is read on each of these shares of the blocks, the flattest first.
_FLAT_SHARES = (0.1, 0.2, 0.4, 0.7, 1.0)


@dataclass(frozen=True)
class Blocks:
    """Of one channel or colour component, one a row."""

    means: Array
    energies: Array
    #: The ninth of the picture that each lies in.
    ninths: Array

    @property
    def count(self) -> int:
        return len(self.means)

    def by_place(self) -> Iterator["Blocks"]:
        for ninth in range(9):
            inside = self.ninths == ninth
            yield Blocks(self.means[inside], self.energies[inside], self.ninths[inside])

    def band_energies(self, band: Mask) -> Array:
        """Each block's mean energy there."""
        return np.asarray(self.energies @ (band / band.sum()))

    def white_variance(self) -> float:
        """From the highest frequencies of the flattest blocks.

        They are ranked by other coefficients than those measured, which adds no bias.
        """
        order = np.argsort(self.band_energies((_ORDER > 0) & ~HIGH), kind="stable")
        high = self.band_energies(HIGH)[order]
        counts = [max(round(share * len(high)), FEWEST_BLOCKS) for share in _FLAT_SHARES]
        estimates = [float(high[:count].mean()) for count in counts]
        # More blocks are more precise, for as long as they show no more than chance would.
        limit = estimates[0] * (1 + np.sqrt(2 / (counts[0] * HIGH.sum())))
        return [estimate for estimate in estimates if estimate <= limit][-1]


@dataclass(frozen=True)
class ColourBlocks:
    """The same blocks in each channel, and in orthonormal luminance and chroma."""

    channels: list[Blocks]
    luminance: Blocks
    #: With the mean energies of the chroma components. None for grey.
    chroma: Blocks | None
    #: Of the blocks that were left out because they are constant.
    constant_share: float

    @classmethod
    def of(cls, values: Array, usable: Mask | None, most: int = _MOST_BLOCKS) -> Self:
        """`values` is `(channels, rows, columns)`."""
        size, count = values.shape[1:], len(values)
        corners = square_corners(size, usable, SIDE, SIDE // 2, most, drift=True)
        pixels = np.empty((count, 0, SIDE**2))
        if corners.size:
            windows = sliding_window_view(values, (SIDE, SIDE), (1, 2))
            pixels = windows[:, *corners].reshape(count, -1, SIDE**2)
        # Padding and burnt-out areas have no noise, and say nothing of the rest.
        varies = (pixels != pixels[..., :1]).any(axis=(0, 2))
        coefficients = (pixels if varies.all() else pixels[:, varies]) @ BASIS
        ninths = (3 * (corners.T[varies] + SIDE // 2) // size) @ (3, 1)

        def blocks(component: Array) -> Blocks:
            return Blocks(component[:, 0] / SIDE, np.square(component), ninths)

        channels = list(map(blocks, coefficients))
        constant_share = 1 - float(varies.mean()) if len(varies) else 0.0
        if count == 1:
            return cls(channels, channels[0], None, constant_share)
        mean = coefficients.mean(axis=0)
        luminance = blocks(mean * count**0.5)
        coefficients -= mean
        rest = np.einsum("cbk,cbk->bk", coefficients, coefficients) / (count - 1)
        return cls(channels, luminance, Blocks(luminance.means, rest, ninths), constant_share)

    @property
    def count(self) -> int:
        return self.luminance.count
