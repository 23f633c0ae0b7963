"""Colour from a sensor's mosaic."""

import numpy as np

from gsure_cli.runtime.arrays import Array


def demosaiced(mosaic: Array, pattern: str) -> Array:
    """`(3, rows, columns)`, in the same type. `pattern` names the first 2x2 pixels, as in RGGB.

    Plain interpolation adds a little blur, where a keener one would put rings around stars.
    """
    from scipy.ndimage import correlate

    colours = np.tile(np.reshape(list(pattern), (2, 2)), np.add(mosaic.shape, 1) // 2)
    planes, taps = np.empty((3, *mosaic.shape), mosaic.dtype), np.outer([1, 2, 1], [1, 2, 1])
    for plane, colour in zip(planes, "RGB", strict=True):
        own = colours[: len(mosaic), : mosaic.shape[1]] == colour
        total, weight = (
            correlate(each, taps, np.float64, "constant")
            for each in (np.where(own, mosaic, 0), 1 * own)
        )
        filled = total / weight.clip(1)
        plane[...] = np.where(own, mosaic, filled if mosaic.dtype.kind == "f" else filled.round())
    return planes
