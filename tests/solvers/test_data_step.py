import numpy as np
import pytest
from scipy import ndimage

from gsure_cli.operators.kernel import Kernel, place
from gsure_cli.operators.noise_spectrum import NoiseSpectrum
from gsure_cli.operators.windowed import make_operator
from gsure_cli.solvers.data_step import TEMPERING, DataStep
from gsure_cli.solvers.noise import Noise
from gsure_cli.solvers.problem import Problem
from tests.helpers import COLOURED, LOPSIDED, apply, dense, dense_covariance, random_psfs

RHO = 0.05


def solved(problem, prior_mean, calls=1):
    step = DataStep(problem)
    fill = step.start(problem.extended_data())
    for _ in range(calls):
        change, fill = step(fill, prior_mean, RHO, 100 // calls)
    return (prior_mean + change).ravel()


@pytest.mark.parametrize("is_uniform", [True, False])
@pytest.mark.parametrize(("boundary", "scale"), [("open", 1), ("open", 2), ("periodic", 1)])
def test_matches_the_dense_weighted_solution(boundary, scale, is_uniform):
    generator = np.random.default_rng(0)
    seen = generator.random((6, 7)) > 0.2
    operator = make_operator(place(LOPSIDED, scale), seen.shape, boundary, seen)
    data = operator.embed(generator.normal(0, 10, (1, 6, 7)))
    variances = generator.uniform(1, 30, (1, 1, 1) if is_uniform else data.shape).astype("f4")
    prior_mean = generator.normal(0, 10, (1, *operator.image_shape)).astype("f4")
    matrix = dense(lambda image: apply(operator, image), operator.image_shape).astype(float)
    weighted = matrix.T / np.broadcast_to(variances, data.shape).ravel()
    normal = weighted @ matrix + RHO * np.eye(prior_mean.size)
    expected = np.linalg.solve(normal, weighted @ data.ravel() + RHO * prior_mean.ravel())
    np.testing.assert_allclose(
        solved(Problem(operator, data, Noise(variances, 3.0)), prior_mean), expected, atol=0.01
    )


@pytest.mark.parametrize(("boundary", "scale"), [("open", 1), ("open", 2), ("periodic", 1)])
def test_matches_generalised_least_squares_under_coloured_noise(boundary, scale):
    generator = np.random.default_rng(0)
    seen = generator.random((6, 7)) > 0.2
    operator = make_operator(place(LOPSIDED, scale), seen.shape, boundary, seen)
    data = operator.embed(generator.normal(0, 10, (3, 6, 7)))
    prior_mean = generator.normal(0, 10, (3, *operator.image_shape)).astype("f4")
    counted = np.broadcast_to(operator.observed, data.shape).ravel()
    one = dense(lambda image: apply(operator, image), operator.image_shape).astype(float)
    matrix = np.kron(np.eye(3), one)[counted]
    tempered = NoiseSpectrum.of(np.power(COLOURED.amplitudes, TEMPERING))
    covariance = dense_covariance(np.full(data.shape, 9.0), tempered)[np.ix_(counted, counted)]
    misfit = data.ravel()[counted] - matrix @ prior_mean.ravel()
    change = matrix.T @ np.linalg.solve(matrix @ matrix.T + RHO * covariance, misfit)
    found = solved(Problem(operator, data, Noise.even([3.0] * 3, 2, COLOURED)), prior_mean)
    np.testing.assert_allclose(found, prior_mean.ravel() + change, atol=0.02)


def test_saturated_samples_are_lower_bounds():
    generator = np.random.default_rng(0)
    values = generator.normal(0, 10, (1, 6, 7)).astype("f4")
    saturated = values > 3
    operator = make_operator(place(LOPSIDED), (6, 7), "periodic", None, saturated)
    bounds = {"bound_sides": saturated.astype(np.int8), "bounds": saturated * np.float32(3)}
    prior_mean = generator.normal(0, 20, values.shape).astype("f4")
    problem = Problem(operator, operator.embed(values), Noise.even(1.0, 2), **bounds)
    image = solved(problem, prior_mean, calls=33)
    matrix = dense(lambda x: apply(make_operator(place(LOPSIDED), (6, 7), "periodic"), x), (6, 7))
    misfit = matrix @ image - np.minimum(values, 3).ravel()
    active = np.where(saturated.ravel(), np.minimum(misfit, 0), misfit)
    assert misfit[saturated.ravel()].max() > 1 > 0 > misfit[saturated.ravel()].min()
    np.testing.assert_allclose(matrix.T @ active + RHO * (image - prior_mean.ravel()), 0, atol=0.01)


@pytest.mark.parametrize("is_uniform", [True, False])
@pytest.mark.parametrize("boundary", ["open", "periodic"])
def test_a_volume_with_a_kernel_a_channel_meets_the_normal_equations(boundary, is_uniform):
    generator, psfs = np.random.default_rng(0), random_psfs(3, 2)
    seen = generator.random((3, 5, 4)) > 0.2
    kernel = Kernel.of_channels([place(psf) for psf in psfs])
    operator = make_operator(kernel, seen.shape, boundary, seen)
    data = operator.embed(generator.normal(0, 10, (2, *seen.shape)))
    variances = generator.uniform(1, 30, (2, 1, 1, 1) if is_uniform else data.shape).astype("f4")
    prior_mean = generator.normal(0, 10, (2, *operator.image_shape)).astype("f4")
    image = solved(Problem(operator, data, Noise(variances, 3.0)), prior_mean).reshape(
        prior_mean.shape
    )
    for psf, x, b, y, v in zip(psfs, image, prior_mean, data, variances, strict=True):
        misfit = operator.observed * (ndimage.convolve(x, psf / psf.sum(), mode="wrap") - y) / v
        slope = ndimage.correlate(misfit, psf / psf.sum(), mode="wrap") + RHO * (x - b)
        np.testing.assert_allclose(slope, 0, atol=1e-3)


def test_the_answer_does_not_jump_where_one_more_round_is_taken():
    generator = np.random.default_rng(0)
    operator = make_operator(place(LOPSIDED), (16, 19), "open")
    data = operator.embed(generator.normal(0, 10, (1, 16, 19)))
    variances = generator.uniform(1, 30, data.shape).astype("f4")
    problem = Problem(operator, data, Noise(variances, 3.0))
    step, prior_mean = DataStep(problem), np.zeros((1, *operator.image_shape), "f4")
    fill = step.start(problem.extended_data())
    answers = [step(fill, prior_mean, RHO, 2, each)[0] for each in np.geomspace(0.01, 100, 400)]
    second_round = np.abs(answers[0] - answers[-1]).max()
    assert 0 < np.abs(np.diff(answers, axis=0)).max() < second_round / 10
