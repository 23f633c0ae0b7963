"""The L-curve (Hansen and O'Leary, 1993): the corner of log |x_hat|² against log |r|²."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gsure_cli.runtime.arrays import Array
from gsure_cli.runtime.vectors import energy
from gsure_cli.solvers.base import Estimate
from gsure_cli.tuning.criteria.base import Criterion
from gsure_cli.tuning.point import Point

_WINDOW = 5
_RUN_LENGTH = 100
_RUN_SAMPLES = 24
_TINY = 1e-30


class LCurve(Criterion):
    """Its score is only the curve's height, the estimate's mean square."""

    name = "lcurve"
    ranks_estimates = False
    pointwise = False

    def score(self, estimate: Estimate) -> float:
        image = self.problem.operator.crop(estimate.image)
        return energy(image) / image.size

    def choose(self, points: Sequence[Point]) -> Point:
        corners = curvatures(points)
        return max(corners, key=lambda corner: corner[1])[0] if corners else points[-1]

    def has_settled(self, run: Sequence[Point]) -> bool:
        return len(run) >= _RUN_LENGTH


def curvatures(points: Sequence[Point]) -> list[tuple[Point, float]]:
    """Inner points with their curvature, which is positive where the curve bends like an L."""
    from scipy.interpolate import BSpline

    if points[0].weight == points[-1].weight:
        # PCD zigzags and slows down, so take even iterations at a constant ratio.
        halves = np.unique(np.geomspace(1, max(len(points) // 2, 1), _RUN_SAMPLES).round())
        points = [points[min(2 * int(half), len(points)) - 1] for half in halves]
    if len(points) < _WINDOW + 2:
        return []
    pairs = [(point.residual, point.scores[LCurve.name]) for point in points]
    curve = _smooth(np.log(np.maximum(pairs, _TINY)))
    spline = BSpline(np.arange(-2, len(curve) + 2), curve, 3)
    inner = np.arange(1, len(curve) - 1)
    (dx, dy), (ddx, ddy) = spline(inner, 1).T, spline(inner, 2).T
    bend = (dx * ddy - ddx * dy) / np.maximum(np.hypot(dx, dy) ** 3, _TINY)
    # More iterations walk the curve the opposite way to a larger lambda.
    sense = 1 if points[-1].weight > points[0].weight else -1
    return list(zip(points[_WINDOW // 2 + 1 :], (sense * bend).tolist(), strict=False))


def _smooth(curve: Array) -> Array:
    """The least-squares line through five points, taken at the middle one, is their mean."""
    return np.asarray(sliding_window_view(curve, _WINDOW, axis=0).mean(axis=-1))
