import numpy as np
import pytest
from scipy import fft, signal

from gsure_cli.operators.fourier import Fourier, convolved
from gsure_cli.runtime.threads import limit_threads

# Every radix, part-filled vectors, and the lengths that are left to NumPy.
SHAPES = [(18, 20), (45, 16), (17, 30), (20, 21), (1, 64), (75, 250), (5, 6, 36), (4, 7, 32)]


@pytest.mark.parametrize("shape", SHAPES)
def test_matches_scipy_both_ways(shape):
    generator, axes = np.random.default_rng(0), range(1, len(shape) + 1)
    images = generator.normal(size=(3, *shape)).astype("f4")
    spectra = Fourier(shape).spectrum(images)
    np.testing.assert_allclose(spectra, fft.rfftn(images, axes=axes, norm="ortho"), atol=5e-6)
    spectra *= generator.normal(size=spectra.shape) + 1j
    kept = spectra.copy()
    expected = fft.irfftn(spectra, shape, axes, norm="ortho")
    np.testing.assert_allclose(Fourier(shape).image(spectra), expected, atol=1e-5)
    np.testing.assert_array_equal(spectra, kept)


def test_threads_change_no_bit():
    image, fourier = np.random.default_rng(0).random((2, 750, 540), "f4"), Fourier((750, 540))
    results = []
    for threads in (1, 3):
        with limit_threads(threads):
            results.append(fourier.consume(fourier.spectrum(image)))
    np.testing.assert_array_equal(*results)


@pytest.mark.parametrize("shape", [(4, 7), (5, 2), (19, 26)])
def test_a_convolution_is_scipys(shape):
    image, weights = (np.random.default_rng(0).random(each) for each in ((11, 14), shape))
    np.testing.assert_allclose(convolved(image, weights), signal.convolve(image, weights, "same"))
