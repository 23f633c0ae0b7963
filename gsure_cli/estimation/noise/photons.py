"""How the noise's variance grows with the signal."""

import math
from dataclasses import dataclass

import numpy as np

from gsure_cli.estimation.noise.blocks import HIGH, UNDER_HIGH, Blocks
from gsure_cli.runtime.arrays import Array

#: The variance surely rises with the signal if its slope is this many standard errors.
SURE_SLOPE = 6
# The line is fitted this many times, each with the weights of the last.
_REFITS = 8
# The relative variance of a mean of 15 squared coefficients, tripled because blocks overlap.
_RELATIVE_VARIANCE = 3 * 2 / 15
# A block with this many times its noise in the next lower band leaks detail into the high one.
_MOST_DETAIL = 2.5
# The line may reach zero, so weights assume at least this share of the quietest blocks' energy.
_LEAST_VARIANCE = 0.2
# The weights of the neighbours that give the signal under a pixel.
_NEIGHBOURS = np.outer([1.0, 3, 4, 3, 1], [1, 3, 4, 3, 1])
_NEIGHBOURS[2, 2] = 0
# The neighbourhood that gives the signal under a voxel.
_BOX = (3, 3, 3)


@dataclass(frozen=True)
class VarianceLine:
    """`variance = slope * (signal - origin) + intercept`."""

    slope: float
    intercept: float
    #: Standard errors; zero for what was given.
    slope_error: float
    intercept_error: float

    @property
    def is_rising(self) -> bool:
        return self.slope > SURE_SLOPE * self.slope_error


def fit_variance_line(
    blocks: list[Blocks], origin: float, slope: float | None = None, intercept: float | None = None
) -> VarianceLine:
    """Fit what is not given, by least squares weighted with the fit's own variances."""
    signal = np.concatenate([each.means for each in blocks]) - origin
    high, lower = (
        np.concatenate([each.band_energies(band) for each in blocks]) for band in (HIGH, UNDER_HIGH)
    )
    design = np.stack([signal, np.ones_like(signal)], axis=1)
    known = np.array([slope or 0.0, intercept or 0.0])
    free = np.array([slope is None, intercept is None])
    least = _LEAST_VARIANCE * float(np.quantile(high, 0.05)) or 1e-12
    # At first, each block's own lower band says how much it can be relied on.
    expected, usable = lower + np.median(high), np.ones(len(high), bool)
    line, errors = known.copy(), np.zeros(2)
    for _ in range(_REFITS):
        weighted = design[usable][:, free] / expected[usable, None]
        covariance = np.linalg.pinv(weighted.T @ weighted)
        line[free] = covariance @ weighted.T @ ((high - design @ known) / expected)[usable]
        expected = np.maximum(design @ line, least)
        usable = lower < max(_MOST_DETAIL, float(np.quantile(lower / expected, 0.1))) * expected
        errors[free] = np.sqrt(_RELATIVE_VARIANCE * np.diag(covariance))
    return VarianceLine(*line.tolist(), *errors.tolist())


def local_level(values: Array) -> Array:
    """The signal under each pixel, from its neighbours alone.

    Weights that followed a pixel's own noise would favour low counts, and lose flux.
    """
    from scipy.ndimage import correlate, uniform_filter

    if values.ndim == 4:
        box = uniform_filter(values, _BOX, np.float64, "mirror", axes=(1, 2, 3))
        return np.asarray((box * math.prod(_BOX) - values) / (math.prod(_BOX) - 1))
    weights = _NEIGHBOURS[None] / _NEIGHBOURS.sum()
    return np.asarray(correlate(values, weights, output=np.float64, mode="mirror"))
