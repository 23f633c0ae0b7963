"""Parallel coordinate descent (Elad, Matalon and Zibulevsky, 2007)."""

import math
from functools import cached_property

import numpy as np

from gsure_cli.frames.smooth_l1 import penalty_slope
from gsure_cli.operators.blur import footprint
from gsure_cli.operators.fourier import InnerProduct
from gsure_cli.runtime.arrays import Array
from gsure_cli.runtime.vectors import energy
from gsure_cli.solvers.iterated_shrinkage import IteratedShrinkage

_DISTANCE_TOLERANCE = 1e-3
_MOST_LINE_SEARCH_PASSES = 30
# A band that H all but removes must not take an unbounded step.
_WEAKEST_COLUMN = 1e-8
# A derivative is diverging once |Hᵀ residual|² is this many times |Hᵀ probe|².
_RUNAWAY = 10.0
_MOST_CALMING_STEPS = 6


class Pcd(IteratedShrinkage):
    """W holds the inverse squared column norms of H D, and mu comes from a line search."""

    def _band_steps(self) -> Array:
        # With decimation a column's norm depends on its place in the block: take the mean.
        operator = self.problem.operator
        row_of_hd = self.frame.analyse(
            footprint(operator.kernel.average, operator.image_shape)[None].astype(np.float32)
        )[0]
        norms = np.array([energy(band) for band in row_of_hd]) / operator.block
        return np.asarray(1 / np.maximum(norms, _WEAKEST_COLUMN * norms.max()))

    def _distance(self, weight: float) -> float:
        """Newton's method on the objective's slope, kept inside a shrinking bracket."""
        inner, change = self.problem.operator.inner, self.residual_change[0]
        weighed = self.problem.weigh(change)
        data_slope, data_curvature = inner(self.residuals[0], weighed), inner(change, weighed)
        if data_curvature == 0:
            return 0.0
        low, high = 0.0, math.inf
        distance = self.last_distance or 1.0
        for _ in range(_MOST_LINE_SEARCH_PASSES):
            slope, curvature = penalty_slope(self.coefficients, self.direction, distance)
            slope = data_slope + distance * data_curvature + weight * slope
            low, high = (distance, high) if slope <= 0 else (low, distance)
            move = -slope / (data_curvature + weight * curvature)
            if abs(move) <= _DISTANCE_TOLERANCE * distance:
                return distance + move
            distance = distance + move if low < distance + move < high else (low + high) / 2
        return low

    def step(self, weight: float) -> None:
        super().step(weight)
        self._calm_derivatives(weight)

    def _calm_derivatives(self, weight: float) -> None:
        """Remove modes that grow exponentially in the paper's recursion.

        The line search keeps the iterate's stiffest modes in check, but with mu held fixed
        nothing does so for a derivative. Short steps of its own remove those modes and barely
        move the slow ones, which carry the risk.
        """
        inner = self._stiff_inner
        for _ in range(_MOST_CALMING_STEPS):
            runaways = [
                track
                for track, limit in enumerate(self._stiff_limits, start=1)
                if inner(self.residuals[track], self.residuals[track]) > limit
            ]
            if not runaways:
                return
            self._aim(weight)
            for track in runaways:
                change = self.residual_change[track]
                self._move(track, -inner(self.residuals[track], change) / inner(change, change))

    @cached_property
    def _stiff_inner(self) -> InnerProduct:
        return InnerProduct(self.problem.operator.data_shape, self.problem.operator.power)

    @cached_property
    def _stiff_limits(self) -> list[float]:
        spectra = [self.problem.operator.fourier.spectrum(probe) for probe in self.probes]
        return [_RUNAWAY * self._stiff_inner(spectrum, spectrum) for spectrum in spectra]
