"""Which of the solver's points are no stars.

Points are so cheap that a filament, a rim or a diffraction spike becomes a row of them, and a star
with a flat top a ring. Lengths are in deviations of the PSF, and images periodic.
"""

from collections.abc import Iterable
from functools import reduce

import numpy as np
from scipy import ndimage

from gsure_cli.operators.smoothing import periodic_gaussian
from gsure_cli.runtime.arrays import Array, Real
from gsure_cli.solvers.sky_floor import smooth_step

# A ridge goes on for this far each way, which a pair of stars does not.
_RIDGE, _DIRECTIONS = 3.8, 8
# Beads make a ridge uneven, and the directions are few. So this share stands for all of it.
_ALL_SHARED = 0.75
# A crowd is all ridges, and yet the data vouches for its bright stars.
_LEAST_OWN = 0.11
# A ring has at most this radius, and is higher than its middle by this share.
_RING, _HOLLOW = 2.2, 0.1
# A summit of the data has this share of the highest value near it.
_SUMMIT = 0.9
# What is fainter than this many times a hollow star's summit is part of that star.
_PART = 2.0


def spread(image: Real, sigma: float) -> Real:
    return periodic_gaussian(image, np.full(2, sigma), truncate=3)


def own_share(compact: Real, width: float) -> Real:
    """Of the light at each place: what no line through it has all along, by grey openings."""
    blurred = spread(compact, width).clip(1e-20)

    def opened(angle: float) -> Real:
        line = _offsets(angle, np.linspace(-_RIDGE, _RIDGE, 5) * width)
        lowest = reduce(np.minimum, _shifted(blurred, line))
        return reduce(np.maximum, _shifted(lowest, line))

    angles = np.linspace(0, np.pi, _DIRECTIONS, endpoint=False)
    shared = reduce(np.maximum, map(opened, angles)) / blurred
    return np.asarray(1 - shared / _ALL_SHARED).clip(_LEAST_OWN)


def hollow_share(light: Real, width: float, sigma: float) -> Real:
    """1 over each light that has a pit where the data has a summit, and 0 far from those.

    Plates and sensors near saturation draw such stars. `sigma` is that of the noise.
    """
    blurred, steps = spread(light, width), np.linspace(0, _RING * width, 4)[1:].clip(1)
    angles = np.linspace(0, 2 * np.pi, _DIRECTIONS, endpoint=False)
    rims = (reduce(np.maximum, _shifted(light, _offsets(angle, steps))) for angle in angles)
    depth = (reduce(np.minimum, rims) - light) / (_HOLLOW * light).clip(1e-20)
    is_summit = blurred >= _SUMMIT * ndimage.maximum_filter(blurred, 5, mode="wrap", axes=(1, 2))
    summits = is_summit * smooth_step(depth) * blurred
    side = 2 * round(_RING * width) + 5
    near = spread(ndimage.maximum_filter(summits, side, mode="wrap", axes=(1, 2)), width)
    return smooth_step(_PART * near / blurred.clip(1e-20)) * smooth_step(near / (3 * sigma))


def _offsets(angle: float, distances: Array) -> Array:
    return np.asarray(np.outer(distances, (np.cos(angle), np.sin(angle))).round(), int)


def _shifted(image: Real, offsets: Array) -> Iterable[Real]:
    reach, (_, rows, columns) = int(abs(offsets).max()), image.shape
    padded = np.pad(image, [(0, 0), (reach, reach), (reach, reach)], "wrap")
    return (padded[:, i : i + rows, j : j + columns] for i, j in offsets + reach)
