"""How the stars' shape changes over the field, and which sources follow that and so are stars."""

from dataclasses import dataclass

import numpy as np

from gsure_cli.estimation.sky.shapes import PointSources
from gsure_cli.runtime.arrays import Array, Mask, Shape

# A shape is the logarithm of a covariance, as three numbers: size, and two of elongation.
_BASIS = np.array([[[1, 0], [0, 1]], [[1, 0], [0, -1]], [[0, 1], [1, 0]]])
# Even bright stars scatter by this much in each of those numbers.
_SCATTER = 0.03
# Noise adds a scatter of this over the star's signal-to-noise ratio.
_NOISE_SCATTER = 3.0
# A source is a star if its shape is within this many standard deviations of the trend.
_MAX_SHAPE_DEVIATION = 3.0
# That deviation is at most this many times the expected scatter: about a constant, and about a
# polynomial.
_WIDEST_SPREAD = (1.5, 6.0)
# The robust fit is reweighted this many times.
_REFITS = 12
# The number of terms of a constant, a linear and a quadratic trend.
_TERMS = (1, 3, 6)
# Each term needs this many stars.
_STARS_A_TERM = 3
# A trend with more terms is taken only if it leaves under this share of the scatter.
_MAX_SCATTER_SHARE = 0.7
# It must also change some width over the field by this natural logarithm of a ratio.
_CLEAR_CHANGE = 0.2


@dataclass(frozen=True)
class Trend:
    #: Of the polynomial's terms, for each number of a shape.
    coefficients: Array
    #: Of the field.
    size: Shape
    #: The least and greatest of each number among the stars. The trend holds no further.
    limits: Array

    @property
    def varies(self) -> bool:
        return len(self.coefficients) > 1

    def warps(self, places: Array) -> Array:
        """The matrices that take the field's typical star to those at `places`."""
        shapes = _terms(places, self.size)[:, : len(self.coefficients)] @ self.coefficients
        logarithms = np.tensordot(shapes.clip(*self.limits) - self.limits.mean(axis=0), _BASIS, 1)
        values, axes = np.linalg.eigh(logarithms)
        return np.asarray((axes * np.exp(values / 2)[:, None]) @ axes.swapaxes(1, 2))


def fit_trend(sources: PointSources, ratios: Array, size: Shape) -> tuple[Trend, Mask]:
    """And the sources that follow it. `ratios` are theirs of signal to noise."""
    values, axes = np.linalg.eigh(sources.covariances)
    logarithms = (axes * np.log(values)[:, None]) @ axes.swapaxes(1, 2)
    shapes, terms = (
        np.tensordot(logarithms, _BASIS, ((1, 2), (1, 2))) / 2,
        _terms(sources.centres, size),
    )
    errors = np.hypot(_SCATTER, _NOISE_SCATTER / ratios)
    best = _robust_fit(shapes, terms[:, :1], errors)
    for count in _TERMS[1:]:
        if len(sources) >= _STARS_A_TERM * count:
            fit = _robust_fit(shapes, terms[:, :count], errors)
            fitted = terms[fit.inliers, :count] @ fit.coefficients
            is_clear = np.ptp(fitted, axis=0).max() / 2 > _CLEAR_CHANGE
            best = fit if is_clear and fit.scatter < _MAX_SCATTER_SHARE * best.scatter else best
    fitted = terms[best.inliers, : len(best.coefficients)] @ best.coefficients
    limits = np.array([fitted.min(axis=0), fitted.max(axis=0)])
    return Trend(best.coefficients, size, limits), best.inliers


@dataclass(frozen=True)
class _Fit:
    coefficients: Array
    inliers: Mask
    #: Of the better half, each left out of the fit in turn.
    scatter: float


def _robust_fit(shapes: Array, terms: Array, errors: Array) -> _Fit:
    """It starts from the narrower sources: galaxies and blends only ever add width."""
    apart = np.linalg.norm(shapes[:, None] - shapes, axis=2) / np.hypot(errors[:, None], errors)
    company = np.exp(-(apart**2) / 8).sum(axis=1) * np.exp(-shapes[:, 0])
    misses = shapes - shapes[company.argmax()]
    spread = 0.0
    for _ in range(_REFITS):
        distances = np.linalg.norm(misses, axis=1) / errors
        spread = float(np.clip(np.quantile(distances, 0.3), 1, _WIDEST_SPREAD[len(terms.T) > 1]))
        weights = 1 / errors**2 / (1 + (distances / (2 * spread)) ** 4)
        inverse = np.linalg.pinv(terms.T @ (weights[:, None] * terms)) @ terms.T * weights
        coefficients = inverse @ shapes
        misses = shapes - terms @ coefficients
    distances = np.linalg.norm(misses, axis=1) / errors
    leverages = np.sum(terms * inverse.T, axis=1).clip(0, 0.9)
    inliers = distances <= max(_MAX_SHAPE_DEVIATION * spread, distances.min())
    return _Fit(coefficients, inliers, float(np.median(distances / (1 - leverages))))


def _terms(places: Array, size: Shape) -> Array:
    down, across = (2 * places / size - 1).T
    return np.stack([np.ones_like(down), down, across, down**2, down * across, across**2], axis=1)
