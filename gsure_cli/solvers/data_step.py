"""The least-squares half of ADMM: `argmin |H x - y|² + m |x - b|²`."""

import numpy as np

from gsure_cli.operators.blur import Blur
from gsure_cli.operators.fourier import consume_spectrum, to_spectrum
from gsure_cli.operators.windowed import WindowedBlur
from gsure_cli.runtime.arrays import Array, Real, Spectrum
from gsure_cli.runtime.vectors import add_scaled


def fit_data(
    operator: Blur, data: Spectrum, anchor: Real, pull: Array, rounds: int
) -> tuple[Real, Spectrum]:
    """x, for b = `anchor` and m = `pull` (one a channel), and the data filled in anew.

    On the whole grid the answer is `b + Hᵀ w` with `w = (H Hᵀ + m)⁻¹ (y - H b)`, which is
    diagonal. Unobserved samples of y are unknowns, right when w vanishes on them: conjugate
    gradients seek those. They change little from one call to the next, so few `rounds` do.
    """
    gain = 1 / (operator.power32 + pull.astype(np.float32)[:, None, None])
    dual = Blur.forward(operator, anchor)
    np.subtract(data, dual, out=dual)
    dual *= gain
    if isinstance(operator, WindowedBlur):
        data = _refill(operator, data.copy(), dual, gain, rounds)
    image = operator.adjoint(dual)
    image += anchor
    return image, data


def _refill(
    operator: WindowedBlur, data: Spectrum, dual: Spectrum, gain: Array, rounds: int
) -> Spectrum:
    unobserved = operator.unobserved
    misfit, spare = np.empty((len(data), *operator.data_shape), np.float32), np.empty_like(data)
    direction, previous = np.zeros_like(data), 1.0
    for _ in range(rounds):
        spare[:] = dual
        consume_spectrum(spare, misfit)
        misfit *= unobserved
        size = operator.inner(to_spectrum(misfit, spare), spare)
        direction *= np.float32(size / previous)
        direction -= spare
        change = np.multiply(direction, gain, out=spare)
        curvature = operator.inner(direction, change)
        if not (size > 0 and curvature > 0):
            break
        add_scaled(data, size / curvature, direction)
        add_scaled(dual, size / curvature, change)
        previous = size
    return data
