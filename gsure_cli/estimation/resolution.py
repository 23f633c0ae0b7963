"""How wide the finest things in a plane are, before and after restoring it. All in pixels."""

import numpy as np
from scipy import ndimage

from gsure_cli.estimation.sky.shapes import measure_sources
from gsure_cli.operators.kernel import FWHM_PER_SIGMA
from gsure_cli.runtime.arrays import Array

# A width is reported only from at least this many stars.
_FEWEST_STARS = 3
# At most this many of the brightest are measured.
_MOST_STARS = 40
# They are measured under a Gaussian of this deviation, in pixels.
_SMOOTHING = 0.8
# Galaxies and blends are wider than stars, so this quantile of the widths stands for the stars.
_STELLAR_QUANTILE = 0.3


def star_fwhms(before: Array, after: Array, places: Array, width: float) -> list[float] | None:
    """Of the same stars, the brightest first in `places`. `width` is the PSF's deviation."""
    if len(places) < _FEWEST_STARS:
        return None
    half = min(round(6 * width) + 2, 40)
    sources = (
        measure_sources(e, places[:_MOST_STARS], width, half, _SMOOTHING) for e in (before, after)
    )
    return [float(np.quantile(each.fwhms, _STELLAR_QUANTILE)) for each in sources]


def detail_fwhms(before: Array, after: Array, width: float) -> list[float] | None:
    """Of the Gaussian spot that has the picture's ratio of slope to curvature.

    Both are taken after a smoothing that leaves little noise, and whose width is then taken out.
    """
    smoothing, fwhms = max(width, 1.0), []
    for image in (before, after):
        image = image - np.mean(image, dtype=np.float64)
        image /= image.std() or 1
        slope = np.square(ndimage.gaussian_gradient_magnitude(image, smoothing)).mean()
        if not (curvature := np.square(ndimage.gaussian_laplace(image, smoothing)).mean()):
            return None
        fwhms.append(FWHM_PER_SIGMA * max(2 * slope / curvature - smoothing**2, 0) ** 0.5)
    return list(map(float, fwhms))
