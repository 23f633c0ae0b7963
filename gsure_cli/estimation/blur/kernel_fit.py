"""The kernel that best carries a cartoon's edges into the picture's (Cho and Lee, 2009)."""

import math

import numpy as np
from scipy import ndimage

from gsure_cli.estimation.blur.view import View, power, transfer
from gsure_cli.operators.fourier import Fourier, fast_length
from gsure_cli.runtime.arrays import Array, Real, Shape

# Smaller squared gradients are what the cartoon's splitting leaves of flat areas.
_LEAST_EDGE = 1e-4
# Edges within this share of the kernel's side from untrusted data partly explain a guess.
_BORDER = 0.3
_STEPS = 25


def strong_edges(view: View, image: Real, shape: Shape, plenty: float, thinnest: int) -> Real:
    """Gradients down and across, zero but for enough of the best in each of four directions.

    Edges that cancel within `thinnest` pixels count for less (Xu and Jia, 2010).
    """
    gradients = np.stack([np.roll(image, -1, axis) - image for axis in (1, 2)])
    strength = np.square(gradients).sum(axis=0)
    inside = view.pad(view.windows.inside(*(int(_BORDER * n) + 1 for n in shape)))
    places = np.flatnonzero(inside & (strength > _LEAST_EDGE))

    def around(field: Real) -> Real:
        return np.asarray(ndimage.uniform_filter(field, (1, thinnest, thinnest)).take(places))

    agreement = np.hypot(*map(around, gradients)) / (around(np.sqrt(strength)) + 0.01)
    merit = strength.take(places) * agreement**2
    down, across = (part.take(places) for part in gradients)
    directions = np.rint(np.arctan2(down, across) / (np.pi / 4)) % 4
    count = math.ceil(plenty * math.sqrt(math.prod(shape) * view.windows.values.size))
    ranked = (np.sort(merit[directions == each])[-count:] for each in range(4))
    least = min((best[0] for best in ranked if len(best)), default=0.0)
    chosen = np.zeros(image.shape, np.float32)
    chosen.put(places[merit >= max(least, _LEAST_EDGE)], 1)
    return np.asarray(gradients * chosen)


def fit_kernel(
    view: View, data: Real, edges: Real, psf: Array, ridge: float, damping: float
) -> Array:
    """Non-negative least squares from `psf` on, with its shape. The sum is left free.

    What the edges leave out is blurred too, so each frequency is weighted by the inverse of
    `|psf|² + damping |grad|²`. `ridge` is relative to the edges' energy.
    """
    weights = 1 / (power(view.transfer(psf)) + np.float32(damping) * (view.laplacian + 0.1))
    down, across = spectra = view.spectrum(edges)
    steps = view.differences
    cross = ((down.conj() * steps[0] + across.conj() * steps[1]) * view.spectrum(data)).sum(axis=0)
    lags = tuple(2 * n - 1 for n in psf.shape)
    normal = view.correlation(power(spectra).sum(axis=(0, 1)) * weights, lags)
    return _least_squares(normal, view.correlation(cross * weights, psf.shape), psf, ridge)


def _least_squares(normal: Real, target: Real, start: Array, ridge: float) -> Array:
    """`normal * k = target` with k >= 0, by accelerated projected gradients."""
    shape = tuple(fast_length(n) for n in normal.shape)
    gain = transfer(normal, shape).real + np.float32(ridge) * normal.max()
    if not (steepest := gain.max()) > 0:
        return start
    remainder, target = 1 - gain / steepest, target / steepest
    fourier, inside = Fourier(shape), np.s_[: start.shape[0], : start.shape[1]]
    ahead, moved = np.zeros(shape, np.float32), np.empty(shape, np.float32)
    ahead[inside] = estimate = start
    for step in range(_STEPS):
        fourier.consume(fourier.spectrum(ahead) * remainder, moved)
        previous, estimate = estimate, np.maximum(moved[inside] + target, 0)
        ahead[inside] = estimate + step / (step + 3) * (estimate - previous)
    return estimate
