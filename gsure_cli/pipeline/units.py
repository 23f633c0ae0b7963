"""The change of variables that makes results independent of units, offset and colour order."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gsure_cli.runtime.arrays import Array, Real

#: Orthonormal: luminance, red against blue, green against both.
OPPONENT_BASIS = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])
#: The standard deviation that data is scaled to: that of a typical 8-bit photograph.
SPREAD = 50.0
_ROWS_AT_ONCE = 256


@dataclass(frozen=True)
class Units:
    """`normalised = basis @ (values - means) / unit`, along the channel axis."""

    means: Array
    unit: float
    basis: Array

    @classmethod
    def of(cls, plane: Array) -> Self:
        """Colour that is really grey counts as one channel: its noise is one noise."""
        is_colour = len(plane) == 3 and not all(np.array_equal(plane[0], c) for c in plane[1:])
        means = plane.mean(axis=(1, 2), dtype=np.float64, keepdims=True)
        size = float(max(abs(float(plane.max())), abs(float(plane.min())))) or 1.0
        squares = sum(
            float(np.square((plane[:, row : row + _ROWS_AT_ONCE] - means) / size).sum())
            for row in range(0, plane.shape[1], _ROWS_AT_ONCE)
        )
        is_flat = bool((plane.max(axis=(1, 2)) == plane.min(axis=(1, 2))).all())
        spread = 0.0 if is_flat else size * float(np.sqrt(squares / plane.size))
        grey = np.full((1, len(plane)), 1 / len(plane))
        return cls(means, spread / SPREAD, OPPONENT_BASIS if is_colour else grey)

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
