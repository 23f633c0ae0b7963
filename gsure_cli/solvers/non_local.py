"""The best solver: ADMM with low-rank shrinkage of groups of similar patches."""

import numpy as np

from gsure_cli.frames.low_rank import shrink_groups
from gsure_cli.frames.matching import Patches, match_patches
from gsure_cli.frames.sliding_dct import shrink_dct
from gsure_cli.runtime.arrays import Array, Real
from gsure_cli.solvers.admm import Admm, State

# Passes alternate: large patches find texture, and small ones keep edges.
_LARGE, _SMALL = Patches(side=8, stride=6), Patches(side=4, stride=4)
# From scale 3 on, a small patch lies within one sample and only preserves its block.
_DENSE_LARGE = Patches(side=8, stride=4)
_REGROUP_EVERY = 2
# A group tells signal from error at a lower level than a single patch can.
_GROUP_THRESHOLD = 0.5
# The iteration, for large and small patches. Until then the DCT serves as well, and is quicker.
_CHROMA_GROUPED_FROM = (2, 5)


class NonLocal(Admm):
    tuning_pixels = 70_000
    iterations = 7
    thresholds = (4.2, 0.75)
    usual_weight = 2.2
    hard_rounds = 10
    dual_memory = 0.65

    def _shrink(self, noisy: Real, threshold: float, state: State) -> tuple[Real, dict[int, Array]]:
        iteration, turn = divmod(state.passes, 2)
        regrouping, age = divmod(iteration, _REGROUP_EVERY)
        patches = (_LARGE, _SMALL if self.problem.operator.scale < 3 else _DENSE_LARGE)[turn]
        groups = dict(state.memory or {})
        if age == 0:
            # On luminance, and from a new grid each time so that no grid shows.
            groups[turn] = match_patches(noisy[0], patches, regrouping * (patches.stride // 2 - 1))
        shrunk, level = np.empty_like(noisy), threshold * _GROUP_THRESHOLD
        shrink_groups(noisy[:1], groups[turn], patches, level, shrunk[:1])
        # Chroma is shrunk apart from luminance, where its weaker detail can be told from noise.
        if iteration < _CHROMA_GROUPED_FROM[turn]:
            shrunk[1:] = shrink_dct(noisy[1:], threshold)
        elif len(noisy) > 1:
            shrink_groups(noisy[1:], groups[turn], patches, level, shrunk[1:])
        return shrunk, groups
