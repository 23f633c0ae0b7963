"""What the networks read and write. Training uses the same definitions."""

import numpy as np
from scipy import ndimage

from gsure_cli.frames.colour import from_opponent, to_opponent
from gsure_cli.runtime.arrays import Array, Real

#: Detail and corrections are small beside white, so they pass the networks multiplied by this.
GAIN = 10.0
#: The upscaler draws this many pixels on each axis for one. Half as many are their means.
FINEST = 4
#: Only the lamps of HDR photos reach this value, which no network has seen.
PAST_WHITE = 1.3
#: The restorer's outputs. Corrections hold 2x2 pixels of three colours for each of its places.
DETAIL, NOISE, WIDTH = slice(0, 12), slice(12, 24), 24
#: Any stronger, the means would drown the faint detail of blurred places in training.
GAIN_OF_MEANS = 0.1
LOCAL_MEAN = np.convolve(np.ones(5), np.ones(5)) / 25


def opponent(values: Array) -> Real:
    """Luminance and chroma, from three colours or from grey."""
    rgb = np.broadcast_to(values, (3, *values.shape[1:]))
    return to_opponent(np.array(rgb, np.float32, order="C"), 2)


def correction(outputs: Real, factor: int, channels: int) -> Real:
    """From blocks of `factor` x `factor` pixels, which lie along the first axis, to colours."""
    _, rows, columns = outputs.shape
    blocks = outputs.reshape(3, factor, factor, rows, columns)[:channels]
    planes = blocks.transpose(0, 3, 1, 4, 2).reshape(channels, factor * rows, factor * columns)
    return from_opponent(planes * np.float32((channels / 3) ** 0.5 / GAIN), 2)


def input_planes(picture: Array, *flags: bool) -> Real:
    """Detail, local means and a plane for each flag, from sRGB values with white at 1."""
    values = means = opponent(picture)
    for axis in (1, 2):
        means = ndimage.correlate1d(means, LOCAL_MEAN, axis, mode="reflect")
    detail = GAIN * (values - means)
    means[0] -= np.sqrt(3) / 2
    means *= GAIN_OF_MEANS
    constants = np.broadcast_to(np.reshape(flags, (-1, 1, 1)), (len(flags), *picture.shape[1:]))
    return np.concatenate([detail, means, constants], dtype=np.float32)
