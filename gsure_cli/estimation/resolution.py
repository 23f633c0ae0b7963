"""How wide the finest things in a plane are, before and after restoring it. All in pixels."""

import numpy as np
from scipy import ndimage

from gsure_cli.estimation.sky.shapes import measure_lights
from gsure_cli.operators.kernel import FWHM_PER_SIGMA
from gsure_cli.runtime.arrays import Array

_FEWEST_STARS, _MOST_STARS, _SMOOTHING = 3, 40, 0.8
# Galaxies and blends are wider than stars, so this quantile stands for those.
_STELLAR = 0.3


def star_fwhms(before: Array, after: Array, places: Array, width: float) -> list[float] | None:
    """Of the same stars, the brightest first in `places`. `width` is the PSF's deviation."""
    if len(places) < _FEWEST_STARS:
        return None
    half = min(round(6 * width) + 2, 40)
    lights = (
        measure_lights(e, places[:_MOST_STARS], width, half, _SMOOTHING) for e in (before, after)
    )
    return [float(np.quantile(each.fwhms, _STELLAR)) for each in lights]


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
