"""Whether a picture that nothing else explains may be shown to a network trained on photos."""

import numpy as np

from gsure_cli.runtime.arrays import Array

_SAMPLED_SIDE = 500
# Stained cells and nebulae lie on a dark ground: half of the pixels rise by less than this share
# of the range.
_DARK_GROUND = 0.15
# So does a street at night, but there an edge shows in all colours: their slopes correlate more.
_SHARED_EDGES = 0.6


def may_be_photograph(values: Array, dark_ground: float = _DARK_GROUND) -> bool:
    """`values` is `(channels, rows, columns)`. In doubt it is not, which costs only quality."""
    step = max(min(values.shape[1:]) // _SAMPLED_SIDE, 1)
    sample = np.nan_to_num(values[:, ::step, ::step].astype(np.float64), posinf=0, neginf=0)
    sample /= abs(sample).max() or 1
    low, middle, high = np.quantile(sample.mean(axis=0), (0.01, 0.5, 0.995))
    if middle - low >= dark_ground * (high - low):
        return True
    slopes = np.diff(sample, axis=2).reshape(len(sample), -1)
    if len(values) == 1 or (sample == sample[0]).all() or not slopes.any(axis=1).all():
        return False
    slopes /= np.sqrt(np.square(slopes).sum(axis=1, keepdims=True))
    return bool(np.einsum("an,bn->ab", slopes, slopes)[[0, 1], [1, 2]].min() > _SHARED_EDGES)
