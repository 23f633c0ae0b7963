"""The quick solver: ADMM with shrinkage in the sliding 4x4 DCT."""

from gsure_cli.frames.sliding_dct import shrink_dct
from gsure_cli.runtime.arrays import Real
from gsure_cli.solvers.admm import Admm, State


class Dct(Admm):
    tuning_pixels = 80_000
    iterations = 6
    thresholds = (7.0, 0.7)
    usual_weight = 4.0
    hard_rounds = 3
    margin_passes = 3
    dual_memory = 0.7

    def _shrink(self, noisy: Real, threshold: float, state: State) -> tuple[Real, None]:
        return shrink_dct(noisy, threshold), None
