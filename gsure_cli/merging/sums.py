"""Weighted sums of frames, which take the same memory however many there are."""

import numpy as np

from gsure_cli.merging.filters import thinned
from gsure_cli.runtime.arrays import Real, Shape


class WeightedMean:
    def __init__(self, shape: Shape) -> None:
        self._total = np.zeros(shape, np.float32)
        self._weights, self._variances = np.zeros((2, *shape[:2]), np.float32)

    def add(self, values: Real, weights: Real, variance: float) -> None:
        for total, row, own in zip(self._total, values, weights, strict=True):
            total += row * own[:, None]
        self._weights += weights
        self._variances += np.square(weights) * np.float32(variance)

    def values(self) -> Real:
        """NaN where no frame has data."""
        weights = np.where(self._weights > 0, self._weights, np.float32(np.nan))
        return np.asarray(self._total / weights[..., None])

    def relative_variances(self) -> Real:
        """Of each pixel's noise, over the typical one."""
        variances = self._variances / np.square(np.where(self._weights > 0, self._weights, 1))
        typical = np.median(thinned(variances)[thinned(variances) > 0])
        return np.asarray(np.where(variances > 0, variances / typical, 1), np.float32)
