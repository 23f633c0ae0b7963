"""Rounding to whole numbers that keeps the flux of faint images."""

import numpy as np

from gsure_cli.runtime.arrays import Array

# Plain rounding may change the flux by this share, in images up to this mean level.
_TOLERATED, _FAINT = 0.005, 2.0
# Steps along each axis that spread thresholds most evenly (Roberts's R2 sequence).
_STEPS = (0.7548776662466927, 0.5698402909980532, 0.8191725133961645)
_HALVINGS = 14


def rounded(values: Array, lowest: float) -> Array:
    """Under half a count would vanish, so in a faint image each pixel has its own threshold."""
    plain, flux = np.rint(values), float(values.sum(dtype=np.float64))

    def excess(whole: Array) -> float:
        return float(np.maximum(whole, lowest).sum(dtype=np.float64)) - flux

    if not 0 < flux < _FAINT * values.size or abs(excess(plain)) <= _TOLERATED * flux:
        return np.asarray(plain)
    places: list[Array] = list(np.indices(values.shape[1:], sparse=True))
    dithered = values + sum(step * place for step, place in zip(_STEPS, places, strict=False)) % 1
    # Clipping what is negative adds flux, which a common offset takes back.
    low, high = -1.0, 0.25
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (low, middle) if excess(np.floor(dithered + middle)) > 0 else (middle, high)
    return np.where(plain < lowest, plain, np.maximum(np.floor(dithered + high), lowest))
