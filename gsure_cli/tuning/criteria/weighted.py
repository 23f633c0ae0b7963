"""The error seen through a regularised inverse of H.

It needs no projection, so it holds for open borders and masks, and it leans on the weakly
passed frequencies less than H⁺ does, so it survives a sigma that is somewhat off.

On the sky that error would hear only the brightest star. There each place counts as it would
under an asinh stretch: in inverse proportion to the light around it, down to the threshold.
"""

import numpy as np

from gsure_cli.runtime.arrays import Array, Real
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

    def emphasis(self) -> Real | None:
        if (sky := self.problem.sky) is None:
            return None
        from scipy.ndimage import gaussian_filter

        light = gaussian_filter(self.problem.extended_data() - sky.level, 1.5, axes=(1, 2))
        return np.asarray(1 / (1 + np.square(light / self.problem.threshold)), np.float32)
