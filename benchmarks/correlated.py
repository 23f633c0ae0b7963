"""Deblurring under the correlated noise of real files."""

from itertools import product

import numpy as np
from scipy import ndimage

import gsure_cli
from benchmarks.common import (
    REPORTED,
    add_noise,
    as_jpeg,
    each,
    kernel,
    scene,
)
from benchmarks.shake_paths import shaken
from benchmarks.tables import publish

_BLURS = ("gaussian:1.2", "disk:3", "motion:13,60")
_GREEN = np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]]) / 4
_RED_OR_BLUE = np.outer([1, 2, 1], [1, 2, 1]) / 4
_CROP, _SCENES = np.s_[112:400, 112:400], REPORTED[:15]


def demosaiced(clean, seed, sigma=3):
    """With a Bayer sensor's noise, interpolated. A grey image gets that of green."""
    noise = add_noise(np.zeros(clean.shape[:2]), sigma, seed)
    colours = (np.indices(noise.shape) % 2).sum(axis=0)
    red, green, blue = (
        ndimage.convolve(noise * (colours == colour), taps)
        for colour, taps in enumerate((_RED_OR_BLUE, _GREEN, _RED_OR_BLUE))
    )
    return clean + (np.dstack([red, green, blue]) if clean.ndim == 3 else green)


def resampled(clean, seed, sigma=2):
    """With noise that was enlarged by half."""
    noise = ndimage.zoom(add_noise(0 * clean, sigma, seed), (1.5, 1.5, 1)[: clean.ndim])
    return clean + noise[: len(clean), : clean.shape[1]]


def _risk_case(data, number, kind):
    generator, blur = np.random.default_rng(number), _BLURS[number % 3]
    clean, truth = shaken(1.0 * scene(data, number)[_CROP], kernel(blur))
    sigma = generator.uniform(1.5, 6)
    if kind == "JPEG":
        image = as_jpeg(add_noise(clean, sigma / 2, number), int(generator.integers(60, 96)))
    else:
        image = {"Demosaiced": demosaiced, "Resampled": resampled}[kind](clean, number, sigma)
    image = image.round().clip(0, 255).astype(np.uint8)
    tuned, oracle = (
        gsure_cli.deblur(image, blur, reference=truth, criterion=criterion)
        for criterion in (None, "oracle")
    )
    return tuned.isnr_db, max(oracle.isnr_db - tuned.isnr_db, 0)


def risk(data):
    rows = []
    for kind in ("Demosaiced", "Resampled", "JPEG"):
        gains, losses = np.transpose(each(_risk_case, product([data], _SCENES, [kind])))
        rows.append([kind, gains.mean(), gains.min(), losses.mean(), losses.max()])
    header = ["Noise", "Gain", "worst", "Loss to oracle", "worst"]
    publish("Correlated noise", header, rows)
