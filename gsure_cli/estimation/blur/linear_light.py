"""Whether a blur acted on light, before a transfer curve made the picture's values.

Averaging light and then encoding it gives more than averaging the encoded values, by about the
variance of the scene under the kernel. So in the wrong domain the residual follows that variance:
upward if the blur acted on light, and downward if it is light that is wrongly assumed.
"""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from gsure_cli.estimation.blur.cartoon import cartoon
from gsure_cli.estimation.blur.refit import polished
from gsure_cli.estimation.blur.view import View, Windows
from gsure_cli.runtime.arrays import Array, Real

# In the right domain, simulated photos correlate by under 0.045.
_CLEAR_CORRELATION = 0.05
_CARTOON_WEIGHT = 1e-3
# Shading, which the cartoon lacks, is smoother than this and left out.
_SHADING, _BORDER = 4, 10


def acted_on_light(values: Windows, light: Callable[[], Windows], psf: Array) -> bool:
    """True only where that is clear. `light` is called if need be."""
    if (excess := _excess(values, psf)) < _CLEAR_CORRELATION:
        return False
    return excess + _excess(light(), psf) > _CLEAR_CORRELATION


def _excess(windows: Windows, psf: Array) -> float:
    """The correlation of the residual with the variance, under the kernel that suits the domain."""
    psf = polished(windows, psf)
    view = View(windows, psf.shape)
    image, data = cartoon(view, view.data, psf, _CARTOON_WEIGHT)
    transfer, counted = view.transfer(psf), windows.inside(_BORDER)
    mean, mean_square = (view.image(view.spectrum(each) * transfer) for each in (image, image**2))

    def detail(field: Real) -> Array:
        fine = field - ndimage.gaussian_filter(field, _SHADING, axes=(1, 2))
        return np.asarray(view.crop(fine)[counted], np.float64)

    residual, variance = detail(data - mean), detail(mean_square - mean**2)
    size = np.sqrt(np.square(residual).sum() * np.square(variance).sum())
    return float((residual * variance).sum() / (size or 1))
