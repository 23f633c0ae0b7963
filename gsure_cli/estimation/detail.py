"""How much of the scene a linear filter must get wrong: the scale for shrinkage thresholds."""

import math

import numpy as np

from gsure_cli.estimation.spectra import fold, scene_spectrum, squared_frequencies, transfer_power
from gsure_cli.operators.blur import Blur
from gsure_cli.runtime.arrays import Array, Real

_AMPLITUDES = np.geomspace(1e-4, 1e4, 65)
_BINS = 96
# Photographs stay far below this kurtosis, and star fields far above.
_SPARSE_KURTOSIS = 12
# The best thresholds of the test images follow this power of the Wiener filter's error, through
# this pair of an error and its threshold. They never fall under this many sigmas.
_POWER, (_ERROR, _THRESHOLD), _LEAST_SIGMAS = 0.6, (10, 11), 1.5
# Below this squared frequency there are too few samples, and lighting dominates.
_LOWEST = 0.001


def detail_threshold(operator: Blur, data: Real, sigma: float) -> float:
    """For extended data of the normalised spread."""
    error = wiener_error(operator, data, sigma**2)
    return math.hypot(_THRESHOLD * (error / _ERROR) ** _POWER, _LEAST_SIGMAS * sigma)


def is_sparse(data: Real) -> bool:
    """Whether a few bright points hold the variance. Their error is far above the mean one."""
    squares = np.square(data - data.mean(), dtype=np.float64)
    return bool(np.mean(squares**2) > _SPARSE_KURTOSIS * np.mean(squares) ** 2)


def wiener_error(operator: Blur, data: Real, variance: float) -> float:
    """The Wiener filter's expected rms error, for the 1/f² spectrum that fits `data` best."""
    scale, scene = operator.scale, scene_spectrum(operator.image_shape)
    passed = transfer_power(operator.kernel.average, operator.image_shape) * scene
    model = fold(passed, scale)
    power = (np.abs(operator.fourier.spectrum(data)) ** 2).mean(axis=0)
    power *= data[0].size / math.prod(operator.frame_shape)
    half = np.s_[:, : power.shape[1]]
    usable = squared_frequencies(operator.data_shape)[half] > _LOWEST
    amplitude = _fit_amplitude(model[half][usable], power[usable], variance)
    explained = fold(passed * scene, scale) / scale**2 / (model + variance / amplitude)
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
