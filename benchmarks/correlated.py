"""The correlated noise of real files: deblurring under it, and removing it."""

from itertools import product

import numpy as np
from scipy import ndimage

import gsure_cli
from benchmarks.common import (
    REPORTED,
    add_noise,
    as_jpeg,
    classic,
    each,
    kernel,
    open_observation,
    read_image,
)
from benchmarks.shake_paths import shaken
from benchmarks.tables import publish

_BLURS = ("gaussian:1.2", "disk:3", "motion:13,60")
_GREEN = np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]]) / 4
_RED_OR_BLUE = np.outer([1, 2, 1], [1, 2, 1]) / 4
_CROP, _BORDER = np.s_[112:400, 112:400], np.s_[20:-20, 20:-20]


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


SPOILERS = {
    "JPEG 70": lambda clean, seed: as_jpeg(add_noise(clean, 2, seed), 70),
    "JPEG 92": lambda clean, seed: as_jpeg(add_noise(clean, 2, seed), 92),
    "Demosaiced": demosaiced,
    "Resampled": resampled,
    "Rounded only": lambda clean, _: clean.round(),
}


def _grey_case(scene, blur, spoiler):
    clean, truth = open_observation(scene, kernel(blur), 0, 0)
    return gsure_cli.deblur(SPOILERS[spoiler](clean, 1), blur, reference=truth).isnr_db


def correlated(data):
    names = ("cameraman", "house", "lena", "barbara")
    scenes = [classic(data, name)[-256:, -256:] for name in names]
    gains = [each(_grey_case, product(scenes, _BLURS, [spoiler])) for spoiler in SPOILERS]
    rows = [[name, np.mean(row), min(row)] for name, row in zip(SPOILERS, gains, strict=True)]
    publish("Correlated noise on grey images: gain (dB)", ["Noise", "Mean", "worst"], rows)


def _risk_case(data, number, kind):
    generator, blur = np.random.default_rng(number), _BLURS[number % 3]
    clean, truth = shaken(1.0 * read_image(data / f"scenes/{number:02}.webp")[_CROP], kernel(blur))
    sigma = generator.uniform(1.5, 6)
    if kind == "JPEG":
        image = as_jpeg(add_noise(clean, sigma / 2, number), int(generator.integers(60, 96)))
    else:
        image = SPOILERS[kind](clean, number, sigma)
    image = image.round().clip(0, 255).astype(np.uint8)
    tuned, oracle = (
        gsure_cli.deblur(image, blur, reference=truth, criterion=criterion)
        for criterion in (None, "oracle")
    )
    # Only at a bound has the search tried nothing beyond its best.
    is_at_bound = np.argmin([row["score"] for row in tuned.search]) in (0, len(tuned.search) - 1)
    return tuned.isnr_db, max(oracle.isnr_db - tuned.isnr_db, 0), is_at_bound


def risk(data):
    rows = []
    for kind in ("Demosaiced", "Resampled", "JPEG"):
        gains, losses, bounded = np.transpose(each(_risk_case, product([data], REPORTED, [kind])))
        counted = f"{bounded.sum():.0f} of {len(bounded)}"
        rows.append([kind, gains.mean(), gains.min(), losses.mean(), losses.max(), counted])
    header = ["Noise", "Gain", "worst", "Loss to oracle", "worst", "λ at a bound"]
    publish("Correlated noise on colour scenes, PSF given (dB)", header, rows)


def _clean_case(data, number):
    image = read_image(data / f"scenes/{number:02}.webp")
    change = np.mean(np.square(gsure_cli.denoise(image).image - 1.0 * image))
    return 10 * np.log10(255**2 / max(change, 1e-3))


def denoising(data):
    kept = each(_clean_case, product([data], REPORTED))
    row = [len(kept), float(np.median(kept)), min(kept)]
    publish("Clean pictures: PSNR against themselves", ["Scenes", "Median", "worst"], [row])
