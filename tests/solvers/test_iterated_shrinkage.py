import tracemalloc

import numpy as np
import pytest

from benchmarks.plain_pcd import PlainSolver, synthesise
from gsure_cli.solvers.base import SolverSettings
from gsure_cli.solvers.pcd import Pcd
from gsure_cli.solvers.ssf import Ssf
from gsure_cli.tuning.criteria.base import CriterionSettings
from gsure_cli.tuning.criteria.projected import ProjectedGsure
from tests.helpers import LOPSIDED, observe, periodic_problem, rms, scene

DATA = observe(scene((24, 40)) - 128)
PROBE = np.random.default_rng(5).normal(size=DATA.shape)


def started(kind, problem, probes=()):
    solver = kind(problem, [probe.astype(np.float32) for probe in probes], SolverSettings())
    solver.restart()
    return solver


@pytest.mark.parametrize("kind", [Ssf, Pcd])
def test_iterate_and_step_length_match_plain_numpy(kind):
    solver = started(kind, periodic_problem(DATA))
    plain = PlainSolver(DATA, LOPSIDED, PROBE, line_search=kind is Pcd)
    for _ in range(5):
        solver.step(0.3)
        assert solver.last_distance == pytest.approx(plain.step(0.3), rel=0.02)
    assert rms(solver.estimate().image[0] - synthesise(plain.alpha)) < 0.05


@pytest.mark.parametrize("kind", [Ssf, Pcd])
def test_probe_recursion_matches_finite_differences_with_mu_fixed(kind):
    solver = started(kind, periodic_problem(DATA), [PROBE[None]])
    pair = [PlainSolver(DATA + e * PROBE, LOPSIDED, PROBE, kind is Pcd) for e in (1e-6, -1e-6)]
    for _ in range(6):
        solver.step(0.3)
        for plain in pair:
            plain.step(0.3, solver.last_distance)
    difference = pair[0].forth(pair[0].alpha - pair[1].alpha) / 2e-6
    response = solver.problem.operator.fourier.image(solver.estimate().responses[0])[0]
    assert rms(response - difference) < 0.005 * rms(difference)


@pytest.mark.parametrize("kind", [Ssf, Pcd])
def test_preview_is_the_next_step_and_changes_nothing(kind):
    problem = periodic_problem(observe(scene((26, 38)), scale=2), scale=2)
    solver, untouched = (started(kind, problem, [problem.data * 0 + 1]) for _ in range(2))
    solver.preview(9.0)
    previewed = solver.preview(0.3).image.copy()
    for each in (solver, untouched):
        each.step(0.3)
    np.testing.assert_array_equal(solver.estimate().image, untouched.estimate().image)
    np.testing.assert_allclose(previewed, solver.estimate().image, atol=1e-3)


def test_risk_stays_true_where_the_plain_recursion_diverges():
    truth, psf = scene((96, 96)) - 128, np.ones((9, 9))
    problem = periodic_problem(observe(truth, psf, 1.0), psf, 1.0)
    risk = ProjectedGsure(problem, CriterionSettings())
    solver = started(Pcd, problem, risk.probes)
    offsets = []
    for _ in range(200):
        solver.step(0.05)
        estimate = solver.estimate()
        error = problem.operator.project(estimate.image - truth.astype(np.float32), 0.01)
        offsets.append(risk.score(estimate) - rms(error) ** 2)
    assert np.ptp(offsets[30:]) < 0.25 * rms(error) ** 2


def test_a_step_allocates_less_than_one_plane():
    problem = periodic_problem(observe(scene((256, 256))))
    solver = started(Pcd, problem, [problem.data])
    solver.step(0.3)
    tracemalloc.start()
    solver.step(0.3)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < problem.data.nbytes
