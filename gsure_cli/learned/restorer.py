"""The network for blur that varies, and for noise (`training/restorer.py`)."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from gsure_cli.learned.network import Network
from gsure_cli.learned.planes import DETAIL, NOISE, PAST_WHITE, WIDTH, correction, input_planes
from gsure_cli.operators.morphology import dilated
from gsure_cli.runtime.arrays import Array, Real

RESTORER = Network("restorer", stride=2, period=8, reach=72, tile_side=768)
# In pixels. This near an HDR photo's lamp nothing is changed, since it would ring.
_AROUND_LAMPS = 21
# Between these radii its change fades in, so that what is in focus stays exactly as it is.
_IN_FOCUS = (0.4, 1.0)


class Reading(NamedTuple):
    """Each has the picture's size."""

    #: What to add to undo the blur, and to remove the noise.
    detail: Real
    denoising: Real
    #: The blur's radius in pixels, as one channel.
    radii: Real


def read(picture: Array) -> Reading:
    """Of sRGB values with white at 1."""
    outputs, (channels, rows, columns) = RESTORER(input_planes(picture)), picture.shape
    detail, denoising = (
        correction(outputs[part], 2, channels)[:, :rows, :columns] for part in (DETAIL, NOISE)
    )
    if picture.max() >= PAST_WHITE:
        near = dilated(picture.max(axis=0) >= PAST_WHITE, _AROUND_LAMPS)
        share = 1 - ndimage.uniform_filter(near.astype(np.float32), _AROUND_LAMPS // 2)
        detail, denoising = detail * share, denoising * share
    coarse = ndimage.gaussian_filter(np.expm1(outputs[WIDTH].clip(0, 4)), 1)
    radii = coarse.repeat(2, 0).repeat(2, 1)[None, :rows, :columns]
    share = np.clip((radii - _IN_FOCUS[0]) / np.ptp(_IN_FOCUS), 0, 1, dtype=np.float32)
    return Reading(detail * share, denoising, radii)
