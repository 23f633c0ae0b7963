"""What a picture that nothing else explains looks like: a photo, a planet, or neither."""

import numpy as np

from gsure_cli.estimation.defects.base import rough_sigma
from gsure_cli.image.observation import Observation
from gsure_cli.runtime.arrays import Array

# A picture is thinned out to about this many pixels on its shorter side.
_SAMPLED_SIDE = 500
# Stained cells and nebulae lie on a dark background. Half of their pixels rise by less than this
# share of the range.
_DARK_BACKGROUND = 0.15
# The same share for a background that is all but black.
_BLACK_BACKGROUND = 0.05
# They also rise by fewer noise deviations than this. An HDR photo is dark only beside its lamps.
_BLACK_SIGMAS = 20
# A street at night is dark too, but the slopes of its colours correlate by more than this.
_SHARED_EDGES = 0.6
# Of all that rises above a tenth of its height, a solid body has this share above half of it,
# in one piece.
_SOLID = 0.5
# That piece has more than this many pixels, which a star out of focus has not.
_LEAST_BODY = 400


def is_solid_body(values: Array) -> bool:
    """Such as a planet, with a bright face and an edge. Stars and galaxies fade outwards."""
    grey = np.nan_to_num(values.mean(axis=0, dtype=np.float64), posinf=0, neginf=0)
    sky, top = np.quantile(grey, (0.25, 0.999))
    lit, bright = (grey - sky > share * (top - sky) for share in (0.1, 0.5))
    if bright.sum() <= _SOLID * lit.sum():
        return False
    from scipy.ndimage import label

    largest = np.bincount(label(bright)[0][bright]).max()
    return bool(largest > max(_SOLID * lit.sum(), _LEAST_BODY))


def has_black_background(plane: Observation) -> bool:
    if may_be_photograph(values := plane.filled(), _BLACK_BACKGROUND):
        return False
    low, middle = np.quantile(values[:, ::3, ::3].mean(axis=0, dtype=np.float64), (0.01, 0.5))
    return bool(middle - low <= _BLACK_SIGMAS * rough_sigma(plane))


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
