"""Scenes, dense matrices and SciPy versions of the operators, shared by the tests."""

import socket
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

from gsure_cli.operators.blur import Blur
from gsure_cli.operators.kernel import place
from gsure_cli.operators.noise_spectrum import KNOTS, NoiseSpectrum
from gsure_cli.solvers.noise import Noise
from gsure_cli.solvers.problem import Problem

ROOT = Path(__file__).parent.parent
LOPSIDED = np.array([[1.0, 2, 0, 1], [3, 9, 4, 1], [0, 2, 1, 1]])
#: Stronger in luminance than in chroma, except where it is coarse.
COLOURED = NoiseSpectrum.of([2, 1.9, 1.8, 1.5, 1, 0.6, 2.5, 2, 1, 0.5, 0.3, 0.3])
#: Options for the cheapest restoration, where only what was estimated matters.
SKIM = {"solver": "dct", "lambda_": 4, "iterations": 1}
#: The same for a blind run. It names no solver, and so takes the default path.
UNTUNED = {"lambda_": 1, "iterations": 1}


def scene(shape=(61, 74), seed=0):
    """Overlapping discs and bars on a ramp, between 20 and 235."""
    generator = np.random.default_rng(seed)
    rows, columns = np.indices(shape)
    image = 90.0 + 50 * columns / shape[1]
    for _ in range(max(6, rows.size // 300)):
        row, column = generator.random(2) * shape
        down, across = generator.uniform(2, 14, 2)
        inside = np.hypot((rows - row) / down, (columns - column) / across) < 1
        if generator.random() < 0.5:
            inside = (abs(rows - row) < down) & (abs(columns - column) < across)
        image[inside] = generator.uniform(20, 235)
    return image


def colour_scene(shape=(41, 50)):
    return np.stack([0.7 * scene(shape) + 0.3 * scene(shape, seed) for seed in (1, 2, 3)], axis=-1)


def observe(image, psf=LOPSIDED, sigma=2.0, scale=1, seed=1, mode="wrap"):
    """SciPy's convolution, corner-phase decimation and noise."""
    weights = (psf / psf.sum()).reshape(psf.shape + (1,) * (image.ndim - psf.ndim))
    blurred = ndimage.convolve(np.asarray(image, float), weights, mode=mode)
    blurred = blurred[(slice(None, None, scale),) * psf.ndim]
    return blurred + np.random.default_rng(seed).normal(0, sigma, blurred.shape)


def observe_open(image, psf=LOPSIDED, sigma=2.0, margin=8, **options):
    """The middle of a larger scene, and its truth."""
    inner = np.s_[margin:-margin, margin:-margin]
    return observe(image, psf, sigma, **options)[inner], image[inner]


def photograph(shape=(256, 256)):
    """Part of the sample photo, for what depends on a natural spectrum."""
    with Image.open(ROOT / "sample_images" / "camera.png") as image:
        return np.asarray(image, float)[: shape[0], : shape[1]]


def gaussian(sigma, radius=5):
    taps = np.exp(-(np.arange(-radius, radius + 1) ** 2) / (2 * sigma**2))
    return np.outer(taps, taps) / taps.sum() ** 2


def random_psfs(ndim, count):
    """Lopsided, with even and odd sides that differ from one to the next."""
    generator = np.random.default_rng(ndim)
    return [generator.random(np.roll([2, 3, 4], n)[:ndim]) ** 3 for n in range(count)]


def dense(linear, shape):
    """The matrix of a linear map on arrays of `shape`."""
    basis = np.eye(np.prod(shape), dtype=np.float32)
    return np.stack([np.ravel(linear(column.reshape(shape))) for column in basis], axis=1)


def dense_filter(gain):
    """From its gain on the full DFT grid."""
    return dense(
        lambda field: np.fft.ifftn(np.fft.fftn(field.astype(float)) * gain).real, gain.shape
    )


def dense_covariance(variances, spectrum):
    """D S D, for variances of shape `(channels, *grid)`."""
    channels, *shape = variances.shape
    down, across = map(np.fft.fftfreq, shape[-2:])
    squared = np.broadcast_to(down[:, None] ** 2 + across**2, shape)
    luminance, chroma = (
        dense_filter(np.exp(np.interp(squared, KNOTS**2, 2 * np.log(amplitudes))))
        for amplitudes in (spectrum.luminance, spectrum.chroma)
    )
    mean = np.full((channels, channels), 1 / channels)
    circulant = np.kron(mean, luminance) + np.kron(np.eye(channels) - mean, chroma)
    deviations = np.sqrt(variances.ravel())
    return deviations[:, None] * circulant * deviations


def apply(operator, image):
    return operator.fourier.image(operator.forward(np.asarray(image, np.float32)))


def periodic_problem(data, psf=LOPSIDED, sigma=2.0, scale=1):
    operator = Blur(place(psf, scale, "corner"), data.shape)
    return Problem(operator, data[None].astype(np.float32), Noise.even(sigma, 2))


def rms(array):
    return float(np.sqrt(np.mean(np.square(array, dtype=float))))


def gain_db(before, after, truth):
    return 20 * np.log10(rms(before - truth) / rms(after - truth))


def codes(result):
    return [finding["code"] for finding in result.findings]


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"
