"""The noise of a picture whose mask leaves no whole blocks, from any pixels that remain."""

import numpy as np
from scipy import special
from scipy.spatial import KDTree

from gsure_cli.runtime.arrays import Array, Mask

# A polynomial surface is fitted at this many places.
_PLACES = 3000
# Each fit takes this many of the nearest pixels.
_NEIGHBOURS = 24
# The degree of that polynomial.
_DEGREE = 3
# This share of the places is taken to be smooth, so that only noise is left there.
_SMOOTH_SHARE = 0.2


def scattered_sigmas(channels: Array, usable: Mask) -> Array | None:
    """From what a cubic surface leaves of each place's nearest pixels. None if they are too few."""
    points = np.argwhere(usable)
    if len(points) < 4 * _NEIGHBOURS:
        return None
    middles = points[np.linspace(0, len(points) - 1, min(_PLACES, len(points))).astype(int)]
    near = points[KDTree(points).query(middles, _NEIGHBOURS)[1]]
    offsets = near - middles[:, None]
    down, across = np.moveaxis(offsets / abs(offsets).max(axis=(1, 2), keepdims=True), -1, 0)
    powers = [(m, n) for m in range(_DEGREE + 1) for n in range(_DEGREE + 1 - m)]
    surfaces = np.linalg.qr(np.stack([down**m * across**n for m, n in powers], axis=-1)).Q
    values = channels[:, near[..., 0], near[..., 1]].astype(np.float64)
    fitted = np.einsum("pnk,cpn->cpk", surfaces, values)
    left = np.square(values).sum(axis=-1) - np.square(fitted).sum(axis=-1)
    expected = special.chdtri(_NEIGHBOURS - len(powers), 1 - _SMOOTH_SHARE)
    return np.asarray(np.sqrt(np.quantile(left, _SMOOTH_SHARE, axis=1).clip(0) / expected))
