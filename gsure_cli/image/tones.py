"""From a photo's values, in any units, to about those of a screen, which networks know."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gsure_cli.image.units import Units
from gsure_cli.runtime.arrays import Array, Real

_SAMPLES = 200_000
# A type's white counts if the picture's light parts reach this share of it. Those of 12-bit
# values in a 16-bit type do not.
_LEAST_EXPOSURE = 0.1
# Highlights of over this many times the light parts mean linear HDR. Its curve is an asinh.
_HIGHLIGHTS, _STEEPNESS = 2.0, 4.0


@dataclass(frozen=True)
class Tones:
    black: Array | float
    #: From black to white.
    span: float
    is_compressed: bool = False

    @classmethod
    def of(cls, values: Array, white: float | None) -> Self:
        """`values` is `(channels, rows, columns)`, and `white` what its type holds at most.

        Without one they go by their own range, so that no result depends on the unit of floats.
        """
        if white and values.dtype == np.uint8:
            return cls(0.0, white)
        step = max(round((values[0].size / _SAMPLES) ** 0.5), 1)
        dark, light = np.quantile(values[:, ::step, ::step].astype(np.float64), (0.001, 0.99))
        if white and light > _LEAST_EXPOSURE * white:
            return cls(0.0, white)
        top = float(values.max()) - dark
        if top > _HIGHLIGHTS * (light - dark) > 0:
            return cls(dark, light - dark, is_compressed=True)
        return cls(dark, top or 1.0)

    def normalised(self, units: Units) -> Self:
        """The same, for values that those units have normalised."""
        black = np.asarray((self.black - units.means) / units.unit, np.float32)
        return replace(self, black=black, span=self.span / units.unit)

    def levels(self, values: Array) -> Real:
        """With white at 1, and without any curve."""
        return np.asarray((values - self.black) / self.span, np.float32)

    def from_levels(self, levels: Array) -> Array:
        return np.asarray(levels * float(self.span) + self.black)

    def shown(self, values: Array) -> Real:
        level = self.levels(values)
        if not self.is_compressed:
            return level
        return np.asarray(np.arcsinh(_STEEPNESS * level) / np.arcsinh(np.float32(_STEEPNESS)))

    def stored(self, shown: Array) -> Array:
        if self.is_compressed:
            shown = np.sinh(shown * np.arcsinh(np.float32(_STEEPNESS))) / _STEEPNESS
        return self.from_levels(shown)


EIGHT_BITS = Tones(0.0, 255.0)
