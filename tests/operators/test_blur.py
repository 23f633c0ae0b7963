import numpy as np
import pytest

from gsure_cli.operators.blur import Blur
from gsure_cli.operators.fourier import Fourier, InnerProduct
from gsure_cli.operators.kernel import place
from tests.helpers import LOPSIDED, apply, dense, observe

BINOMIAL = np.outer([1.0, 2, 1], [1, 2, 1])


@pytest.mark.parametrize("scale", [1, 2, 3, 4])
@pytest.mark.parametrize("size", [(1, 1), (3, 3), (2, 5), (4, 6), (13, 4)])
def test_forward_is_scipy_convolution_then_decimation(size, scale):
    generator = np.random.default_rng(0)
    psf, image = generator.random(size), generator.random((7 * scale, 10 * scale))
    operator = Blur(place(psf, scale, "corner"), (7, 10))
    np.testing.assert_allclose(apply(operator, image), observe(image, psf, 0, scale), atol=2e-6)


@pytest.mark.parametrize("phase", ["corner", "center"])
@pytest.mark.parametrize("scale", [1, 2, 3])
def test_adjoint_is_the_transpose(scale, phase):
    operator = Blur(place(LOPSIDED, scale, phase), (5, 6))
    forward = dense(lambda image: apply(operator, image), operator.image_shape)
    adjoint = dense(lambda data: operator.adjoint(operator.fourier.spectrum(data)), (5, 6))
    np.testing.assert_allclose(adjoint, forward.T, atol=1e-6)


@pytest.mark.parametrize(
    ("psf", "scale", "cut"),
    [(LOPSIDED, 1, 1e-5), (BINOMIAL, 1, 1e-5), (BINOMIAL, 1, 0.1), (LOPSIDED, 2, 1e-5)],
)
def test_ml_estimate_and_projection_match_the_pseudo_inverse(psf, scale, cut):
    operator = Blur(place(psf, scale, "corner"), (6, 7))
    matrix = dense(lambda image: observe(image, psf, 0, scale), operator.image_shape)
    inverse = np.linalg.pinv(matrix, rcond=cut)
    estimate = dense(
        lambda data: operator.ml_estimate(operator.fourier.spectrum(data), cut), (6, 7)
    )
    projection = dense(lambda image: operator.project(image, cut), operator.image_shape)
    np.testing.assert_allclose(estimate, inverse, atol=1e-4)
    np.testing.assert_allclose(projection, inverse @ matrix, atol=1e-5)


@pytest.mark.parametrize("shape", [(5, 6), (6, 7), (1, 1), (3, 2)])
def test_inner_product_of_spectra_is_that_of_images(shape):
    a, b = np.random.default_rng(0).normal(size=(2, 3, *shape)).astype(np.float32)
    product = InnerProduct(shape)(*map(Fourier(shape).spectrum, (a, b)))
    assert product == pytest.approx(np.vdot(a, b), abs=1e-4)
