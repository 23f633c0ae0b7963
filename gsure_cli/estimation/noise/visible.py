"""Whether a photo's noise shows. A codec's error counts as noise too, but spares flat places."""

import numpy as np

from gsure_cli.image.observation import Observation
from gsure_cli.image.regions import Region
from gsure_cli.operators.smoothing import box_smoothed

# The middle of a picture is looked at, up to this side in pixels.
_LARGEST_SIDE = 2048
# Grain is what a mean over this many pixels a side leaves out.
_GRAIN_SIDE = 7
# It is measured in blocks of this side.
_BLOCK = 16
# The flattest places are this share of the blocks.
_FLATTEST = 0.05
# Their grain shows from this share of the picture's deviation on.
_VISIBLE = 0.027


def shows_grain(photo: Observation) -> bool:
    size = np.minimum(photo.size, _LARGEST_SIDE)
    part = photo.within(Region(tuple((photo.size - size) // 2), tuple(size)))
    values = part.filled().astype(np.float32)
    squares = np.square(values - box_smoothed(values, _GRAIN_SIDE)).mean(axis=0)
    # What is burnt out, crushed or masked has no grain.
    is_spoilt = ~part.seen_mask() | (values.min(axis=0) >= values.max()) | ~values.any(axis=0)
    blocks = np.s_[_BLOCK // 2 :: _BLOCK, _BLOCK // 2 :: _BLOCK]
    grains = box_smoothed(squares, _BLOCK)[blocks][box_smoothed(is_spoilt, _BLOCK)[blocks] < 0.5]
    least = _VISIBLE * values.std(axis=(1, 2)).mean()
    return not grains.size or bool(np.quantile(grains, _FLATTEST) > least**2)
