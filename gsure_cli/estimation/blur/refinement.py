"""The last fit of a path: to the whole scene as the solver restores it, and not to a few edges.

No picture tells a soft lens from a thick path. A path is thin, so each round gives the lens as
much of the blur as the data allows. Otherwise the path would swell from round to round.
"""

import numpy as np
from scipy import ndimage

from gsure_cli.estimation.blur.kernel_fit import Equations, least_squares
from gsure_cli.estimation.blur.prediction import Prediction
from gsure_cli.estimation.blur.pyramid import Pyramid
from gsure_cli.estimation.blur.support import extent, framed, pruned
from gsure_cli.operators.fourier import convolved
from gsure_cli.runtime.arrays import Array

# The fit sees about so many pixels.
_PIXELS = 150_000
_ROUNDS = 3
# In pixels: how far a round may move the path.
_REACH = 2
# The variances of the Gaussian lenses that are tried, in pixels².
_LENSES = (0, 0.1, 0.2, 0.35, 0.5, 0.75, 1)
# The softest is taken that explains at most this share less of the picture than the best.
_TOLERANCE = 3e-4
# As a share of the scene's energy: what holds the path to the last round's.
_INERTIA = 0.002
# See `pruned`.
_FAINT = 0.015


def refined(pyramid: Pyramid, psf: Array, *, is_in_light: bool) -> Array:
    """`pyramid` is of the picture's own values."""
    windows = pyramid.windows(0, extent(psf), _PIXELS)
    for seed in range(_ROUNDS):
        psf = framed(psf, _REACH)
        prediction = Prediction.of(windows, psf, is_in_light=is_in_light, seed=seed)
        fitted = _thinnest_fit(prediction.equations(), psf)
        psf = pruned(fitted, _FAINT) if fitted.any() else psf
    return framed(psf, 0)


def _thinnest_fit(equations: Equations, psf: Array) -> Array:
    is_near, best, most = ndimage.binary_dilation(psf > 0, iterations=_REACH), psf, 0.0
    for variance in _LENSES:
        normal, target = equations.softened(variance).correlations(psf.shape)
        held = np.where(is_near, target + _INERTIA * normal.max() * psf, -np.inf).astype(np.float32)
        fit = least_squares(normal, held, least_squares(normal, held, best, _INERTIA), _INERTIA)
        explained = float(np.vdot(fit, 2 * target - convolved(fit, normal)))
        if explained < (1 - _TOLERANCE) * most:
            break
        best, most = fit, max(most, explained)
    return best
