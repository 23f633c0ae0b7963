"""Curves between a file's values and those that a solver works on, which are called light here."""

from dataclasses import dataclass

import numpy as np

from gsure_cli.runtime.arrays import Array

_KNEE, _TOE_SLOPE, _LIFT, _POWER = 0.04045, 12.92, 0.055, 2.4


@dataclass(frozen=True)
class Srgb:
    """IEC 61966-2-1, continued past black and white. Both sides run from 0 to `white`."""

    white: float

    def to_light(self, values: Array) -> Array:
        level = np.asarray(values, np.float32) / np.float32(self.white)
        curved = ((np.maximum(level, _KNEE) + _LIFT) / (1 + _LIFT)) ** _POWER
        return np.asarray(self.white * np.where(level > _KNEE, curved, level / _TOE_SLOPE))

    def from_light(self, light: Array) -> Array:
        level, knee = light / self.white, _KNEE / _TOE_SLOPE
        curved = (1 + _LIFT) * np.maximum(level, knee) ** (1 / _POWER) - _LIFT
        return np.asarray(self.white * np.where(level > knee, curved, level * _TOE_SLOPE))

    def slope(self, values: Array) -> Array:
        """Of `to_light`: how much it magnifies noise. Shadows get no less than mid-dark tones,
        since any error in the PSF spills into them from brighter parts.
        """
        base = (np.maximum(values / self.white, 0.25) + _LIFT) / (1 + _LIFT)
        return np.asarray(_POWER / (1 + _LIFT) * base ** (_POWER - 1))


@dataclass(frozen=True)
class Anscombe:
    """The root that makes photon noise even. Without blur, a solver can work on it."""

    gain: float
    offset: float
    #: The variance of the read noise, in photons.
    read: float
    #: The value at which the curve's slope is 1.
    typical: float

    def to_light(self, values: Array) -> Array:
        return np.asarray(self._unit * self._root(values))

    def from_light(self, light: Array) -> Array:
        """The unbiased inverse, in the closed form of Mäkitalo and Foi (2011)."""
        root = np.maximum(np.divide(light, self._unit, dtype=np.float64), 1.5**0.5)
        bias = 1.5**0.5 * (1 / 4 + 5 / 8 / root**2) / root - 11 / 8 / root**2 - 1 / 8
        return np.asarray(self.offset + self.gain * (root**2 / 4 + bias - self.read))

    def slope(self, values: Array) -> Array:
        return np.asarray(self._root(np.array(self.typical)) / self._root(values).clip(1.5**0.5))

    @property
    def _unit(self) -> float:
        return float(self.gain * self._root(np.array(self.typical)) / 2)

    def _root(self, values: Array) -> Array:
        photons = (values - np.float64(self.offset)) / self.gain
        return np.asarray(2 * np.sqrt((photons + 3 / 8 + self.read).clip(0)))
