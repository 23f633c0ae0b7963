"""Test scenes beyond the data folder: scikit-image's samples and two simulations."""

import numpy as np
from scipy import ndimage
from skimage import data as samples

LUMA = np.array([0.299, 0.587, 0.114])


def grey(image):
    return image @ LUMA if image.ndim == 3 else image.astype(float)


def crop(image, row=0, column=0, side=280):
    return grey(image)[row : row + side, column : column + side]


def star_field(side=280, seed=3):
    generator = np.random.default_rng(seed)
    sky = np.zeros((side, side))
    fluxes = 150 * (1 + generator.pareto(1.3, 200)).clip(0, 5)
    np.add.at(sky, tuple(generator.integers(0, side, (2, 200))), fluxes)
    return ndimage.gaussian_filter(sky, 0.7) + 5


def varied():
    """Other parts of these pictures were used in fitting constants."""
    return {
        "text": crop(samples.text(), side=448),
        "stars": star_field(),
        "galaxies": crop(samples.hubble_deep_field(), 560, 40),
        "cells": crop(samples.immunohistochemistry(), 230, 230),
        "smooth cell": crop(samples.cell(), 20, 20),
        "texture": crop(samples.gravel()),
    }
