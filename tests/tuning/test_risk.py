from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from gsure_cli.estimation.noise.photons import local_level
from gsure_cli.operators.kernel import Kernel, place
from gsure_cli.operators.windowed import make_operator
from gsure_cli.solvers.base import SolverSettings
from gsure_cli.solvers.dct import Dct
from gsure_cli.solvers.noise import Noise
from gsure_cli.solvers.non_local import NonLocal
from gsure_cli.solvers.probed import ProbedSolver
from gsure_cli.solvers.problem import Problem
from gsure_cli.solvers.ssf import Ssf
from gsure_cli.tuning.criteria.base import CriterionSettings
from gsure_cli.tuning.criteria.plain_gsure import PlainGsure
from gsure_cli.tuning.criteria.projected import PROJECTION_CUT, ProjectedGsure
from gsure_cli.tuning.criteria.weighted import WeightedRisk
from tests.helpers import (
    COLOURED,
    LOPSIDED,
    colour_scene,
    dense,
    dense_covariance,
    observe,
    periodic_problem,
    random_psfs,
    scene,
)

FULL_RANK = np.array([[0.0, 1, 0, 1], [1, 12, 2, 0], [0, 2, 1, 0]])
SINGULAR = np.array([[1.0, 0, 0, 0, 0, 1], [3, 0, 0, 0, 0, 3]])


def run(problem, probes, weight=2.0, iterations=4):
    solver = Ssf(problem, probes, SolverSettings())
    solver.restart()
    for _ in range(iterations):
        solver.step(weight)
    return solver.estimate()


def assert_unbiased(estimates, errors):
    """Within four standard errors, which must themselves be a small part of the error."""
    differences = np.subtract(estimates, errors)
    standard_error = differences.std() / np.sqrt(len(differences))
    assert standard_error < 0.015 * np.mean(errors)
    assert abs(differences.mean()) < 4 * standard_error


@pytest.mark.parametrize(
    ("kind", "psf", "scale"),
    [
        (ProjectedGsure, FULL_RANK, 1),
        (ProjectedGsure, SINGULAR, 1),
        (ProjectedGsure, LOPSIDED, 2),
        (PlainGsure, FULL_RANK, 1),
    ],
)
def test_mean_estimate_is_the_projected_error(kind, psf, scale):
    truth, sigma = scene((18, 20)) - 128, 6.0
    matrix = dense(lambda image: observe(image, psf, 0, scale), truth.shape)
    projection = np.linalg.pinv(matrix, rcond=PROJECTION_CUT) @ matrix
    estimates, errors = [], []
    for seed in range(600):
        problem = periodic_problem(observe(truth, psf, sigma, scale, seed), psf, sigma, scale)
        criterion = kind(problem, CriterionSettings(seed))
        estimate = run(problem, criterion.probes)
        estimates.append(criterion.score(estimate))
        errors.append(np.mean((projection @ (estimate.image[0] - truth).ravel()) ** 2))
    assert_unbiased(estimates, errors)


@pytest.mark.parametrize(("psf", "scale"), [(FULL_RANK, 1), (SINGULAR, 1), (LOPSIDED, 2)])
def test_monte_carlo_trace_approaches_the_exact_one(psf, scale):
    data = observe(scene((10, 12)) - 128, psf, 2.0, scale)
    problem = periodic_problem(data, psf, 2.0, scale)
    matrix = dense(lambda image: observe(image, psf, 0, scale), (10, 12))

    def response(direction):
        return problem.operator.fourier.image(run(problem, [direction[None]]).responses[0])

    gram = np.linalg.pinv(matrix @ matrix.T, rcond=PROJECTION_CUT**2)
    exact = 4.0 * np.trace(gram @ dense(response, data.shape))
    criterion = ProjectedGsure(problem, CriterionSettings(probes=3000))
    assert criterion.divergence(run(problem, criterion.probes)) == pytest.approx(exact, rel=0.02)


def test_plain_gsure_counts_the_null_space_as_error():
    problem = periodic_problem(observe(scene((10, 12)), SINGULAR), SINGULAR)
    criterion = PlainGsure(problem, CriterionSettings())
    estimate = run(problem, criterion.probes, weight=1e-6)
    stripes = np.float32(5) * (-1) ** np.arange(12, dtype=np.float32)
    striped = replace(estimate, image=estimate.image + stripes)
    assert criterion.score(striped) - criterion.score(estimate) == pytest.approx(25, rel=1e-3)


def weighted_risk_and_error(kind, operator, clean, data, noise, seed):
    """The estimate, and |G H (x_hat - x)|² from a plain FFT."""
    problem = Problem(operator, operator.embed(data.reshape(-1, *operator.frame_shape)), noise)
    criterion = WeightedRisk(
        problem, CriterionSettings(seed, differenced=not kind.carries_derivatives)
    )
    solver = ProbedSolver(kind, problem, criterion.probes, SolverSettings())
    solver.restart()
    for _ in range(2):
        solver.step(3.0)
    estimate = solver.estimate()
    error = operator.fourier.image(estimate.residual) + operator.embed(data - clean)
    axes = range(1, error.ndim)
    spectrum = np.fft.rfftn(error, axes=axes) * np.sqrt(criterion.power_gain())
    filtered = np.fft.irfftn(spectrum, operator.data_shape, axes)
    return criterion.score(estimate), np.sum(filtered**2) / criterion.pixel_count


