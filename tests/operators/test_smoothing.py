import numpy as np
import pytest
from scipy import ndimage

from gsure_cli.operators.smoothing import box_smoothed, gaussian_smoothed, periodic_gaussian
from gsure_cli.runtime.threads import limit_threads

SHAPES = [(37, 53), (3, 21, 34), (2, 3, 1), (1, 4)]


def planes(shape):
    return np.random.default_rng(0).normal(size=shape[::-1]).T


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("side", [1, 4, 7, 21])
def test_a_box_is_scipys(shape, side):
    expected = ndimage.uniform_filter(planes(shape), side, axes=(-2, -1))
    np.testing.assert_allclose(box_smoothed(planes(shape), side), expected, atol=1e-6)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("sigma", "truncate"), [(0.6, 4), (1, 2), (2.5, 3)])
def test_a_gaussian_is_scipys(shape, sigma, truncate):
    expected = ndimage.gaussian_filter(planes(shape), sigma, truncate=truncate, axes=(-2, -1))
    smooth = gaussian_smoothed(planes(shape), sigma, truncate)
    np.testing.assert_allclose(smooth, expected, atol=1e-6)


@pytest.mark.parametrize("shape", [(2, 9, 14, 23), (1, 2, 3, 5)])
@pytest.mark.parametrize("sigmas", [(0.8, 2.1), (0.1, 1.6, 1.6), (2.5, 0.6, 3.2)])
def test_a_periodic_gaussian_is_scipys(shape, sigmas):
    axes = range(-len(sigmas), 0)
    expected = ndimage.gaussian_filter(planes(shape), sigmas, mode="wrap", truncate=3, axes=axes)
    smooth = periodic_gaussian(planes(shape), np.array(sigmas), 3)
    np.testing.assert_allclose(smooth, expected, atol=1e-6)


def test_threads_change_nothing():
    results = []
    for count in (1, 3):
        with limit_threads(count):
            results.append(box_smoothed(planes((2, 401, 433)), 7))
    np.testing.assert_array_equal(*results)
