"""The network that enlarges photos (`training/upscaler.py`)."""

import numpy as np
from scipy import ndimage

from gsure_cli.learned.network import Network
from gsure_cli.learned.planes import FINEST, PAST_WHITE, correction, input_planes
from gsure_cli.operators.morphology import dilated
from gsure_cli.operators.resizing import resized
from gsure_cli.operators.smoothing import gaussian_smoothed
from gsure_cli.runtime.arrays import Array, Real

UPSCALER = Network("upscaler", stride=1, period=2, reach=24, tile_side=336)
# The ways to mirror a picture, as steps along its axes. Each errs a little differently.
_MIRRORS = ((1, 1), (-1, -1), (1, -1), (-1, 1))
# The local mean is taken over a Gaussian of this deviation, in the input's pixels.
_MEAN_SIGMA = 4.0
# The network may move it by this share of white, which is enough to remove blotches.
_FREE_DRIFT = 1 / 255


def enlarged(
    picture: Array, scale: int, *, is_bicubic: bool, gain: float = 1, views: int = 1
) -> Real:
    """By 2, 3 or 4, for sRGB values with white at 1.

    Unless the picture `is_bicubic`, the network judges for itself how it was reduced and stored.
    What it adds to Lanczos's result is averaged over `views`, and multiplied by `gain`.
    """
    result = resized(picture, tuple(scale * n for n in picture.shape[1:]))
    # Mirroring must not move the network's grid, or tiles would differ where they meet.
    even = np.pad(
        picture, [(0, 0), *((0, -n % UPSCALER.period) for n in picture.shape[1:])], "edge"
    )
    for down, across in _MIRRORS[:views]:
        view = np.s_[:, ::down, ::across]
        detail = _detail(even[view], scale, is_bicubic)[view]
        detail -= _drift(detail, scale)
        result += np.float32(gain / views) * detail[:, : result.shape[1], : result.shape[2]]
    return result if picture.max() < PAST_WHITE else _without_moats(result, picture, scale)


def _detail(picture: Array, scale: int, is_bicubic: bool) -> Real:
    outputs = UPSCALER(input_planes(picture, scale > 2, is_bicubic))
    if scale == 2:
        quarters = outputs.reshape(6, 2, 2, 2, *outputs.shape[1:])
        sums = sum(quarters[:, row, :, column] for row, column in np.ndindex(2, 2))
        return correction(np.reshape(sums, (12, *outputs.shape[1:])) / 4, 2, len(picture))
    detail = correction(outputs, FINEST, len(picture))
    return (
        detail if scale == FINEST else resized(detail, tuple(scale * n for n in picture.shape[1:]))
    )


def _drift(detail: Real, scale: int) -> Real:
    """How far the detail would move the local mean, as it does on halftone and other patterns."""
    channels, rows, columns = detail.shape
    reduced = detail.reshape(channels, rows // scale, scale, -1, scale).mean(axis=(2, 4))
    means = gaussian_smoothed(reduced, _MEAN_SIGMA, truncate=2.5)
    return resized(means - means.clip(-_FREE_DRIFT, _FREE_DRIFT), (rows, columns))


def _without_moats(result: Real, picture: Array, scale: int) -> Real:
    """An HDR photo's lamp would ring by more than the light around it."""
    is_near = dilated(picture.max(axis=0) >= PAST_WHITE, 9)
    low, high = (
        np.where(is_near, extreme(picture, (1, 3, 3)), free).repeat(scale, 1).repeat(scale, 2)
        for extreme, free in ((ndimage.minimum_filter, -np.inf), (ndimage.maximum_filter, np.inf))
    )
    return np.asarray(result.clip(low, high), np.float32)
