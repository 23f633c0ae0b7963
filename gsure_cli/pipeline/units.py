"""The change of variables that makes results independent of units, offset and colour order."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gsure_cli.runtime.arrays import Array, Mask, Real
from gsure_cli.runtime.vectors import energy

#: Orthonormal: luminance, red against blue, green against both.
OPPONENT_BASIS = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])
#: The standard deviation that data is scaled to: that of a typical 8-bit photograph.
SPREAD = 50.0
_AT_ONCE = 1 << 18


@dataclass(frozen=True)
class Units:
    """`normalised = basis @ (values - means) / unit`, along the channel axis."""

    means: Array
    unit: float
    basis: Array

    @classmethod
    def of(cls, plane: Array, seen: Mask | None) -> Self:
        """Colour that is really grey counts as one channel: its noise is one noise."""
        values = plane.reshape(len(plane), -1) if seen is None else plane[:, seen]
        is_colour = len(plane) == 3 and not all(np.array_equal(values[0], c) for c in values[1:])
        basis = OPPONENT_BASIS if is_colour else np.full((1, len(plane)), 1 / len(plane))
        # Channel by channel: NumPy is slow to reduce interleaved ones together.
        lows, highs = (np.array([float(pick(c)) for c in values]) for pick in (np.min, np.max))
        if (lows == highs).all():
            return cls(lows[:, None, None], 0.0, basis)
        means = np.array([channel.mean(dtype=np.float64) for channel in values])
        size = float((highs - lows).max())  # keeps the squares within range
        squares = sum(
            energy((channel[start : start + _AT_ONCE] - mean) / size)
            for channel, mean in zip(values, means, strict=True)
            for start in range(0, len(channel), _AT_ONCE)
        )
        return cls(means[:, None, None], size * (squares / values.size) ** 0.5 / SPREAD, basis)

    def normalise(self, plane: Array) -> Real:
        return _mix(self.basis, (plane - self.means) / self.unit).astype(np.float32)

    def restore(self, image: Array) -> Array:
        inverse = self.basis.T / np.square(self.basis).sum(axis=1)
        return np.asarray(_mix(inverse * self.unit, image) + self.means)

    def covariance(self, sigmas: Array) -> Array:
        """Of normalised noise, given each of the file's channels' sigma."""
        variances = (sigmas / self.unit) ** 2
        if len(self.basis) == 1:
            return np.array([[variances.mean()]])
        return np.asarray((self.basis * variances) @ self.basis.T)


def _mix(matrix: Array, channels: Array) -> Array:
    return np.asarray(np.einsum("ab,b...->a...", matrix, channels))
