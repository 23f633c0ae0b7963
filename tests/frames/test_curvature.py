"""The curvature's shrinkage, against finite differences of its penalty."""

import numpy as np
import pytest

from gsure_cli.frames.curvature import shrink_curvature
from gsure_cli.runtime.threads import limit_threads

ASPECT = 0.6


def penalty(volume, thresholds):
    def moved(array, axis, step):
        """Rows are joined into one ring."""
        flat, shift = array.reshape(len(array), -1), step * (1, array.shape[2], 1)[axis]
        return np.roll(flat, -shift, min(axis, 1)).reshape(array.shape)

    def slope(array, axis):
        return (moved(array, axis, 1) - array) * (1 if axis else ASPECT)

    squares = sum(moved(slope(slope(volume, a), a), a, -1) ** 2 for a in range(3))
    squares += sum(2 * slope(slope(volume, a), b) ** 2 for a, b in ((0, 1), (0, 2), (1, 2)))
    rounding = 0.6 * (8 + 4 * ASPECT**2 * (len(volume) > 1)) ** 2
    return np.sum(thresholds * np.sqrt((rounding * thresholds) ** 2 + squares))


def shrunk(volume, thresholds):
    out = np.empty((1, *volume.shape), np.float32)
    shrink_curvature(
        *(each[None].astype("f4") for each in (volume, thresholds / 2)), 2, ASPECT, out
    )
    return out[0]


@pytest.mark.parametrize("shape", [(3, 4, 5), (1, 5, 4), (2, 1, 3)])
def test_it_is_a_gradient_step(shape):
    generator = np.random.default_rng(0)
    volume, thresholds = generator.normal(size=shape), generator.uniform(0.01, 0.05, shape)
    nudges = 1e-5 * np.eye(volume.size).reshape(-1, *shape)
    gradient = [penalty(volume + n, thresholds) - penalty(volume - n, thresholds) for n in nudges]
    expected = volume - np.reshape(gradient, shape) / 2e-5
    np.testing.assert_allclose(shrunk(volume, thresholds), expected, atol=1e-5)


def test_threads_change_nothing():
    volume, results = np.random.default_rng(1).random((9, 90, 101)), []
    for count in (1, 3):
        with limit_threads(count):
            results.append(shrunk(volume, np.full(volume.shape, 0.01)))
    np.testing.assert_array_equal(*results)
