"""How sharp a picture looks, with no model of its blur; and whether a PSF blurs at all."""

import numpy as np

from gsure_cli.estimation.blur.pyramid import Pyramid
from gsure_cli.estimation.blur.sketch import BURNT, varying_sketch
from gsure_cli.estimation.blur.view import Windows, transfer
from gsure_cli.estimation.spectra import squared_frequencies
from gsure_cli.operators.smoothing import gaussian_smoothed
from gsure_cli.runtime.arrays import Array, Real
from gsure_cli.runtime.threads import parallel_map

_STEPS = np.array([(0, 2), (2, 0), (1, 1), (1, -1), (1, 2), (2, 1), (-1, 2), (2, -1)])
# The steepest edges may be a light's trail or a sharpener's outline, so the usual ones count too.
_QUANTILES = np.array([0.999, 0.97])
# The same quantiles of what smoothed noise adds to a step, in deviations of the noise.
_NOISE_STEPS = np.array([2.2, 1.45])
# The subject is sought on a copy of about this many pixels.
_OVERVIEW_PIXELS = 170_000
# As a share of each side: the deviation of where the subject lies.
_SUBJECT = 0.2
# An ordinary lens, a Gaussian of 0.9, passes this much up to this many cycles a pixel.
_LENS_PASSES, _LENS_BAND = 0.36, 0.25


def looks(windows: Windows, radii: Real) -> list[float]:
    """For the forecast: steepness, the restorer's `radii`, the noise, and how much is burnt out."""
    burnt = np.mean(windows.tones.levels(windows.values) > BURNT)
    return [
        *steepness(windows).clip(0, 1),
        *_at_edges(radii, _slopes(windows), (0.1, 0.5, 0.9)),
        np.log(windows.sigma + windows.grain + 1e-3),
        np.log(burnt + 1e-4),
    ]


def typical_radius(windows: Windows) -> float:
    """Of the blur at the edges, as the restorer reads it."""
    return float(np.expm1(_at_edges(varying_sketch(windows)[1], _slopes(windows), (0.5,))[0]))


def subject_blur(pyramid: Pyramid) -> list[float]:
    """How much more blurred the middle is than the rest, in its sharper and its typical edges."""
    level = pyramid.level_of(_OVERVIEW_PIXELS)
    windows = pyramid.windows(level, 1, pyramid.whole(level).size * 4)
    (_, radii), slopes = varying_sketch(windows), _slopes(windows)
    middle = nearness_to_middle(windows.size)
    inside, outside = (
        _at_edges(radii, slopes * e, (0.2, 0.5)) for e in (middle, (1 - middle) ** 4)
    )
    return list(inside - outside)


def nearness_to_middle(size: tuple[int, ...]) -> Array:
    """From 0 to 1, at each pixel. The subject mostly lies there."""
    down, across = (np.exp(-((np.linspace(-0.5, 0.5, n) / _SUBJECT) ** 2) / 2) for n in size)
    return np.outer(down, across)


def _slopes(windows: Windows) -> Array:
    down, across = np.gradient(gaussian_smoothed(windows.values, 2), axis=(1, 2))
    return np.asarray(np.hypot(down, across) + 1e-9)


def _at_edges(radii: Real, slopes: Array, shares: tuple[float, ...]) -> Array:
    """Quantiles of the logarithm. A flat place shows no blur, so each counts by its slope."""
    sample, weights = (each[..., ::3, ::3].ravel() for each in (radii, slopes))
    return np.log1p(np.quantile(sample, shares, weights=weights, method="inverted_cdf"))


def steepness(windows: Windows) -> Array:
    """The share of their height that the steepest and the usual edges gain a pixel.

    Each is taken in its worst direction.
    """
    smooth = gaussian_smoothed(windows.values, 0.6)
    counted = windows.inside(4 * int(_STEPS.max()))

    def rises(step: Array) -> Array:
        changes = np.abs(np.roll(smooth, step, (1, 2)) - smooth)[counted][::2]
        changes.partition(ranks := (_QUANTILES * len(changes)).astype(int))
        return np.asarray(changes[ranks])

    def along(step: Array) -> Array:
        first = np.sqrt((rises(step) ** 2 - (_NOISE_STEPS * windows.sigma) ** 2).clip(0))
        height = np.maximum(rises(2 * step), rises(4 * step))
        # Where nothing changes in a direction, no blur shows in it.
        return np.where(height > 0, first / np.hypot(*step) / height.clip(1e-30), np.inf)

    return np.asarray(np.min(parallel_map(along, list(_STEPS)), axis=0))


def is_negligible(psf: Array) -> bool:
    shape = (2 * max(*psf.shape, 16),) * 2
    band = squared_frequencies(shape)[:, : shape[1] // 2 + 1] <= _LENS_BAND**2
    return bool(np.abs(transfer(psf, shape))[band].min() > _LENS_PASSES)
