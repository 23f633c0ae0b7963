"""Whether a blur acted on light, or on a photo's sRGB values.

The picture is restored as values, and blurred again both ways. The two differ at edges. If the blur
acted on light, a part of that difference shows in the residual; if not, none does.
"""

import numpy as np

from gsure_cli.estimation.blur.prediction import Prediction, precisions
from gsure_cli.estimation.blur.pyramid import Pyramid
from gsure_cli.estimation.defects.base import rough_sigma
from gsure_cli.image.observation import Observation
from gsure_cli.image.sampling import busiest_region
from gsure_cli.image.transfer_curve import Srgb
from gsure_cli.operators.smoothing import gaussian_smoothed
from gsure_cli.runtime.arrays import Array, Real

# The side of a window that is enough for the test, in pixels.
_SIDE = 320
# For a large PSF it grows to this many times the PSF's side.
_PSF_WIDTHS = 5
# The test needs this many that are neither masked, clipped nor near a border.
_FEWEST_PIXELS = 5_000
# What a Gaussian of this deviation passes is left out, since a restoration absorbs most of it.
_COARSE = 1.0
# A PSF's error is told from the curve by filters of these deviations, in pixels.
_ERROR_SCALES = (0.7, 1.4, 2.8)
# From this `share_of_light` on, a PSF that is given acted on light.
_LEAST_SHARE = 0.1
# Values end at white. A scene with this share of its variance beyond that is ruled by lamps.
_LAMPS_SHARE = 0.04


def pyramid_of_part(whole: Observation, psf: Array, white: float) -> Pyramid:
    """For the test, where no search has made one of the whole picture."""
    size = np.minimum(np.maximum(_SIDE, _PSF_WIDTHS * np.array(psf.shape)), whole.size)
    part = whole.within(busiest_region(whole, tuple(size.tolist())))
    grey = np.asarray(part.filled().mean(axis=0), np.float32)
    return Pyramid(grey, part.seen, rough_sigma(part), ends=(0, white))


def acted_on_light(pyramid: Pyramid, psf: Array) -> bool:
    """False if the picture cannot tell."""
    return share_of_light(pyramid, psf) > _LEAST_SHARE


def share_of_light(pyramid: Pyramid, psf: Array) -> float:
    """How much of that difference shows: about 0 for blurred values, and 0.3 for blurred light."""
    windows = pyramid.windows(0, max(psf.shape), _SIDE**2)
    prediction, curve = Prediction.of(windows, psf, is_in_light=False), Srgb(1)
    scene, counted = prediction.scene, prediction.counted
    if counted.sum() < _FEWEST_PIXELS:
        return 0.0
    inner = scene[windows.inside(max(psf.shape) // 2)]
    if np.square((inner - 1).clip(0)).mean() > _LAMPS_SHARE * inner.var():
        return 1.0
    as_values = prediction.blurred(scene)
    as_light = curve.from_light(prediction.blurred(curve.to_light(scene)))
    errors = (as_values - gaussian_smoothed(as_values, each) for each in _ERROR_SCALES)
    residual = _fine(prediction.residual)
    columns = np.stack([*map(_fine, (as_light - as_values, as_values, *errors)), residual])
    columns = (columns * np.sqrt(precisions(residual, counted)))[:, counted].astype(np.float64)
    moments = columns @ columns.T
    return float(np.linalg.lstsq(moments[:-1, :-1], moments[:-1, -1])[0][0])


def _fine(image: Array) -> Real:
    return np.asarray(image - gaussian_smoothed(image, _COARSE), np.float32)
