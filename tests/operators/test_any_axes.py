"""Every operator, on planes and volumes, with one kernel or one for each channel."""

import numpy as np
import pytest
from scipy import signal

from gsure_cli.operators.fourier import Fourier, InnerProduct
from gsure_cli.operators.interpolation import interpolate
from gsure_cli.operators.kernel import Kernel, place
from gsure_cli.operators.windowed import make_operator
from gsure_cli.runtime.threads import limit_threads
from tests.helpers import apply, dense, observe, random_psfs

SIZES = [(5, 6), (3, 5, 4)]


def kernel_of(psfs, scale=1):
    kernels = [place(psf, scale, "corner") for psf in psfs]
    return Kernel.of_channels(kernels) if len(kernels) > 1 else kernels[0]


@pytest.mark.parametrize("size", [*SIZES, (1, 1, 1), (21, 70, 93)])
def test_spectra_are_numpys_on_any_number_of_threads(size):
    image = np.random.default_rng(0).normal(size=(2, *size)).astype("f4")
    with limit_threads(1):
        spectrum = Fourier(size).spectrum(image)
    expected = np.fft.rfftn(image, axes=range(1, image.ndim), norm="ortho")
    np.testing.assert_allclose(spectrum, expected, atol=1e-5)
    np.testing.assert_allclose(Fourier(size).image(spectrum), image, atol=1e-5)
    with limit_threads(3):
        np.testing.assert_array_equal(Fourier(size).spectrum(image), spectrum)


@pytest.mark.parametrize("size", SIZES)
def test_a_filtered_inner_product_has_a_filter_for_each_channel(size):
    operator = make_operator(kernel_of(random_psfs(len(size), 2)), size, "periodic")
    a, b = np.random.default_rng(0).normal(size=(2, 2, *size)).astype("f4")
    product = InnerProduct(size, operator.power)
    matrix = dense(lambda image: apply(operator, image), a.shape)
    gram = matrix @ matrix.T
    spectra = map(operator.fourier.spectrum, (a, b))
    assert product(*spectra) == pytest.approx(a.ravel() @ gram @ b.ravel(), abs=1e-4)
    np.testing.assert_allclose(
        np.broadcast_to(product.diagonal, a.shape).ravel(), np.diag(gram), 1e-5
    )


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("scale", [1, 2])
@pytest.mark.parametrize("size", SIZES)
def test_blur_is_scipys_and_its_inverse_the_pseudo_inverse(size, scale, channels):
    psfs = random_psfs(len(size), channels)
    operator = make_operator(kernel_of(psfs, scale), size, "periodic")
    shape = (channels, *operator.image_shape)

    def with_scipy(image):
        return [observe(*pair, 0, scale) for pair in zip(image, psfs, strict=True)]

    matrix = dense(with_scipy, shape)
    np.testing.assert_allclose(dense(lambda x: apply(operator, x), shape), matrix, atol=1e-6)
    data = np.random.default_rng(0).normal(size=(channels, *size))
    estimate = operator.ml_estimate(operator.fourier.spectrum(data), 0.05)
    blocks = matrix.reshape(channels, data[0].size, channels, -1)
    for index in range(channels):
        expected = np.linalg.pinv(blocks[index, :, index], 0.05) @ data[index].ravel()
        np.testing.assert_allclose(estimate[index].ravel(), expected, atol=1e-3)


def test_open_borders_of_a_volume_are_a_valid_convolution():
    (psf,), scene = random_psfs(3, 1), np.random.default_rng(0).random((7, 12, 9))
    expected = signal.convolve(scene, psf / psf.sum(), "valid")
    operator = make_operator(place(psf), expected.shape, "open")
    grid = np.pad(scene, [(0, n) for n in np.subtract(operator.image_shape, scene.shape)])
    grid = np.roll(grid, [-((n - 1) // 2) for n in psf.shape], (0, 1, 2))
    np.testing.assert_allclose(apply(operator, grid), operator.pad(expected), atol=1e-5)


@pytest.mark.parametrize("boundary", ["open", "periodic"])
@pytest.mark.parametrize("scale", [1, 2])
@pytest.mark.parametrize("size", SIZES)
def test_the_adjoint_passes_the_dot_test_under_a_mask(size, scale, boundary):
    generator = np.random.default_rng(0)
    kernel = kernel_of(random_psfs(len(size), 2), scale)
    operator = make_operator(kernel, size, boundary, generator.random(size) > 0.3)
    for _ in range(3):
        image = generator.normal(size=(2, *operator.image_shape))
        data = operator.embed(generator.normal(size=(2, *size)))
        back = operator.adjoint(operator.fourier.spectrum(data))
        assert np.vdot(apply(operator, image), data) == pytest.approx(
            np.vdot(image, back), abs=1e-4
        )


def test_a_volume_is_extended_from_its_nearest_samples():
    seen = np.ones((3, 5, 4), bool)
    seen[1, 2, 2] = False
    operator = make_operator(place(random_psfs(3, 1)[0]), seen.shape, "open", seen)
    np.testing.assert_allclose(operator.extend(operator.embed(np.full((1, 3, 5, 4), 7))), 7)


def test_interpolating_a_volume_undoes_the_sampling_of_a_ramp():
    (psf,), ramp = random_psfs(3, 1), np.tensordot([1.0, 2, -3], np.indices((24, 26, 28)), 1)
    small = observe(ramp, psf, 0, 2)
    large = interpolate(small[None], place(psf, 2, "corner"), "bicubic", periodic=False)
    np.testing.assert_allclose(large[0, 8:-8, 8:-8, 8:-8], ramp[8:-8, 8:-8, 8:-8], atol=1e-3)
