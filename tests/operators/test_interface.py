"""The data step and the risk, on an H that is no convolution: a dense matrix of varying blur."""

from functools import cached_property

import numpy as np

from gsure_cli.operators.base import Operator
from gsure_cli.operators.kernel import place
from gsure_cli.solvers.base import Estimate
from gsure_cli.solvers.data_step import DataStep
from gsure_cli.solvers.noise import Noise
from gsure_cli.solvers.problem import Problem
from gsure_cli.tuning.criteria.base import CriterionSettings
from gsure_cli.tuning.criteria.weighted import WeightedRisk
from tests.helpers import LOPSIDED, dense, observe, scene

SHAPE, SIGMA, RHO = (9, 11), 3.0, 0.01
SHARE = np.linspace(0, 1, np.prod(SHAPE))[:, None]
MATRIX = SHARE * dense(lambda x: observe(x, LOPSIDED, 0), SHAPE)
MATRIX += (1 - SHARE) * dense(lambda x: observe(x, LOPSIDED.T[::-1], 0), SHAPE)


class DenseFilter:
    def __init__(self, matrix, fourier):
        self.matrix, self.fourier = matrix, fourier

    def __call__(self, spectrum, out=None):
        product = self.matrix @ self.fourier.image(spectrum).ravel()
        return self.fourier.spectrum(product.reshape(1, *SHAPE), out)

    def energy(self, spectrum, inner):
        return inner(spectrum, self(spectrum))

    def inverse(self):
        return DenseFilter(np.linalg.inv(self.matrix), self.fourier)

    def mean_diagonal(self, channels, ndim):
        return np.full((1, 1, 1), self.matrix.diagonal().mean(), np.float32)


class VaryingBlur(Operator):
    def predict(self, image, out=None):
        return self.fourier.spectrum((MATRIX @ image.ravel()).reshape(1, *SHAPE), out)

    def adjoint(self, spectrum, out=None):
        return np.float32(MATRIX.T @ self.fourier.image(spectrum).ravel()).reshape(1, *SHAPE)

    def inverse_gram(self, covariance, rho):
        gram = MATRIX @ MATRIX.T + rho * covariance.gain.item() * np.eye(len(MATRIX))
        return DenseFilter(np.linalg.inv(gram), self.fourier)

    @cached_property
    def power(self):
        return np.square(abs(np.fft.rfft2(MATRIX.T.reshape(-1, *SHAPE), norm="ortho"))).sum(axis=0)


def test_the_data_step_solves_weighted_least_squares():
    generator, operator = np.random.default_rng(0), VaryingBlur(place(LOPSIDED), SHAPE)
    operator.observed = generator.random(SHAPE) > 0.2
    data, prior_mean = generator.normal(0, 10, (2, 1, *SHAPE)).astype("f4")
    variances = generator.uniform(1, 30, data.shape).astype("f4")
    step = DataStep(Problem(operator, operator.embed(data), Noise(variances, SIGMA)))
    change, _ = step(step.start(operator.embed(data)), prior_mean, RHO, 200)
    weighted = MATRIX.T * (operator.observed / variances).ravel()
    normal = weighted @ MATRIX + RHO * np.eye(len(MATRIX))
    expected = np.linalg.solve(normal, weighted @ data.ravel() + RHO * prior_mean.ravel())
    np.testing.assert_allclose((prior_mean + change).ravel(), expected, atol=0.02)


def test_the_risk_is_unbiased():
    operator, truth = VaryingBlur(place(LOPSIDED), SHAPE), np.float32(scene(SHAPE)[None] - 128)
    ridge = np.linalg.solve(MATRIX.T @ MATRIX + 0.1 * np.eye(len(MATRIX)), MATRIX.T)
    differences, errors = [], []

    def solved(data):
        return np.float32(ridge @ data.ravel()).reshape(truth.shape)

    for seed in range(400):
        noise = np.random.default_rng(seed).normal(0, SIGMA, truth.shape).astype("f4")
        problem = Problem(operator, operator.blurred(truth) + noise, Noise.even(SIGMA, 2))
        risk, image = WeightedRisk(problem, CriterionSettings(seed)), solved(problem.data)
        responses = [operator.forward(solved(probe)) for probe in risk.probes]
        score = risk.score(Estimate(image, operator.forward(image) - problem.spectrum, responses))
        error = np.fft.rfft2((MATRIX @ (image - truth).ravel()).reshape(SHAPE))
        errors.append(np.mean(np.fft.irfft2(error * np.sqrt(risk.power_gain()), SHAPE) ** 2))
        differences.append(score - errors[-1])
    standard_error = np.std(differences) / np.sqrt(len(differences))
    assert standard_error < 0.03 * np.mean(errors)
    assert abs(np.mean(differences)) < 4 * standard_error
