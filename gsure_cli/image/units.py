"""The change of variables that makes results independent of units and offset."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gsure_cli.runtime.arrays import Array, Mask, Real, along_channels
from gsure_cli.runtime.vectors import energy

#: The standard deviation that data is scaled to: that of a typical 8-bit photograph.
SPREAD = 50.0
#: The median absolute deviation of Gaussian noise.
MAD_PER_SIGMA = 0.6745
_GROUND_SHARE = 0.9
_AT_ONCE = 1 << 18


@dataclass(frozen=True)
class Units:
    """`normalised = (values - means) / unit`. A constant plane has unit 0."""

    #: One a channel.
    means: Array
    unit: float

    @classmethod
    def of(cls, plane: Array, seen: Mask | None) -> Self:
        # Channel by channel: NumPy is slow to reduce interleaved ones together.
        channels = [channel.ravel() if seen is None else channel[seen] for channel in plane]
        lows, highs = (np.array([float(pick(c)) for c in channels]) for pick in (np.min, np.max))
        if (lows == highs).all():
            return cls(along_channels(lows, plane.ndim - 1), 0.0)
        means = np.array([channel.mean(dtype=np.float64) for channel in channels])
        size = float((highs - lows).max())  # keeps the squares within range
        squares = sum(
            energy((channel[start : start + _AT_ONCE] - mean) / size)
            for channel, mean in zip(channels, means, strict=True)
            for start in range(0, len(channel), _AT_ONCE)
        )
        spread = size * (squares / sum(map(len, channels))) ** 0.5
        return cls(along_channels(means, plane.ndim - 1), spread / SPREAD)

    @classmethod
    def of_background(cls, plane: Array, seen: Mask | None) -> Self:
        """Without the few bright lights, so that nothing depends on how bright they are."""
        top = np.quantile(plane if seen is None else plane[:, seen], _GROUND_SHARE, method="lower")
        units = cls.of(np.minimum(plane, top), seen)
        return units if units.unit else cls.of(plane, seen)

    def normalise(self, plane: Array) -> Real:
        return np.asarray((plane - self.means) / self.unit, np.float32, order="C")

    def restore(self, image: Array) -> Array:
        return np.asarray(image * np.float64(self.unit) + self.means)
