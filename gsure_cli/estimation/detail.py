"""How much of the scene a linear filter must get wrong: the scale for shrinkage thresholds."""

import math

import numpy as np

from gsure_cli.estimation.scene_fit import fit_levels, scene_spectrum
from gsure_cli.estimation.spectra import fold, squared_frequencies, transfer_power
from gsure_cli.operators.base import Operator
from gsure_cli.operators.fourier import InnerProduct
from gsure_cli.runtime.arrays import Real
from gsure_cli.solvers.noise import Noise

# Photographs stay far below this kurtosis, and star fields far above it.
_SPARSE_KURTOSIS = 12
# The best thresholds of the test images follow this power of the Wiener filter's rms error.
_POWER = 0.6
# That power law is anchored at this error, in normalised units.
_REFERENCE_ERROR = 10
# The best threshold at that error, in the same units.
_REFERENCE_THRESHOLD = 11
# No threshold is under this many noise deviations.
_LEAST_SIGMAS = 1.5
# Below this squared frequency, in cycles a pixel, samples are few and lighting dominates.
_LOWEST = 0.001
# Under a dense mask, the highest squared frequency that is used is this times the share of samples
# that are seen.
_HIGHEST_SEEN = 0.12


def detail_threshold(operator: Operator, data: Real, noise: Noise) -> float:
    """For extended data of the normalised spread."""
    error = _wiener_error(operator, data, noise)
    return math.hypot(
        _REFERENCE_THRESHOLD * (error / _REFERENCE_ERROR) ** _POWER, _LEAST_SIGMAS * noise.sigma
    )


def is_sparse(data: Real) -> bool:
    """Whether a few bright points hold the variance. Their error is far above the mean one."""
    squares = np.square(data - data.mean(), dtype=np.float64)
    return bool(np.mean(squares**2) > _SPARSE_KURTOSIS * np.mean(squares) ** 2)


def _wiener_error(operator: Operator, data: Real, noise: Noise) -> float:
    """The Wiener filter's expected rms error, for the natural scene that fits `data` best."""
    scale, scene = operator.scale, scene_spectrum(operator.image_shape)
    passed = transfer_power(operator.kernel.average, operator.image_shape) * scene
    power = (np.abs(operator.fourier.spectrum(data)) ** 2).mean(axis=0)
    power *= data[0].size / math.prod(operator.frame_shape)
    half = np.s_[:, : power.shape[1]]
    model = fold(passed, scale)[half]
    noises = noise.sigma**2 * noise.spectrum.on(operator.data_shape, len(data)).marginal(len(data))
    squared = squared_frequencies(operator.data_shape)[half]
    usable = squared > _LOWEST
    if operator.is_riddled:  # the finer ones show the fill
        usable &= squared < _HIGHEST_SEEN * np.mean(operator.crop(operator.observed))
    # Where the noise is weak, what the model misses must not pass for a strong scene.
    floor = np.maximum(noises, noise.sigma**2)
    level = fit_levels(power[usable], model[usable], floor[usable])[0] if usable.any() else 1.0
    explained = fold(passed * scene, scale)[half] / scale**2 / (model + noises / level)
    explained = InnerProduct(operator.data_shape, explained).diagonal.item()
    return math.sqrt(level * max(scene.mean() - explained, 1e-9))
