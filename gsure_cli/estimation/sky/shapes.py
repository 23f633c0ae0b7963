"""The size and shape of many small sources at once, by adaptive moments (Hirata and Seljak, 2003).

Each is weighted by the Gaussian that fits it best, so neighbours and noise count for little.
"""

import math
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from scipy import ndimage

from gsure_cli.operators.kernel import FWHM_PER_SIGMA
from gsure_cli.runtime.arrays import Array, Mask

# The moments are iterated this many times.
_ROUNDS = 25
# The least variance along any axis, in pixels squared. A lone pixel ends at this.
_LEAST_VARIANCE = 0.12


@dataclass(frozen=True)
class PointSources:
    """One a row."""

    centres: Array
    covariances: Array
    #: Over the background.
    heights: Array

    def __len__(self) -> int:
        return len(self.heights)

    def only(self, chosen: Mask | slice) -> Self:
        return type(self)(*(getattr(self, each.name)[chosen] for each in fields(self)))

    @property
    def fwhms(self) -> Array:
        return np.asarray(FWHM_PER_SIGMA * np.linalg.det(self.covariances) ** 0.25)


def measure_sources(
    image: Array, places: Array, sigma: float, half: int, smoothing: float = 0
) -> PointSources:
    """Those at `places`, from stamps that reach `half`. `sigma` is a first guess.

    They are measured under a Gaussian of deviation `smoothing`, which is then taken out.
    """
    if smoothing:
        smooth = ndimage.gaussian_filter(image, smoothing)
        wide = measure_sources(smooth, places, math.hypot(sigma, smoothing), half + 2)
        variances, axes = np.linalg.eigh(wide.covariances)
        own = (variances - smoothing**2).clip(_LEAST_VARIANCE)
        heights = wide.heights * np.sqrt((variances / own).prod(axis=1))
        return PointSources(wide.centres, (axes * own[:, None]) @ axes.swapaxes(1, 2), heights)
    offsets = np.indices((2 * half + 1,) * 2).reshape(2, -1).T - half
    pixels = (places[:, None] + offsets).clip(0, np.subtract(image.shape, 1))
    stamps = image[pixels[..., 0], pixels[..., 1]].astype(np.float64)
    stamps -= np.quantile(stamps[:, np.hypot(*offsets.T) > 0.8 * half], 0.4, axis=1)[:, None]
    shifts, covariances = np.zeros(places.shape), np.tile(sigma**2 * np.eye(2), (len(places), 1, 1))
    for _ in range(_ROUNDS):
        apart = offsets - shifts[:, None]
        bell = np.exp(-np.sum(apart @ np.linalg.inv(covariances) * apart, axis=2) / 2)
        weighted = stamps * bell
        heights = weighted.sum(axis=1) / np.square(bell).sum(axis=1)
        weighted /= np.where(heights > 0, weighted.sum(axis=1), np.inf)[:, None]
        moments = (weighted[..., None] * apart).swapaxes(1, 2) @ apart
        shifts = (shifts + 2 * (weighted[:, None] @ apart)[:, 0].clip(-1, 1)).clip(-half, half)
        variances, axes = np.linalg.eigh(3 * moments - covariances / 2)
        variances = variances.clip(_LEAST_VARIANCE, (half / 2) ** 2)
        covariances = (axes * variances[:, None]) @ axes.swapaxes(1, 2)
    return PointSources(places + shifts, covariances, heights)


def measure_psf(weights: Array) -> PointSources:
    """A PSF as if it were one light."""
    half = max(weights.shape) // 2 + 4
    padded = np.pad(weights, half)
    peak = np.array([np.unravel_index(padded.argmax(), padded.shape)])
    return measure_sources(padded, peak, max(half / 8, 1), half)
