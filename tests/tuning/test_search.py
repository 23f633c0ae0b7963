import math
from dataclasses import replace

import numpy as np
import pytest

from gsure_cli.solvers.base import SearchSpace
from gsure_cli.tuning.criteria.lcurve import LCurve, curvatures
from gsure_cli.tuning.line_search import minimise
from gsure_cli.tuning.point import Point
from tests.helpers import periodic_problem

SPACE = SearchSpace(1.0, 1e-4, 1e4, 10, 10)


@pytest.mark.parametrize("target", [3e-4, 0.3, 1.0, 1.2, 77.0, 9e3])
def test_golden_section_finds_its_own_bracket(target):
    tried = []

    def score(weight):
        tried.append(weight)
        return abs(math.log(weight / target))

    assert minimise(score, SPACE, 2.0, 1.02) == pytest.approx(target, rel=0.02)
    assert len(tried) == len(set(tried)) < 25


@pytest.mark.parametrize(("sign", "bound"), [(1, 1e-4), (-1, 1e4)])
def test_search_stops_at_its_bounds(sign, bound):
    assert minimise(lambda weight: sign * weight, SPACE, 2.0, 1.1) == bound


def test_a_best_beside_a_cliff_does_not_end_the_search():
    def score(weight):
        return 9 if weight < 0.75 else abs(np.log(weight))

    space = replace(SPACE, guess=2.2, lowest=0.73)
    assert minimise(score, space, 1.5, 2.3) == pytest.approx(1, abs=0.1)


def curve(x, y):
    return [Point(9, i + 1.0, math.exp(x[i]), {"lcurve": math.exp(y[i])}) for i in range(len(x))]


def test_curvature_of_a_circle_is_its_inverse_radius():
    angles = np.linspace(np.pi, 1.5 * np.pi, 60)
    bends = [bend for _, bend in curvatures(curve(4 * np.cos(angles), 4 * np.sin(angles)))]
    np.testing.assert_allclose(bends, 0.25, rtol=0.005)


def test_lcurve_chooses_the_corner():
    position = np.linspace(-2, 4, 31)
    points = curve(np.logaddexp(0, position), np.logaddexp(0, -position))
    assert LCurve(periodic_problem(np.ones((4, 4))), None).choose(points) is points[10]
