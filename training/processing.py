"""What cameras and editors do to a picture of `(rows, columns, 3)` from 0 to 255."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from gsure_cli.runtime.arrays import Array
from training import camera
from training.camera import smoothed
from training.scenes import log_uniform

Step = Callable[[Array], Array]


def unsharp_mask(random: Generator, strongest: float) -> Step:
    amount, radius = random.uniform(0.15, strongest), log_uniform(random, 0.6, 1.8)
    return lambda image: (image + amount * (image - smoothed(image, radius))).clip(0, 255)


def noise_reduction(random: Generator) -> Step:
    """It smooths faint texture, and holds back at edges."""
    limit, radius = log_uniform(random, 0.5, 4), log_uniform(random, 0.8, 2)

    def reduced(image: Array) -> Array:
        detail = image - smoothed(image, radius)
        contrast = smoothed(np.square(detail).mean(axis=2, keepdims=True), 1)
        return np.asarray(image - 0.8 * detail * limit**2 / (limit**2 + contrast))

    return reduced


def remosaiced(random: Generator, image: Array) -> Array:
    """With the false colours and zips that demosaicing leaves."""
    colours = (np.indices(image.shape[:2]) % 2).sum(axis=0)
    mosaic = np.take_along_axis(
        np.pad(image, [(4, 4), (4, 4), (0, 0)], "reflect"),
        np.pad(colours, 4, "reflect")[..., None],
        2,
    )[..., 0]
    return camera.demosaiced(random, mosaic)[4:-4, 4:-4]


def any_noise(random: Generator, clean: Array, sigma: float) -> Array:
    """Of about this deviation: white, resampled, or as some camera leaves it."""
    choice = random.random()
    if choice < 0.35:
        return camera.high_iso_noise(random, clean, sigma)
    if choice < 0.6:
        noise = camera.developed_noise(random, clean)
    else:
        noise = camera.white_noise(random, (*clean.shape[:2], random.choice([1, 3, 3])))
        noise = camera.resampled(random, noise) if choice < 0.8 else noise
    return np.asarray(noise * np.float32(sigma / noise.std()), "f4")


def shifted(step: Step, random: Generator, image: Array) -> Array:
    """So that a codec's grid may lie anywhere."""
    top, left = random.integers(8, size=2)
    return step(np.pad(image, [(top, 0), (left, 0), (0, 0)], "reflect"))[top:, left:]
