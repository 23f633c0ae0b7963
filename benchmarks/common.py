"""Loading, simulating and tabulating, for all the benchmarks."""

import numpy as np
from PIL import Image
from scipy import ndimage

from gsure_cli.operators.named_psf import parse_psf


def classic(data, name):
    with Image.open(data / "classic" / f"{name}.png") as image:
        return np.asarray(image.convert("L"), float)


def kernel(name):
    return parse_psf(name).draw()


def add_noise(image, sigma, seed):
    return image + np.random.default_rng(seed).normal(0, sigma, image.shape)


def periodic_observation(truth, psf, sigma, seed, scale=1):
    return add_noise(ndimage.convolve(truth, psf, mode="wrap")[::scale, ::scale], sigma, seed)


def print_table(title, header, rows):
    """As Markdown, ready for the docs."""
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        cells = (f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)
