"""How sharp a picture looks, with no model of its blur; and whether a PSF blurs at all."""

import numpy as np

from gsure_cli.estimation.blur.view import Windows, transfer
from gsure_cli.estimation.spectra import squared_frequencies
from gsure_cli.operators.smoothing import gaussian_smoothed
from gsure_cli.runtime.arrays import Array
from gsure_cli.runtime.threads import parallel_map

#: Sharp photographs, soft backgrounds included, show 0.2 or more; shaken ones 0.18 or less.
SHARP_STEEPNESS = 0.195
_STEPS = np.array([(0, 2), (2, 0), (1, 1), (1, -1), (1, 2), (2, 1), (-1, 2), (2, -1)])
_STEEPEST = 0.999
# The same quantile of what smoothed noise adds to a step, in deviations of the noise.
_NOISE_STEP = 2.2
# An ordinary lens, a Gaussian of 0.9, passes this much up to this many cycles a pixel.
_LENS_PASSES, _LENS_BAND = 0.36, 0.25


def steepness(windows: Windows) -> float:
    """The share of their height that the steepest edges gain a pixel, in the worst direction."""
    smooth = gaussian_smoothed(windows.values, 0.6)
    counted = windows.inside(4 * int(_STEPS.max()))

    def rise(step: Array) -> float:
        changes = np.abs(np.roll(smooth, step, (1, 2)) - smooth)[counted]
        changes.partition(rank := int(_STEEPEST * len(changes)))
        return float(changes[rank])

    def along(step: Array) -> float:
        first = max(rise(step) ** 2 - (_NOISE_STEP * windows.sigma) ** 2, 0) ** 0.5
        height = max(rise(2 * step), rise(4 * step))
        # Where nothing changes in a direction, no blur shows in it.
        return float(first / np.hypot(*step) / height) if height else np.inf

    return min(parallel_map(along, list(_STEPS)))


def is_negligible(psf: Array) -> bool:
    shape = (2 * max(*psf.shape, 16),) * 2
    band = squared_frequencies(shape)[:, : shape[1] // 2 + 1] <= _LENS_BAND**2
    return bool(np.abs(transfer(psf, shape))[band].min() > _LENS_PASSES)
