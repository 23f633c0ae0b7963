"""Separable surrogate functionals (Daubechies, Defrise and De Mol, 2004)."""

import numpy as np

from gsure_cli.runtime.arrays import Array
from gsure_cli.solvers.iterated_shrinkage import IteratedShrinkage


class Ssf(IteratedShrinkage):
    """W = 1/c and mu = 1, with c the largest eigenvalue of (H D)ᵀ H D."""

    def _band_steps(self) -> Array:
        return np.full(
            self.frame.bands,
            1 / (self.problem.operator.power.max() * self.problem.data_weights.max()),
        )

    def _distance(self, weight: float) -> float:
        return 1.0
