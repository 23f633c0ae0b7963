"""How much of the scene a linear filter must get wrong: the scale for shrinkage thresholds."""

import math

import numpy as np

from gsure_cli.operators.blur import Blur
from gsure_cli.operators.fourier import to_spectrum
from gsure_cli.runtime.arrays import Array, Real

_AMPLITUDES = np.geomspace(1e-4, 1e4, 65)
_BINS = 96
# Below this squared frequency there are too few samples, and lighting dominates.
_LOWEST = 0.001


def detail_threshold(operator: Blur, data: Real, sigma: float) -> float:
    """For data of the normalised spread. The constants are fitted (docs/method.md)."""
    return math.hypot(11 * (wiener_error(operator, data, sigma**2) / 10) ** 0.6, 1.5 * sigma)


def wiener_error(operator: Blur, data: Real, variance: float) -> float:
    """The Wiener filter's expected rms error, for the 1/f² spectrum that fits `data` best."""
    down, across = np.meshgrid(
        *map(np.fft.fftfreq, operator.image_shape), indexing="ij", sparse=True
    )
    squares = (down**2 + across**2).astype(np.float32)
    scene = 1 / np.maximum(squares, _LOWEST / 10)
    passed = np.abs(np.fft.fft2(operator.footprint().astype(np.float32))) ** 2 * scene

    def fold(spectrum: Array) -> Array:
        rows, columns = operator.data_shape
        aliases = spectrum.reshape(operator.scale, rows, operator.scale, columns)
        return np.asarray(aliases.mean(axis=(0, 2)))

    model = fold(passed)
    power = (np.abs(to_spectrum(operator.extend(data))) ** 2).mean(axis=0)
    power *= data[0].size / operator.observed_count
    half = np.s_[:, : power.shape[1]]
    usable = fold(scene)[half] * operator.scale**2 < 1 / _LOWEST
    amplitude = _fit_amplitude(model[half][usable], power[usable], variance)
    explained = fold(passed * scene) / operator.scale**2 / (model + variance / amplitude)
    return float(np.sqrt(amplitude * max(scene.mean() - explained.mean(), 1e-9)))


def _fit_amplitude(model: Array, power: Array, variance: float) -> float:
    """Maximum likelihood for `power ~ amplitude * model + variance`."""
    if len(model) == 0:
        return 1.0
    bins = np.digitize(model, np.geomspace(1e-9, 1 / _LOWEST, _BINS))
    counts = np.bincount(bins)
    expected = _AMPLITUDES[:, None] * np.bincount(bins, model) / np.maximum(counts, 1) + variance
    cost = (counts * np.log(expected) + np.bincount(bins, power) / expected).sum(axis=1)
    return float(_AMPLITUDES[cost.argmin()])
