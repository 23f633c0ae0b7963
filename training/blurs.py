"""Random PSFs."""

import numpy as np
from numpy.random import Generator
from scipy import ndimage, signal

from gsure_cli.operators.named_psf import parse_psf
from gsure_cli.runtime.arrays import Array
from training.scenes import log_uniform


def lens_blur(random: Generator) -> Array:
    """Softness, missed focus or a moving camera."""
    choice = random.random()
    if choice > 0.8:
        return shake(random, log_uniform(random, 5, 35))
    if choice < 0.28:
        name = f"gaussian:{log_uniform(random, 0.4, 3.5)}"
    elif choice < 0.48:
        name = f"disk:{log_uniform(random, 1.2, 10)}"
    elif choice < 0.66:
        name = f"motion:{log_uniform(random, 4, 30)},{random.uniform(0, 180)}"
    else:
        name = str(random.choice(["ker1", "ker2", "ker3", "moffat:3", "moffat:4,3.5", "airy:2.5"]))
    return parse_psf(name).draw()


def seeing(random: Generator) -> Array:
    """Of a telescope, or of a microscope's plane of focus."""
    fwhm = log_uniform(random, 1.4, 9)
    weights = parse_psf(f"moffat:{fwhm},{log_uniform(random, 2, 20)}").draw()
    margin = max(len(weights) // 2 - int(3 * fwhm) - 2, 0)
    weights = weights[margin : len(weights) - margin, margin : len(weights) - margin]
    return np.asarray(weights / weights.sum())


def shake(random: Generator, length: float) -> Array:
    """A hand's path that spans `length` pixels."""
    places = ndimage.gaussian_filter1d(random.normal(size=(2, 600)), random.uniform(10, 80))
    places = places.cumsum(axis=1)
    places -= places.mean(axis=1, keepdims=True)
    places *= length / np.ptp(places, axis=1).max()
    half = int(abs(places).max()) + 3
    edges = np.arange(-half, half + 2) - 0.5
    weights = np.histogram2d(places[0], places[1], [edges, edges])[0]
    weights = ndimage.gaussian_filter(weights, random.uniform(0.3, 0.8))
    return np.asarray(weights / weights.sum())


def blurred(scene: Array, weights: Array) -> Array:
    """The part of `(rows, columns, channels)` that the PSF leaves whole."""
    return np.asarray(signal.fftconvolve(scene, weights[..., None].astype("f4"), "valid", (0, 1)))
