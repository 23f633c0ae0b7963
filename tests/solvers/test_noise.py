"""The noise's covariance, against a dense matrix that is written from its definition."""

import numpy as np
import pytest

from gsure_cli.estimation.spectra import squared_frequencies
from gsure_cli.operators.kernel import place
from gsure_cli.operators.noise_spectrum import KNOTS, WHITE, NoiseSpectrum
from gsure_cli.operators.windowed import make_operator
from gsure_cli.solvers.noise import Covariance, Noise
from tests.helpers import COLOURED, LOPSIDED, dense, dense_covariance, dense_filter, random_psfs

RED = NoiseSpectrum.of([3, 2.5, 2, 1, 0.5, 0.4])


def masked(shape, channels, spectrum, has_model_error):
    generator = np.random.default_rng(0)
    seen = generator.random(shape) > 0.2
    psf = LOPSIDED if len(shape) == 2 else random_psfs(3, 1)[0]
    operator = make_operator(place(psf), shape, "periodic", seen)
    own, errors = generator.uniform(1, 9, (2, channels, *shape)).astype("f4")
    noise, terms = Noise(own, 2.0, spectrum), [(own, spectrum)]
    if has_model_error:
        noise, terms = Noise(own + errors, 2.0, spectrum, (errors, RED)), [*terms, (errors, RED)]
    matrix = sum(dense_covariance(variances * seen, each) for variances, each in terms)
    return Covariance(noise, operator, channels), matrix, seen


CASES = [
    ((7, 6), 1, WHITE, False),
    ((7, 6), 1, RED, False),
    ((6, 9), 3, COLOURED, False),
    ((6, 9), 3, COLOURED, True),
    ((5, 8), 1, WHITE, True),
    ((3, 5, 6), 2, COLOURED, False),
]


@pytest.mark.parametrize("case", CASES)
def test_it_multiplies_as_its_matrix_does(case):
    covariance, matrix, seen = masked(*case)
    found = dense(lambda field: covariance.times(field * seen), (case[1], *case[0]))
    np.testing.assert_allclose(found, matrix, atol=2e-4)


@pytest.mark.parametrize("case", CASES)
def test_its_draws_have_it(case):
    covariance, matrix, _ = masked(*case)

    def basis(shape):
        return np.eye(np.prod(shape), dtype="f4").reshape(-1, *shape)

    root = np.reshape(covariance.draws(basis), (-1, len(matrix)))
    np.testing.assert_allclose(root.T @ root, matrix, atol=2e-4)


@pytest.mark.parametrize("case", CASES)
def test_its_trace_under_a_filter(case):
    covariance, matrix, _ = masked(*case)
    shape, channels = case[:2]
    taps = np.random.default_rng(1).normal(size=shape)
    gain = abs(np.fft.fftn(taps)) ** 2
    expected = np.trace(np.kron(np.eye(channels), dense_filter(gain)) @ matrix)
    assert covariance.trace(gain[..., : shape[-1] // 2 + 1]) == pytest.approx(expected, rel=1e-4)
    assert covariance.trace() == pytest.approx(np.trace(matrix), rel=1e-4)


def test_even_noise_has_its_variances_after_a_filter():
    shape, sigmas = (7, 10), [1.0, 2, 3]
    operator = make_operator(place(LOPSIDED), shape, "periodic")
    noise = Noise.even(sigmas, 2, COLOURED)
    amplitude = abs(np.fft.fft2(np.random.default_rng(1).normal(size=shape)))
    matrix = dense_covariance(np.broadcast_to(noise.variances, (3, *shape)), COLOURED)
    filtering = np.kron(np.eye(3), dense_filter(amplitude))
    found = Covariance(noise, operator, 3).filtered_variances(amplitude[:, :6].astype("f4"))
    np.testing.assert_allclose(found.ravel(), np.diag(filtering @ matrix @ filtering.T), rtol=1e-3)


def test_the_passed_power_is_that_of_blurred_noise():
    shape, psf = (64, 64), LOPSIDED / LOPSIDED.sum()
    transfer = abs(np.fft.fft2(psf, shape)) ** 2
    power = np.exp(np.interp(squared_frequencies(shape), KNOTS**2, 2 * np.log(RED.luminance)))
    assert RED.passed(psf, 1, 1) == pytest.approx((transfer * power).sum() / transfer.sum())
