"""Where a registered frame shows what the reference does, and how sharply."""

from functools import cached_property, reduce

import numpy as np

from gsure_cli.image.units import MAD_PER_SIGMA
from gsure_cli.merging.filters import (
    cv2,
    expanded,
    grey,
    in_strips,
    reduced,
    slopes,
    smoothed,
    thinned,
    working_step,
)
from gsure_cli.merging.local_motion import SMOOTHING
from gsure_cli.runtime.arrays import Array, Mask, Real

# Differences are tested at full size and on a copy that is reduced by this.
_COARSE = 4
# Their squares are pooled by a Gaussian of this deviation, in pixels.
_POOLING = 1.5
# A place counts in full up to the first multiple of its expected square, and not from the second.
_TRUSTED, _REJECTED = 3.5, 7.0
# The noise is measured in so many bands of brightness.
_BANDS = 6
# In pixels: a misregistration of at least the first is allowed for, and at most the second.
_SLIPS = (0.15, 1.0)
# A single pixel is an outlier beyond this many deviations of the noise,
_OUTLIER_SIGMAS = 5.0
# and this share of the reference's range around it.
_OUTLIER_CONTRAST = 0.7
# Sharpness is compared over blocks of this side, in pixels, and their neighbours.
_SHARPNESS_BLOCK = 16
# The energy that white noise of deviation 1 has in that detail.
_NOISE_IN_DETAIL = 0.042
_NEIGHBOURS = np.ones((3, 3), np.uint8)


class Reference:
    """What every frame is expected to show."""

    def __init__(self, values: Real) -> None:
        self.values, self.step = values, working_step(values.shape)
        self.small = reduced(values, self.step)
        self.plane = smoothed(grey(self.small), SMOOTHING)

    @cached_property
    def _scales(self) -> list[tuple[int, Real, Real]]:
        """For each copy: its step, its brightness, and its pooled squared slopes."""
        steps = [1, _COARSE] if min(self.plane.shape) >= 8 * _COARSE else [1]
        planes = (reduced(self.plane, step) for step in steps)
        return [
            (step, plane, smoothed(np.add(*map(np.square, slopes(plane))), _POOLING))
            for step, plane in zip(steps, planes, strict=True)
        ]

    def misfit(self, small: Real) -> Real:
        """The pooled squared difference of a frame's working copy."""
        return _pooled(small - self.small)

    def agreement(self, small: Real, inside: Mask) -> Real:
        """From 0 to 1, on the working copy."""
        difference, worst = (small - self.small) * inside[..., None], np.zeros(inside.shape, "f4")
        for step, levels, steepness in self._scales:
            squares, counted = _pooled(reduced(difference, step)), inside[::step, ::step]
            counted = counted[: len(squares), : squares.shape[1]]
            ratios = squares / _expected(squares, levels, steepness, counted, step)
            worst = np.maximum(worst, expanded(np.asarray(ratios), step, inside.shape))
            # What is plain at this size would spread far on the next.
            difference /= np.sqrt(np.maximum(worst / _REJECTED, 1))[..., None]
        trust = np.asarray((_REJECTED - worst) / (_REJECTED - _TRUSTED)).clip(0, 1)
        return smoothed(np.asarray(cv2.erode(trust, _NEIGHBOURS), np.float32), 1.0)

    @cached_property
    def _allowance(self) -> Real:
        plane = grey(self.values)
        ranges = cv2.morphologyEx(plane, cv2.MORPH_GRADIENT, _NEIGHBOURS)
        return np.asarray(_OUTLIER_CONTRAST * ranges, np.float32)

    def outliers(self, values: Real, inside: Mask) -> Mask:
        """Hot and dead pixels and cosmic rays, with the ripples that resampling gives them."""

        def greatest(rows: slice) -> Array:
            distances = cv2.absdiff(values[rows], self.values[rows])
            return np.asarray(reduce(cv2.max, cv2.split(distances)))

        excess = in_strips(greatest, len(values))
        sample = thinned(excess)[thinned(inside)]
        sigma = np.median(sample) / MAD_PER_SIGMA if sample.size else 0
        is_outlier = excess > self._allowance + np.float32(_OUTLIER_SIGMAS * sigma)
        return np.asarray(cv2.dilate(is_outlier.view(np.uint8), np.ones((5, 5), np.uint8)) > 0)

    @cached_property
    def _detail(self) -> Real:
        return _detail(self.plane)

    def sharpness(self, plane: Real, more_noise: float) -> Real:
        """The energy of a smoothed working copy's detail, over the reference's.

        `more_noise` is the variance by which its frame's noise exceeds the base's.
        """
        detail = (_detail(plane) - _NOISE_IN_DETAIL * more_noise / self.step**2).clip(0)
        floor = 0.2 * self._detail.mean() + 1e-30
        ratios = (detail + floor) / (self._detail + floor)
        return expanded(np.asarray(ratios, np.float32), _SHARPNESS_BLOCK, plane.shape)


def _pooled(difference: Real) -> Real:
    return smoothed(grey(np.square(smoothed(difference, 0.7))), _POOLING)


def _detail(plane: Real) -> Real:
    energy = np.square(plane - smoothed(plane, 2.0))
    return smoothed(reduced(energy, _SHARPNESS_BLOCK), 1.5)


def _expected(squares: Real, levels: Real, steepness: Real, counted: Mask, step: int) -> Array:
    """Noise that depends on the brightness, and a slip along the slopes."""
    seen, bright, steep = (
        thinned(e, 6000)[thinned(counted, 6000)] for e in (squares, levels, steepness)
    )
    if len(seen) < 4 * _BANDS:
        return np.full(1, np.inf, np.float32)
    is_steep = steep > np.quantile(steep, 0.9)
    slip = np.median(seen[is_steep] / steep[is_steep]) ** 0.5 if is_steep.any() else 0.0
    bands = np.array_split(np.argsort(bright, kind="stable"), _BANDS)
    noises = np.array([np.quantile(seen[band], 0.35) for band in bands])
    # A band may lie wholly on something that moves.
    noises = noises.clip(None, 4 * np.median(noises)) + 1e-6 * bright.var() + 1e-30
    coarse = reduced(levels, 4)
    noise = np.interp(coarse, [bright[band].mean() for band in bands], noises).astype(np.float32)
    allowed = np.float32(np.clip(slip, _SLIPS[0] / step, _SLIPS[1]))
    return np.asarray(expanded(noise, 4, levels.shape) + allowed**2 * steepness)
