"""The PSF of a sum of short exposures through the air.

Two things tell of it. The blur of the air varies from frame to frame by a known share of its mean,
which needs no knowledge of the scene. And no sharp scene's spectrum falls faster than an edge's,
so whatever falls faster is blur too. Both are read only where the two halves of the frames agree.
"""

import numpy as np

from gsure_cli.merging.spectra import Rings
from gsure_cli.runtime.arrays import Array, Real

# The deviation of a frame's phase variance over its mean, for Kolmogorov's turbulence without tilt.
# It follows from the variances of the Zernike modes (Noll, 1976).
_VARIATION = 0.44
# A sharp scene's power falls with at most this power of the frequency. An edge's falls with 3.
_STEEPEST = 3.2
# A fall of the log amplitude by this much more may still be the scene's own.
_OF_THE_SCENE = 0.15
# The halves agree where this share of their sum's power is common to both.
_AGREEMENT = 0.3
# The PSF is a sum of Gaussians of these deviations, in pixels.
_SIGMAS = np.geomspace(0.4, 12, 12)


class Seeing:
    """It is shown the same window of the reference, and then of each registered frame."""

    def __init__(self, reference: Real) -> None:
        self._rings = Rings(reference.shape)
        self._reference = self._rings.spectrum(reference)
        self._contrasts: list[Array] = []

    def add(self, window: Real) -> None:
        self._contrasts.append(self._shared(self._rings.spectrum(window), self._reference))

    def _shared(self, first: Array, second: Array) -> Array:
        return np.asarray(self._rings.sums(first, second).sum(axis=1))

    def psf(self, halves: Real, zoom: float) -> Array:
        """From the sums of the even and the odd frames. Its pixels are smaller by `zoom`."""
        rings, (even, odd) = self._rings, map(self._rings.spectrum, halves)
        total, signal = (even + odd) / 2, self._shared(even, odd)
        of_sum = self._shared(total, self._reference)
        agrees = (signal > _AGREEMENT * self._shared(total, total)) & (of_sum > 0)
        if (count := int(np.cumprod(agrees).sum())) < 3:
            return np.ones((1, 1))
        frequencies, densities = rings.frequencies[:count], (signal / rings.counts.sum(1))[:count]
        losses = _of_the_air(np.array(self._contrasts)[:, :count] / of_sum[:count])
        # The rings hold the power of slopes, which is that of values times the frequency squared.
        levels = np.log(densities * frequencies ** (_STEEPEST - 2)) / 2 + losses
        falls = (np.maximum.accumulate(levels) - levels - _OF_THE_SCENE).clip(0)
        common = np.minimum.accumulate(falls[::-1])[::-1]
        return _drawn(frequencies, np.exp(-losses - common), zoom)


def _of_the_air(shares: Array) -> Array:
    """For each ring, minus the logarithm of what the sum keeps. `shares` are frames over sum."""
    logs = np.log(shares.clip(0.05))
    deviations = logs - logs.mean(axis=0)
    # Neighbouring rings share the air's variation, and not their noise.
    shared = np.sqrt((deviations[:, 1:] * deviations[:, :-1]).mean(axis=0).clip(0))
    spreads = np.convolve(np.pad(shared, 1, "edge"), [0.5, 0.5], "valid")
    return np.asarray(np.maximum.accumulate((spreads / _VARIATION + logs.mean(axis=0)).clip(0)))


def _drawn(frequencies: Array, kept: Array, zoom: float) -> Array:
    from scipy.optimize import nnls  # it is slow to import

    wanted, at = np.array([1, *kept]), np.array([0, *frequencies])
    transfers = np.exp(-2 * (np.pi * at[:, None] * _SIGMAS) ** 2) / wanted[:, None]
    importance = np.array([10, *np.ones(len(kept))])
    shares, _ = nnls(transfers * importance[:, None], importance)
    reach = int(np.ceil(3 * zoom * _SIGMAS[shares > 0].max()))
    lines = np.exp(-0.5 * (np.arange(-reach, reach + 1) / (zoom * _SIGMAS[:, None])) ** 2)
    lines /= lines.sum(axis=1, keepdims=True)
    return np.asarray(np.einsum("s,si,sj->ij", shares / shares.sum(), lines, lines))
