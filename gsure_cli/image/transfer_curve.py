"""The sRGB transfer curve (IEC 61966-2-1), continued past black and white."""

from dataclasses import dataclass

import numpy as np

from gsure_cli.runtime.arrays import Array

_KNEE, _TOE_SLOPE, _LIFT, _POWER = 0.04045, 12.92, 0.055, 2.4


@dataclass(frozen=True)
class Srgb:
    """Both sides of the curve run from 0 to `white`."""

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
