"""Frames as samples of one blurred scene, on a grid that is finer than theirs.

All frames together are the paper's rectangular H: the PSF, and then a sample at each pixel's place.
Each sample joins the nearest pixel of the grid, which keeps the mean of their values and the
moments of their offsets. A Taylor series ties that mean to the pixel's centre, and least squares
give the blurred scene there.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import fft

from gsure_cli.merging.filters import composed, cv2, smoothed
from gsure_cli.runtime.arrays import Array, Real, Shape
from gsure_cli.runtime.threads import parallel_map

# The weights that are tried for the penalty on the scene's slopes, beside a pixel's mean weight.
_PENALTIES = 0.001 * 3.0 ** np.arange(7)
# This share of the best one is used, since the solver does the rest of the smoothing.
_USED_SHARE = 0.3
# They are tried on a square of this side, in pixels.
_TRIAL_SIDE = 256
# One pixel in so many is held out there.
_HELD_OUT = 7
# The penalty grows as the PSF's power falls, down to this share.
_LEAST_POWER = 0.005
# The side of the filter that undoes the PSF for it.
_PENALTY_SIDE = 9
# So many rounds of conjugate gradients for each unit of the scale. Wider gaps fill more slowly.
_ROUNDS = 20
_SAME = np.array([0, 0, 0, 1, 0, 0, 0], np.float32)
# The first and the second derivative, by central differences of the sixth order.
_FIRST = np.array([-1, 9, -45, 0, 45, -9, 1], np.float32) / 60
_SECOND = np.array([2, -27, 270, -490, 270, -27, 2], np.float32) / 180
# The series' terms, as filters across and down: x, y, x², x y and y².
_TERMS: tuple[tuple[Array, Array], ...] = (
    (_FIRST, _SAME),
    (_SAME, _FIRST),
    (_SECOND, _SAME),
    (_FIRST, _FIRST),
    (_SAME, _SECOND),
)
_MARGIN = 3


@dataclass(frozen=True)
class FinerGrid:
    size: Shape
    scale: float
    #: Where the base's first pixel lies on it, as a row and a column.
    origin: tuple[float, ...]
    #: What blurred the scene before it was sampled, in the grid's pixels.
    psf: Array


class Samples:
    def __init__(self, finer: FinerGrid, channels: int) -> None:
        self._finer, self._channels = finer, channels
        self._size = tuple(n + 2 * _MARGIN for n in finer.size)
        self._sums = np.zeros((1 + len(_TERMS) + channels, np.prod(self._size)), np.float32)

    def add(self, values: Real, places: Real, weights: Real) -> None:
        """`places` are in the base's pixels."""
        finer = self._finer
        at = places.reshape(-1, 2) * np.float32(finer.scale) + np.add(
            finer.origin[::-1], _MARGIN, dtype="f4"
        )
        nearest = np.floor(at + 0.5)
        is_kept = (weights.ravel() > 0) & ((nearest >= 0) & (nearest < self._size[::-1])).all(
            axis=1
        )
        (x, y), (columns, rows) = (at - nearest)[is_kept].T, nearest[is_kept].T.astype(np.intp)
        terms = [
            1,
            x,
            y,
            x * x / 2,
            x * y,
            y * y / 2,
            *values.reshape(-1, self._channels)[is_kept].T,
        ]
        pixels, kept = rows * self._size[1] + columns, weights.ravel()[is_kept]
        for total, term in zip(self._sums, terms, strict=True):
            np.add.at(total, pixels, kept * term)

    def values(self) -> Real:
        """The blurred scene that fits them best."""
        weights, *sums = self._sums.reshape(-1, *self._size)
        means = [each / np.where(weights > 0, weights, 1) for each in sums]
        moments, penalty = means[: len(_TERMS)], _penalty(self._finer.psf)
        inner = np.s_[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN]
        moments = list(map(_inner, moments))
        weights, scale = weights / weights.mean(), self._finer.scale
        penalty *= _best_penalty(
            moments, weights, penalty, scale, means[len(_TERMS) + self._channels // 2]
        )
        fit = partial(_fit, moments, weights, penalty, scale)
        return np.dstack([each[inner] for each in parallel_map(fit, means[len(_TERMS) :])])


def _inner(plane: Real) -> Real:
    """Zero in the margin, where the series' filters would reach past the grid."""
    return np.pad(plane[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN], _MARGIN)


def _penalty(psf: Array) -> Array:
    """A filter: the squared slopes of the sharp scene, in terms of the blurred one."""
    frequencies = fft.fftfreq(_PENALTY_SIDE)
    down, across = (np.exp(2j * np.pi * np.outer(frequencies, np.arange(n))) for n in psf.shape)
    power = np.abs(down @ psf @ across.T) ** 2
    # Alike on both sides of each axis, and a square, so that the matrix is positive definite.
    power = (power + power[-np.arange(_PENALTY_SIDE)]) / 2
    root = fft.fftshift(fft.ifft2((power + _LEAST_POWER) ** -0.5).real)
    laplacian = [[0, -1, 0], [-1, 4, -1], [0, -1, 0]]
    return composed(composed(root, root), np.array(laplacian))


def _best_penalty(
    moments: list[Real], weights: Real, penalty: Array, scale: float, means: Real
) -> float:
    """By cross-validation in the middle. Frames that fit together badly need more."""
    middle = tuple(
        slice(max((n - _TRIAL_SIDE) // 2, 0), (n + _TRIAL_SIDE) // 2) for n in means.shape
    )
    moments, weights = [_inner(each[middle]) for each in moments], _inner(weights[middle])
    means = means[middle]
    held = weights * (np.random.default_rng(0).integers(_HELD_OUT, size=weights.shape) == 0)
    best, least = _PENALTIES[0], np.inf
    for factor in _PENALTIES if (weights > held).any() else ():
        fitted = _fit(moments, weights - held, factor * penalty, scale, means)
        if (error := np.sum(held * np.square(_at_samples(fitted, moments) - means))) >= least:
            break
        best, least = factor, error
    return float(_USED_SHARE * best)


def _filtered(plane: Real, across: Array, down: Array) -> Real:
    return np.asarray(
        cv2.sepFilter2D(plane, -1, across, down, borderType=cv2.BORDER_CONSTANT), np.float32
    )


def _at_samples(plane: Real, moments: list[Real]) -> Real:
    result = plane.copy()
    for moment, term in zip(moments, _TERMS, strict=True):
        result += moment * _filtered(plane, *term)
    return result


def _from_samples(plane: Real, moments: list[Real]) -> Real:
    """The transpose of `_at_samples`."""
    result = plane.copy()
    for moment, (across, down) in zip(moments, _TERMS, strict=True):
        result += _filtered(moment * plane, across[::-1].copy(), down[::-1].copy())
    return result


def _fit(moments: list[Real], weights: Real, penalty: Array, scale: float, means: Real) -> Real:
    """By conjugate gradients."""

    def normal(plane: Real) -> Real:
        gathered = _from_samples(weights * _at_samples(plane, moments), moments)
        # This mirror keeps the matrix symmetric.
        return np.asarray(
            gathered + cv2.filter2D(plane, -1, penalty, borderType=cv2.BORDER_REFLECT)
        )

    level = np.float32(np.average(means, weights=weights))
    means = means - level
    plane = smoothed(weights * means, scale / 2) / (
        smoothed(weights, scale / 2) + np.float32(1e-12)
    )
    residual = _from_samples(weights * means, moments) - normal(plane)
    scaling, direction, previous = (
        1 / (weights + np.float32(penalty.max())),
        np.zeros_like(plane),
        1.0,
    )
    for _ in range(round(_ROUNDS * scale)):
        scaled = scaling * residual
        if not (size := float(np.sum(residual * scaled, dtype=np.float64))) > 0:
            break
        direction, previous = scaled + np.float32(size / previous) * direction, size
        answer = normal(direction)
        distance = np.float32(size / np.sum(direction * answer, dtype=np.float64))
        plane += distance * direction
        residual -= distance * answer
    return np.asarray(plane + level)
