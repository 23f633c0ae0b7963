"""Xue and Blu's blur-SURE: rate a PSF by the predicted risk of its best Wiener smoother.

The smoother is `U = B / (B + lambda)`, where B is the spectrum that a typical scene would have
through the PSF. Its risk needs only the data's power spectrum, summed over levels of B.
"""

import numpy as np

from gsure_cli.estimation.scene_fit import scene_spectrum
from gsure_cli.estimation.spectra import Periodogram
from gsure_cli.operators.kernel import Kernel
from gsure_cli.runtime.arrays import Array

# The histogram of log B has this many bins for each factor of e.
_LEVELS_PER_E = 8
# The natural logarithm of B at the histogram's lower end.
_LOWEST_LEVEL = -24
# The natural logarithm of B at its upper end.
_HIGHEST_LEVEL = 16
# Each bin's log B.
_LEVELS = np.arange(_LOWEST_LEVEL * _LEVELS_PER_E, _HIGHEST_LEVEL * _LEVELS_PER_E) / _LEVELS_PER_E
# The natural logarithms of the lambdas that are tried.
_LOG_WEIGHTS = np.arange(-12, 12, 0.04)
# Log lambda may lie this far below the one that explains the lowest frequencies. Without a limit, a
# far too wide PSF could win by assuming an absurdly strong scene.
_LEEWAY = 2.5
# A scene whose power falls as this power of the frequency must not pass for blurred.
_STEEPEST_FALL = 3
# Each row is U for one lambda, at every level of log B.
_SMOOTHERS = 1 / (1 + np.exp(_LOG_WEIGHTS[:, None] - _LEVELS))
# Each row is (1 - U)², the share of the data's power that stays in the residual.
_REMAINDERS = (1 - _SMOOTHERS) ** 2


class BlurSure:
    def __init__(self, periodogram: Periodogram, variance: float) -> None:
        self._periodogram = periodogram
        radius = np.hypot(*periodogram.frequencies())
        self._used = radius > 2.5 / periodogram.side
        prior = scene_spectrum((periodogram.side,) * 2)[:, : radius.shape[1]]
        self._steepening = radius[self._used] ** -_STEEPEST_FALL / prior[self._used]
        self._power = periodogram.power[self._used] / variance
        # JPEG removes noise from the outer rings; put it back, or wide PSFs would gain by that.
        rings = (radius[self._used] * 32).astype(int)
        self._power += np.maximum(
            1 - np.bincount(rings, self._power) / np.bincount(rings).clip(1), 0
        )[rings]
        self._lowest = radius[self._used] < radius[self._used].min() * 1.8

    def risk(self, kernel: Kernel) -> float:
        """The error in H x, per pixel and in units of the noise's variance."""
        return self._best(self._model(kernel))[0]

    def misfit(self, kernel: Kernel) -> Array:
        """The logarithm of measured over predicted power, on the half spectrum."""
        model = self._model(kernel)
        misfit = np.zeros(self._used.shape)
        misfit[self._used] = np.log(
            np.maximum(self._power, 1e-3) / (1 + model / self._best(model)[1])
        )
        return misfit

    def _model(self, kernel: Kernel) -> Array:
        return np.asarray(self._periodogram.expected(kernel)[self._used] * self._steepening)

    def _best(self, model: Array) -> tuple[float, float]:
        """The least risk, and its lambda."""
        place = np.clip((np.log(model) - _LOWEST_LEVEL) * _LEVELS_PER_E, 0, len(_LEVELS) - 1.001)
        below, beyond = place.astype(int), place % 1

        def totals(values: Array | float) -> Array:
            # Shared between two levels, so that the risk is smooth in the PSF's size.
            lower = np.bincount(below, values * (1 - beyond), len(_LEVELS))
            return np.asarray(lower + np.bincount(below + 1, values * beyond, len(_LEVELS)))

        risks = (_REMAINDERS @ totals(self._power) + 2 * _SMOOTHERS @ totals(1.0)) / len(model) - 1
        natural = np.log(np.mean(model[self._lowest]) / np.mean(self._power[self._lowest]))
        risks[: np.searchsorted(_LOG_WEIGHTS[:-1], natural - _LEEWAY)] = np.inf
        return float(risks.min()), float(np.exp(_LOG_WEIGHTS[risks.argmin()]))
