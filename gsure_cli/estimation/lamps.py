"""The trails of clipped lights, as a layer on top of the rest of the picture."""

import numpy as np

from gsure_cli.runtime.arrays import Array, Real

_WIDEST = 11
# As shares of white: how far all of a trail stands above its background; and how far and how
# bright its core does, which blurred lettering does not.
_RAISED, _CORE_RAISED, _BRIGHT = 0.18, 0.55, 0.85
# The layer takes in this many pixels of glow around a trail, and then fades out.
_GLOW, _FADE = 3, 1.5


def lamp_layer(values: Array, white: float) -> Real | None:
    """Of `(channels, rows, columns)`. None if there are no such lights."""
    from scipy import ndimage

    is_bright = (values >= _BRIGHT * white).any(axis=0)
    if not is_bright.any():
        return None
    values = values.astype(np.float32)
    background = ndimage.grey_opening(values, (1, _WIDEST, _WIDEST))
    raised = values - ndimage.gaussian_filter(background, (0, _FADE, _FADE))
    height = raised.max(axis=0) / white
    shapes, count = ndimage.label(height > _RAISED, np.ones((3, 3)))
    is_lamp = np.bincount(shapes[is_bright & (height > _CORE_RAISED)], minlength=count + 1) > 0
    if not is_lamp.any():
        return None
    near = ndimage.binary_dilation(is_lamp[shapes], iterations=_GLOW).astype(np.float32)
    return np.asarray(np.maximum(raised, 0) * ndimage.gaussian_filter(near, _FADE))
