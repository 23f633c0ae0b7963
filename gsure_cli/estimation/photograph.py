"""Whether a picture that nothing else explains may be shown to a network trained on photos."""

import numpy as np

from gsure_cli.runtime.arrays import Array

# A picture is thinned out to about this many pixels on its shorter side.
_SAMPLED_SIDE = 500
# Stained cells and nebulae lie on a dark background. Half of their pixels rise by less than this
# share of the range.
_DARK_BACKGROUND = 0.15
#: The same share for a background that is all but black, as around a planet.
BLACK_BACKGROUND = 0.05
# A street at night is dark too, but the slopes of its colours correlate by more than this.
_SHARED_EDGES = 0.6


def may_be_photograph(values: Array, darkness: float = _DARK_BACKGROUND) -> bool:
    """`values` is `(channels, rows, columns)`. In doubt it is not, which costs only quality."""
    step = max(min(values.shape[1:]) // _SAMPLED_SIDE, 1)
    sample = np.nan_to_num(values[:, ::step, ::step].astype(np.float64), posinf=0, neginf=0)
    sample /= abs(sample).max() or 1
    low, middle, high = np.quantile(sample.mean(axis=0), (0.01, 0.5, 0.995))
    if middle - low >= darkness * (high - low):
        return True
    slopes = np.diff(sample, axis=2).reshape(len(sample), -1)
    if len(values) == 1 or (sample == sample[0]).all() or not slopes.any(axis=1).all():
        return False
    slopes /= np.sqrt(np.square(slopes).sum(axis=1, keepdims=True))
    return bool(np.einsum("an,bn->ab", slopes, slopes)[[0, 1], [1, 2]].min() > _SHARED_EDGES)