@pytest.mark.parametrize(
    ("kind", "scale", "is_masked"),
    [(Ssf, 1, False), (Ssf, 2, True), (Dct, 1, True), (Dct, 2, False), (NonLocal, 1, False)],
)
def test_weighted_risk_is_unbiased_with_open_borders_and_masks(kind, scale, is_masked):
    # A long, thin frame has as much border a pixel as a small one, and needs fewer draws.
    clean = observe(scene((26 * scale, 320 * scale)) - 128, LOPSIDED, 0, scale)[4:-4, 4:-5]
    seen = np.random.default_rng(0).random(clean.shape) > 0.15 if is_masked else None
    operator = make_operator(place(LOPSIDED, scale, "corner"), clean.shape, "open", seen)
    pairs = []
    for seed in range(330):
        data = clean + np.random.default_rng(seed).normal(0, 8, clean.shape)
        pairs.append(weighted_risk_and_error(kind, operator, clean, data, Noise.even(8.0, 2), seed))
    assert_unbiased(*np.transpose(pairs))


@pytest.mark.parametrize("kind", [Ssf, Dct])
def test_weighted_risk_is_unbiased_under_photon_noise(kind):
    clean = observe(scene((26, 320)), LOPSIDED, 0)[4:-4, 4:-5]
    operator = make_operator(place(LOPSIDED), clean.shape, "open")
    pairs = []
    for seed in range(330):
        counts = 2.0 * np.random.default_rng(seed).poisson(clean / 2)
        variances = operator.pad(2 * local_level(counts[None]), 500).astype(np.float32)
        noise = Noise(variances, float(np.sqrt(2 * clean.mean())))
        pairs.append(
            weighted_risk_and_error(kind, operator, clean - 128, counts - 128, noise, seed)
        )
    assert_unbiased(*np.transpose(pairs))


@pytest.mark.parametrize(
    ("kind", "criterion_kind", "scale", "is_even"),
    [
        (Ssf, ProjectedGsure, 1, True),
        (Ssf, ProjectedGsure, 2, False),
        (Dct, WeightedRisk, 1, True),
        (Dct, WeightedRisk, 1, False),
        (NonLocal, WeightedRisk, 1, True),
    ],
)
def test_the_risk_is_unbiased_under_coloured_noise(kind, criterion_kind, scale, is_even):
    """The noise is drawn, and the error is measured, with dense matrices."""
    generator, shape = np.random.default_rng(0), (17, 22)
    truth = np.moveaxis(colour_scene(tuple(scale * n for n in shape)), 2, 0) - 128
    matrix = dense(lambda image: observe(image, FULL_RANK, 0, scale), truth.shape[1:])
    variances = generator.uniform(15, 60, (3, 1, 1) if is_even else (3, *shape)).astype("f4")
    root = np.linalg.cholesky(dense_covariance(np.broadcast_to(variances, (3, *shape)), COLOURED))
    operator = make_operator(place(FULL_RANK, scale, "corner"), shape, "periodic")
    noise, pairs = Noise(variances, float(np.sqrt(variances.mean())), COLOURED), []
    gram = matrix @ matrix.T
    damping = 0.04 * (noise.sigma / 10) ** 2 if criterion_kind is WeightedRisk else 0
    filtering = matrix.T @ np.linalg.inv(gram + damping * np.eye(len(gram))) @ matrix
    clean = (truth.reshape(3, -1) @ matrix.T).ravel()
    for seed in range(400):
        data = (clean + root @ generator.normal(size=len(root))).reshape(3, *shape)
        problem = Problem(operator, data.astype("f4"), noise)
        settings = CriterionSettings(seed, differenced=not kind.carries_derivatives)
        criterion = criterion_kind(problem, settings)
        solver = ProbedSolver(kind, problem, criterion.probes, SolverSettings())
        solver.restart()
        for _ in range(2):
            solver.step(3.0)
        estimate = solver.estimate()
        error = (estimate.image - truth).reshape(3, -1) @ filtering.T
        pairs.append((criterion.score(estimate), np.mean(error**2)))
    assert_unbiased(*np.transpose(pairs))


class ShrunkDetail(Dct):
    """For any number of axes: it fades out what little differs from the local mean."""

    def _shrink(self, noisy, threshold, state):
        detail = noisy - ndimage.uniform_filter(noisy, 3, mode="wrap", axes=range(1, noisy.ndim))
        return noisy - detail * np.exp(-np.square(detail / np.float32(threshold))), None


@pytest.mark.parametrize(
    ("kind", "size", "boundary"),
    [
        (ShrunkDetail, (7, 11, 10), "open"),
        (ShrunkDetail, (7, 11, 10), "periodic"),
        (Ssf, (25, 30), "open"),
    ],
)
def test_weighted_risk_is_unbiased_with_a_kernel_and_a_sigma_a_channel(kind, size, boundary):
    generator, psfs = np.random.default_rng(0), random_psfs(len(size), 2)
    truth = 200 * ndimage.gaussian_filter(generator.normal(size=size), 1)
    clean = np.stack([observe(truth, psf, 0) for psf in psfs])
    kernel = Kernel.of_channels([place(psf) for psf in psfs])
    operator = make_operator(kernel, size, boundary, generator.random(size) > 0.1)
    noise, pairs = Noise.even([4.0, 12.0], len(size)), []
    for seed in range(300):
        data = clean + generator.normal(size=clean.shape) * np.sqrt(noise.variances)
        pairs.append(weighted_risk_and_error(kind, operator, clean, data, noise, seed))
    assert_unbiased(*np.transpose(pairs))
