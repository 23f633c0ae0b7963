"""Errors in decibels."""

import math

import numpy as np

from gsure_cli.image.raster import Raster
from gsure_cli.image.storage import nominal_white
from gsure_cli.runtime.arrays import Array

ESTIMATE_NOTE = (
    "Estimated gains come from the blurred image alone. They leave out detail that the blur "
    "wiped out, so they are usually higher than the true ones."
)


def decibels(numerator: float | None, denominator: float | None) -> float | None:
    """None where the ratio has no finite logarithm, as an unbiased estimate's may not."""
    if numerator is None or denominator is None:
        return None
    if not (0 < numerator < math.inf and 0 < denominator < math.inf):
        return None
    return 10 * (math.log10(numerator) - math.log10(denominator))


def mean_squared_error(image: Array, truth: Array) -> float:
    """Over the pixels whose truth is known."""
    return float(np.nanmean(np.square(np.subtract(image, truth, dtype=np.float64))))


def psnr_peak(reference: Raster) -> float:
    return nominal_white(reference) or float(reference.pixels.max()) - float(reference.pixels.min())
