"""Upscaling against Lanczos, on reductions made by Pillow."""

from itertools import product

import numpy as np
from PIL import Image

import gsure_cli
from benchmarks.common import add_noise, each, gain_db
from benchmarks.scenes import LUMA, outdoor
from benchmarks.tables import publish

FILTERS = {"area": Image.Resampling.BOX, "bicubic": Image.Resampling.BICUBIC}


def resized(image, shape, method):
    return np.asarray(Image.fromarray(image.astype(np.float32)).resize(shape[::-1], method))


def _case(truth, scale, reduction, sigma):
    truth = truth[: len(truth) // 12 * 12, : truth.shape[1] // 12 * 12]
    small = resized(truth, [n // scale for n in truth.shape], FILTERS[reduction])
    small = add_noise(small, sigma, seed=scale)
    result = gsure_cli.upscale(small, scale, psf=reduction)
    return gain_db(resized(small, truth.shape, Image.Resampling.LANCZOS), result.image, truth)


def upscaling(data):
    set5 = [
        16 + np.asarray(Image.open(path)) @ LUMA * 219 / 255
        for path in sorted((data / "set5").iterdir())
    ]
    settings = list(product((2, 3, 4), FILTERS, (0, 5)))
    gains = [
        np.reshape(
            each(_case, [(image, *s) for s in settings for image in images]), (len(settings), -1)
        )
        for images in (set5, outdoor(data).values())
    ]
    labels = [
        *((i, f"{s}×, {name}, σ {n}") for i, (s, name, n) in enumerate(settings)),
        (slice(None), "All"),
    ]
    rows = [
        [label, *(f(group[i]) for group in gains for f in (np.mean, np.min))] for i, label in labels
    ]
    header = ["Case", "Set5", "worst", "Outdoor", "worst"]
    publish("Upscaling, σ estimated: gain over Lanczos (dB)", header, rows)
