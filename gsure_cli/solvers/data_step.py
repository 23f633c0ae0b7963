"""The least-squares half of ADMM: `argmin |H x - y|² + m |x - b|²`."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from gsure_cli.operators.blur import Blur
from gsure_cli.operators.fourier import consume_spectrum, to_spectrum
from gsure_cli.operators.windowed import WindowedBlur
from gsure_cli.runtime.arrays import Array, Real, Spectrum
from gsure_cli.runtime.vectors import add_scaled


def fit_data(
    operator: Blur, data: Spectrum, anchor: Real, pull: Array, rounds: int = 1, tolerance: float = 0
) -> tuple[Real, Spectrum]:
    """x, for b = `anchor` and m = `pull` (one a channel), and the data filled in anew.

    On the whole grid the answer is `b + Hᵀ w` with `w = (H Hᵀ + m)⁻¹ (y - H b)`, which is
    diagonal. Unobserved samples of y are unknowns, right when w vanishes on them: conjugate
    gradients seek those, for `rounds` or until one moves them by less than `tolerance` (rms).
    They change little from one call to the next, so a single round keeps up.
    """
    gain = np.reciprocal(operator.power32 + pull.astype(np.float32)[:, None, None])
    dual = Blur.forward(operator, anchor)
    np.subtract(data, dual, out=dual)
    dual *= gain
    if isinstance(operator, WindowedBlur):
        data = data.copy()
        unknowns = len(data) * (operator.unobserved.size - operator.observed_count)
        for moved in islice(_refill(operator, data, dual, gain), rounds):
            if moved < tolerance**2 * unknowns:
                break
    image = operator.adjoint(dual)
    image += anchor
    return image, data


def _refill(operator: WindowedBlur, data: Spectrum, dual: Spectrum, gain: Array) -> Iterator[float]:
    """Improve `data` and `dual` in place, yielding a lower bound on each move's energy."""
    misfit = np.empty((len(data), *operator.data_shape), np.float32)
    direction, previous = None, 0.0
    while True:
        gradient = dual.copy()
        consume_spectrum(gradient, misfit)
        misfit *= operator.unobserved
        size = operator.inner(to_spectrum(misfit, gradient), gradient)
        if direction is not None:
            add_scaled(gradient, size / previous, direction)
        direction, previous = gradient, size
        change = direction * gain
        curvature = operator.inner(direction, change)
        if not (size > 0 and curvature > 0):
            return
        add_scaled(data, -size / curvature, direction)
        add_scaled(dual, -size / curvature, change)
        yield size * (size / curvature) ** 2
