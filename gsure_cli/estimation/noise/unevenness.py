"""Where a plane is noisier than it typically is, as at the edges of a stack of frames."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import Self

import numpy as np
from scipy import ndimage

from gsure_cli.image.regions import Region
from gsure_cli.runtime.arrays import Array, Mask, Real, Shape

# The share of normal noise that lies beyond one deviation.
_BEYOND = 2 * NormalDist().cdf(-1)
# In pixels. Such places are strips along a border, so the windows are long and narrow.
_WINDOWS = ((7, 91), (91, 7))
# Noise alone shows a deviation of up to the first, in multiples of the typical one. From the
# second on, what a window shows counts in full.
_SIGNIFICANT = (1.3, 1.45)
# The greatest multiple that a window can show.
_MOST = 8.0
# Strips are sought in two bands of this width, in pixels, which cross the plane through its middle.
_BAND = 200
# A strip fills this share of a row or a column. A cluster of stars does not.
_FILLED = 0.7


@dataclass(frozen=True)
class Unevenness:
    """It only counts the large differences between pixels, so that stars have little say."""

    #: The deviation of those differences, in the unit of the scores.
    typical: float

    @classmethod
    def of(cls, scores: Array, seen: Mask) -> Self | None:
        """`scores` are the values over their modelled deviations. None if the model suffices."""
        if min(seen.shape) < min(map(min, _WINDOWS)) or not seen.any():
            return None
        typical = float(np.quantile(_differences(scores)[seen], 1 - _BEYOND))
        is_noisier = cls(typical).factors(scores) > 1
        has_strip = any(is_noisier.mean(axis).max() >= _FILLED for axis in (0, 1))
        return cls(typical) if typical and has_strip else None

    def factors(self, scores: Array) -> Real:
        """On each pixel's variance. They are at least 1."""
        is_large = (_differences(scores) > self.typical).astype(np.float32)
        shares = np.maximum(*(ndimage.uniform_filter(is_large, each) for each in _WINDOWS))
        multiples = np.geomspace(1, _MOST, 32)
        shown = np.interp(shares, [2 * NormalDist().cdf(-1 / n) for n in multiples], multiples)
        counted = np.interp(shown, _SIGNIFICANT, (0, 1))
        # A window on a strip's rim shows only part of its noise.
        widened = ndimage.maximum_filter(counted * (shown - 1), min(_WINDOWS[0]))
        return np.asarray(np.square(1 + widened), np.float32)


def crossing_bands(size: Shape) -> list[Region]:
    sizes = dict.fromkeys([(min(size[0], _BAND), size[1]), (size[0], min(size[1], _BAND))])
    return [Region(((size[0] - n) // 2, (size[1] - m) // 2), (n, m)) for n, m in sizes]


def _differences(scores: Array) -> Array:
    """Along both axes at once, which leaves next to nothing of a blurred scene."""
    return np.pad(abs(np.diff(np.diff(scores.mean(axis=0), axis=0))), (0, 1), "reflect")
