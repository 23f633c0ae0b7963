"""Noise as the 8x8 DCT blocks of one channel show it."""

import copy
import math
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gsure_cli.estimation.spectra import square_corners
from gsure_cli.runtime.arrays import Array, Mask

_SIDE = 8
#: i + j for each coefficient.
_ORDER = np.add.outer(np.arange(_SIDE), np.arange(_SIDE)).ravel()
_DCT = np.cos(np.pi * np.outer(np.arange(_SIDE), np.arange(_SIDE) + 0.5) / _SIDE)
_DCT /= np.linalg.norm(_DCT, axis=1, keepdims=True)
_FLAT_SHARES = (0.1, 0.2, 0.4, 0.7, 1.0)
FEWEST_BLOCKS, _MOST_BLOCKS = 24, 8000
# A grid shows if one phase has this many times the usual energy of third differences.
_GRID_CONTRAST = 1.5
# The sigma that restores JPEGs best, over the root of that phase's excess.
_SIGMA_BY_EXCESS = 0.4
# A finer grid makes the logarithm of that energy swing by this much, and by so many errors.
_LEAST_SWING, _SURE_SWING = 0.06, 3.0


class Band(NamedTuple):
    """The coefficients with `first <= i + j <= last`, as that share of flattest blocks has them."""

    first: int
    last: int
    share: float = 1.0

    @property
    def members(self) -> Mask:
        return (self.first <= _ORDER) & (self.last >= _ORDER)


# Detail reaches the lower bands sooner, so they are read in fewer blocks.
LOW, MIDDLE, ABOVE_MIDDLE = Band(3, 4, 0.1), Band(5, 6, 0.1), Band(7, 8, 0.1)
UPPER, TOP = Band(9, 10, 0.2), Band(12, 14, 0.2)
#: Where white noise is read, and the band just under it.
HIGH, UNDER_HIGH = Band(10, 14), Band(8, 9)


class Blocks:
    """Blocks are always ranked by other coefficients than those measured, to add no bias."""

    def __init__(self, channel: Array, usable: Mask | None) -> None:
        corners = square_corners(channel.shape, usable, _SIDE, _SIDE // 2, _MOST_BLOCKS)
        blocks = np.empty((0, _SIDE, _SIDE))
        if corners.size:
            blocks = sliding_window_view(channel, (_SIDE, _SIDE))[*corners]
        # Padding and burnt-out areas have no noise, and say nothing of the rest.
        varies = np.ptp(blocks, axis=(1, 2)) > 0
        blocks = blocks[varies]
        self.means = blocks.mean(axis=(1, 2))
        self._energies = np.square(_DCT @ blocks @ _DCT.T).reshape(-1, _SIDE**2)
        self._ninths = (3 * (corners.T[varies] + _SIDE // 2) // channel.shape) @ (3, 1)

    @property
    def count(self) -> int:
        return len(self.means)

    def by_place(self) -> Iterator[Self]:
        """Those of each ninth of the picture."""
        for ninth in range(9):
            part, inside = copy.copy(self), self._ninths == ninth
            part.means, part._energies = self.means[inside], self._energies[inside]
            part._ninths = self._ninths[inside]
            yield part

    def band_energies(self, band: Band) -> Array:
        """Each block's mean energy there."""
        return np.asarray(self._energies[:, band.members].mean(axis=1))

    def white_variance(self) -> float:
        """From the highest frequencies of the flattest blocks."""
        energies, is_high = self._energies, HIGH.members
        order = np.argsort(energies[:, (_ORDER > 0) & ~is_high].sum(axis=1), kind="stable")
        high = energies[order][:, is_high].mean(axis=1)
        counts = [max(round(share * len(high)), FEWEST_BLOCKS) for share in _FLAT_SHARES]
        estimates = [float(high[:count].mean()) for count in counts]
        # More blocks are more precise, for as long as they show no more than chance would.
        limit = estimates[0] * (1 + np.sqrt(2 / (counts[0] * is_high.sum())))
        return [estimate for estimate in estimates if estimate <= limit][-1]

    def band_variance(self, band: Band) -> float:
        coarse = self._energies[:, (_ORDER > 0) & (_ORDER < 3)].sum(axis=1)
        fine = self._energies[:, (_ORDER >= 3) & (_ORDER < 9) & ~band.members].sum(axis=1)
        flattest = np.argsort(coarse * fine, kind="stable")[
            : max(round(band.share * self.count), 1)
        ]
        return float(self.band_energies(band)[flattest].mean())

    def typical_sigma(self, band: Band) -> float:
        """Of the median block, however much detail it holds."""
        return math.sqrt(np.median(self.band_energies(band)))

    def contrast(self) -> float:
        """Of strong coefficients over weak ones, from the middle band up: under 2 for noise."""
        typical = np.median(self._energies[:, MIDDLE.first <= _ORDER], axis=0)
        weak, strong = np.quantile(typical, (0.1, 0.9))
        return float(strong / (weak or 1e-30))

    def top_fall(self) -> float:
        """How much the spectrum still falls over its last bands: about 1 for white noise."""
        return self.band_variance(UPPER) / (self.band_variance(TOP) or 1e-30)


def blocking_sigma(channel: Array, usable: Mask | None) -> float:
    """JPEG's error, from the extra third differences on its grid; 0 if no grid shows."""
    excesses = []
    for energies in _by_phase(channel, usable):
        if len(energies) < 4:
            return 0.0
        phases = np.median(energies, axis=0)
        if phases.max() <= _GRID_CONTRAST * np.median(phases):
            return 0.0
        excesses.append(phases.max() - np.median(phases))
    return _SIGMA_BY_EXCESS * float(np.sqrt(np.mean(excesses)))


def has_fine_grid(channel: Array, usable: Mask | None) -> bool:
    """One of four pixels, which wavelets and small transforms leave: JPEG 2000's and WebP's."""
    significances = []
    for energies in _by_phase(channel, usable):
        energies = energies[energies.all(axis=1)]
        if len(energies) < 4:
            return False
        waves = np.fft.rfft(np.log(energies), axis=1) * (2 / _SIDE)
        of_eight, of_four = np.abs(waves[:, 1:3].mean(axis=0))
        if of_four < max(of_eight, _LEAST_SWING):
            return False
        significances.append(of_four * len(waves) ** 0.5 / (waves[:, 2].std() or 1e-30))
    return bool(np.mean(significances) > _SURE_SWING)


def _by_phase(channel: Array, usable: Mask | None) -> Iterator[Array]:
    """The energy of each line's third differences, eight lines to a row: down, and then across."""
    values = channel if usable is None else np.where(usable, channel, np.nan)
    for lines in (values, values.T):
        energy = np.nan_to_num(np.diff(lines, 3, axis=0) ** 2).mean(axis=1)
        yield energy[: len(energy) // _SIDE * _SIDE].reshape(-1, _SIDE)
