"""Upscaling against Lanczos, on reductions made by Pillow."""

from itertools import product

import numpy as np
from PIL import Image

import gsure_cli
from benchmarks.common import REPORTED, as_jpeg, each, gain_db, read_image, scene
from benchmarks.scenes import LUMA
from benchmarks.scores import publish_outcomes
from benchmarks.tables import publish

_FILTERS = [Image.Resampling[name] for name in ("BOX", "BILINEAR", "BICUBIC", "LANCZOS")]
_INNER = np.s_[20:-20, 20:-20]


def _resized(image, size, method=Image.Resampling.LANCZOS):
    return np.asarray(Image.fromarray(image).resize(size[1::-1], method))


def _web_case(data, number, scale):
    truth, generator = scene(data, number), np.random.default_rng(number)
    small = _resized(truth, [n // scale for n in truth.shape[:2]], _FILTERS[number % 4])
    small = as_jpeg(small, int(generator.integers(55, 96))).astype(np.uint8)
    result = gsure_cli.upscale(small, scale)
    images = _resized(small, truth.shape[:2]), result.image, truth
    return gain_db(*(1.0 * image[_INNER] for image in images)), result.verdict != "good"


def _bicubic_case(truth, scale):
    """The PSNR of the luminance, as the literature on upscaling measures it."""
    truth = truth[: len(truth) // scale * scale, : truth.shape[1] // scale * scale]
    small = _resized(truth, [n // scale for n in truth.shape[:2]], Image.Resampling.BICUBIC)
    images = _resized(small, truth.shape[:2]), gsure_cli.upscale(small, scale, psf="bicubic").image
    errors = (((image - 1.0 * truth) @ LUMA)[scale:-scale, scale:-scale] for image in images)
    return [-10 * np.log10(np.mean(np.square(error * 219 / 255**2))) for error in errors]


def upscaling(data):
    outcomes = {f"{s}×": each(_web_case, product([data], REPORTED, [s])) for s in (2, 4)}
    publish_outcomes("Small JPEGs", outcomes)
    sets = {
        "Set5": list(map(read_image, sorted((data / "set5").iterdir()))),
        "Scenes": [scene(data, number) for number in REPORTED],
    }
    rows = [
        [f"{name}, {scale}×", *np.mean(each(_bicubic_case, product(images, [scale])), axis=0)]
        for (name, images), scale in product(sets.items(), (2, 4))
    ]
    publish("Bicubic reductions", ["Images", "Lanczos", "gsure"], rows)
