"""The error seen through a regularised inverse of H.

It needs no projection, so it holds for open borders and masks, and it leans on the weakly
passed frequencies less than H⁺ does, so it survives a sigma that is somewhat off.
"""

from gsure_cli.runtime.arrays import Array
from gsure_cli.tuning.criteria.risk import RiskEstimate

# beta, in units of (sigma / threshold)²: chosen by measurement (docs/method.md).
_DAMPING = 0.04


class WeightedRisk(RiskEstimate):
    name = "weighted"

    def power_gain(self) -> Array:
        problem = self.problem
        power = problem.operator.power
        damping = (
            _DAMPING
            * (problem.noise.sigma / problem.threshold) ** 2
            * problem.operator.greatest_power
        )
        gain: Array = power / (power + damping) ** 2
        return gain
