import numpy as np
import pytest
from scipy.optimize import brentq

from gsure_cli.frames.smooth_l1 import penalty_slope, shrinkage_step

S = 0.001


def proximal(z, threshold):
    return brentq(lambda v: v - z + threshold * v / (S + abs(v)), -1e4, 1e4, xtol=1e-18)


@pytest.mark.parametrize("threshold", [0.01, 3.0, 500.0])
def test_shrinkage_solves_the_proximal_problem(threshold):
    z = np.array([-900, -2.5, -1e-3, 0, 1e-4, 0.5, 3.5, 400], np.float32)
    gradient = np.zeros((2, 1, 2, 1, len(z)), np.float32)
    gradient[0], gradient[1] = -z, -1
    moves = np.empty_like(gradient)
    shrinkage_step(np.zeros_like(gradient), gradient, np.ones(2, np.float32), threshold, moves)
    (shrunk, low_pass), (slopes, _) = moves[:, 0, :, 0]
    z = z.astype(float)
    differences = [
        (proximal(v + 1e-6, threshold) - proximal(v - 1e-6, threshold)) / 2e-6 for v in z
    ]
    np.testing.assert_allclose(shrunk, [proximal(v, threshold) for v in z], rtol=1e-4, atol=1e-15)
    np.testing.assert_allclose(slopes, differences, rtol=1e-3)
    np.testing.assert_allclose(low_pass, z, rtol=1e-5)


def test_slope_and_curvature_match_finite_differences():
    values, direction = np.random.default_rng(0).normal(0, 0.01, (2, 1, 1, 4, 5, 7))

    def penalty(distance):
        size = np.abs(values + distance * direction)[:, :, :-1]
        return np.sum(size - S * np.log1p(size / S))

    slope, curvature = penalty_slope(values.astype("f4"), direction.astype("f4"), 0.3)
    before, at, after = (penalty(0.3 + step) for step in (-1e-4, 0, 1e-4))
    assert slope == pytest.approx((after - before) / 2e-4, rel=1e-3)
    assert curvature == pytest.approx((after - 2 * at + before) / 1e-8, rel=1e-2)
