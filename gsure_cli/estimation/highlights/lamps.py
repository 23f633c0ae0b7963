"""The trails of clipped lights, as a layer on top of the rest of the picture."""

import numpy as np

from gsure_cli.image.observation import Observation
from gsure_cli.operators.smoothing import gaussian_smoothed
from gsure_cli.runtime.arrays import Array, Real
from gsure_cli.runtime.threads import parallel_map

_WIDEST = 11
# As shares of white: how far all of a trail stands above its background; and how far and how
# bright its core does, which blurred lettering does not.
_RAISED, _CORE_RAISED, _BRIGHT = 0.18, 0.55, 0.85
# The layer takes in this many pixels of glow around a trail, and then fades out.
_GLOW, _FADE = 3, 1.5
# Between these errors of the PSF, lamps move over into a layer of their own.
_ERRORS_FOR_LAMPS = (0.3, 0.5)
# Large pictures go in strips, which overlap by as far as the filters reach.
_ROWS_AT_ONCE, _OVERLAP = 512, 24


def lamp_layer(values: Array, white: float) -> Real | None:
    """Of `(channels, rows, columns)`. None if there are no such lights."""
    layer = None
    for start in range(0, values.shape[1], _ROWS_AT_ONCE):
        first, stop = max(start - _OVERLAP, 0), start + _ROWS_AT_ONCE
        if (strip := _lamps_in(values[:, first : stop + _OVERLAP], white)) is not None:
            layer = np.zeros(values.shape, np.float32) if layer is None else layer
            layer[:, start:stop] = strip[:, start - first : stop - first]
    return layer


def lamps_apart(observation: Observation, psf_error: float) -> Real | None:
    """Under an inexact PSF a clipped light rings far and wide, so it is restored by itself."""
    share = np.interp(psf_error, _ERRORS_FOR_LAMPS, (0, 1))
    if not share or observation.ndim == 3 or observation.scale > 1 or not observation.saturation:
        return None
    lamps = lamp_layer(observation.filled(), observation.saturation)
    return None if lamps is None else lamps * np.float32(share)


def _lamps_in(values: Array, white: float) -> Real | None:
    from scipy import ndimage

    is_bright = (values >= _BRIGHT * white).any(axis=0)
    if not is_bright.any():
        return None
    values = values.astype(np.float32)
    background = parallel_map(lambda plane: ndimage.grey_opening(plane, _WIDEST), list(values))
    raised = values - gaussian_smoothed(np.stack(background), _FADE)
    height = raised.max(axis=0) / white
    shapes, count = ndimage.label(height > _RAISED, np.ones((3, 3)))
    is_lamp = np.bincount(shapes[is_bright & (height > _CORE_RAISED)], minlength=count + 1) > 0
    if not is_lamp.any():
        return None
    near = ndimage.binary_dilation(is_lamp[shapes], iterations=_GLOW)
    return np.asarray(np.maximum(raised, 0) * gaussian_smoothed(near, _FADE))
