"""The discrepancy principle (Morozov, 1966): leave a residual as large as the noise."""

from collections.abc import Sequence

from gsure_cli.solvers.base import Estimate
from gsure_cli.tuning.criteria.base import Criterion
from gsure_cli.tuning.point import Point


class Discrepancy(Criterion):
    name = "discrepancy"
    ranks_estimates = False

    def score(self, estimate: Estimate) -> float:
        misfit = self.problem.operator.inner(estimate.residual, estimate.residual)
        return abs(misfit - self.problem.noise_energy) / self.problem.sample_count

    def choose(self, points: Sequence[Point]) -> Point:
        """Along a run, the first iteration under the noise level; else the nearest to it."""
        is_run = points[0].weight == points[-1].weight
        first = next(filter(self._fits, points), None) if is_run else None
        return first or super().choose(points)

    def has_settled(self, run: Sequence[Point]) -> bool:
        return self._fits(run[-1]) or super().has_settled(run)

    def _fits(self, point: Point) -> bool:
        return point.residual * self.problem.sample_count < self.problem.noise_energy
