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
from gsure_cli.runtime.arrays import Array, Shape

# The fit sees about so many pixels.
_PIXELS = 150_000
_ROUNDS, _ROUNDS_WITH_TAIL = 3, 5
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
# In pixels: how far beyond the path a lost end is sought.
_FARTHEST_END = 10
# The fit that seeks it is repeated this often, since it starts far from its answer.
_FREE_FITS = 3
# In pixels: peaks within a square of this side are one piece.
_PIECE_SIDE = 9
# An end has at least this share of the weight, and this many times that of any other piece.
_LEAST_END, _CLEAR_END = 0.012, 2.5
# Each pixel of a new tail starts with this share of the weight.
_TAIL_WEIGHT = 0.015


def refined(pyramid: Pyramid, psf: Array, *, is_in_light: bool) -> Array:
    """`pyramid` is of the picture's own values."""
    windows = pyramid.windows(0, extent(psf), _PIXELS)

    def equations(psf: Array, seed: int) -> Equations:
        return Prediction.of(windows, psf, is_in_light=is_in_light, seed=seed).equations()

    psf = framed(psf, _FARTHEST_END)
    end = _lost_end(first := equations(psf, 0), psf)
    psf = _with_tail(psf, end) if end else _thinnest_fit(first, psf)
    for seed in range(1, _ROUNDS_WITH_TAIL if end else _ROUNDS):
        psf = framed(psf, _REACH)
        psf = _thinnest_fit(equations(psf, seed), psf)
    return framed(psf, 0)


def _lost_end(equations: Equations, psf: Array) -> Shape | None:
    """Where a fit that is free to go anywhere finds one clear piece, away from the path.

    A fast stretch is too faint for the search, but the camera slows down where it ends.
    """
    normal, target = equations.correlations(psf.shape)
    held, free = (target + _INERTIA * normal.max() * psf).astype(np.float32), psf
    for _ in range(_FREE_FITS):
        free = least_squares(normal, held, free, _INERTIA)
    is_near = ndimage.binary_dilation(psf > 0, iterations=_REACH)
    weights = 2 * np.pi * ndimage.gaussian_filter(free * ~is_near, 1.0)
    peaks = np.sort(weights[weights == ndimage.maximum_filter(weights, _PIECE_SIDE)])[::-1]
    if peaks[0] < max(_LEAST_END, _CLEAR_END * peaks[1:].max(initial=0)):
        return None
    return tuple(map(int, np.unravel_index(weights.argmax(), psf.shape)))


def _with_tail(psf: Array, end: Shape) -> Array:
    """A straight one, from the path's nearest place."""
    places = np.argwhere(psf > 0)
    start = places[np.square(places - end).sum(axis=1).argmin()]
    line = np.rint(np.linspace(start, end, abs(start - end).max() + 1)).astype(int)
    longer = psf.copy()
    longer[*line.T] += _TAIL_WEIGHT
    return np.asarray(longer / longer.sum())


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
    return pruned(best, _FAINT) if best.any() else psf
