"""Projected GSURE: the error within the range of Hᵀ."""

from gsure_cli.runtime.arrays import Array
from gsure_cli.tuning.criteria.risk import RiskEstimate

#: Singular values below this share of the largest count as zero (docs/method.md).
PROJECTION_CUT = 0.01


class ProjectedGsure(RiskEstimate):
    name = "projected"
    needs_projection = True

    def power_gain(self) -> Array:
        return self.problem.operator.inverse_power(PROJECTION_CUT)
