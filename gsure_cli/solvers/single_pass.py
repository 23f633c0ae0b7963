"""Solvers whose result follows from lambda alone, so that one iteration is all there is."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Self

from gsure_cli.operators.interpolation import interpolate
from gsure_cli.runtime.arrays import Real
from gsure_cli.solvers.base import Estimate, SearchSpace, Solver, SolverSettings
from gsure_cli.solvers.problem import Problem


class SinglePass(Solver):
    carries_derivatives = False
    periodic_criterion = "weighted"

    def __init__(self, problem: Problem, probes: Sequence[Real], settings: SolverSettings) -> None:
        super().__init__(problem, probes, settings)
        self.data = problem.extended_data()
        self._image: Real | None = None
        self._last: tuple[float, Real] | None = None

    @staticmethod
    def one_iteration(weights: tuple[float, float, float], stride: float) -> SearchSpace:
        """`weights` are the usual, the least and the greatest lambda. The risk is flat there."""
        return SearchSpace(
            *weights,
            usual_iterations=1,
            max_iterations=1,
            ends_by_itself=True,
            may_end_lowest=True,
            may_end_highest=True,
            ratios=(stride, 1.04 * stride**2),
        )

    @abstractmethod
    def restored(self, weight: float) -> Real:
        """Over the whole grid."""

    def restart(self) -> None:
        self._image = None

    def step(self, weight: float) -> None:
        self._image = self._remembered(weight)

    def image(self) -> Real:
        if self._image is not None:
            return self._image
        return interpolate(self.data, self.problem.operator.kernel, "bilinear", periodic=True)

    def estimate(self) -> Estimate:
        return self._estimate(self.image())

    def preview(self, weight: float) -> Estimate:
        return self._estimate(self._remembered(weight))

    def assign(self, other: Self) -> None:
        self._image = other._image

    def _estimate(self, image: Real) -> Estimate:
        return Estimate(image, self.problem.operator.forward(image) - self.problem.spectrum)

    def _remembered(self, weight: float) -> Real:
        if not self._last or self._last[0] != weight:
            self._last = weight, self.restored(weight)
        return self._last[1]
