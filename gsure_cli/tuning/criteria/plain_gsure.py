"""GSURE without the projection: right for a well-conditioned H, and misleading otherwise."""

from gsure_cli.runtime.arrays import Array
from gsure_cli.runtime.vectors import energy
from gsure_cli.solvers.base import Estimate
from gsure_cli.tuning.criteria.risk import RiskEstimate

_NUMERICAL_ZERO = 1e-6


class PlainGsure(RiskEstimate):
    """Inverts all of H that float32 can, and takes |x_hat|² whole.

    Whatever the solver restores in the null space of H therefore counts as error.
    """

    name = "gsure"
    needs_projection = True

    def power_gain(self) -> Array:
        return self.problem.operator.inverse_power(_NUMERICAL_ZERO)

    def score(self, estimate: Estimate) -> float:
        unseen = estimate.image - self.problem.operator.project(estimate.image, _NUMERICAL_ZERO)
        return super().score(estimate) + energy(unseen) / self.pixel_count
