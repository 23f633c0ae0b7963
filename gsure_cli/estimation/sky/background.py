"""The smooth background under the sources, and their peaks."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gsure_cli.image.observation import Observation
from gsure_cli.runtime.arrays import Array, Mask, Real

#: In a star with a FWHM of one pixel, two opposite neighbours hold this share of the peak pixel's
#: light.
SKIRT = 0.1
# The background is whatever is wider than this many deviations of the PSF.
_SKY_WIDTHS = 22
# For this, the PSF's deviation counts as at least this many pixels.
_NARROWEST = 1.5
# A flat background is sought in the means of patches of this side, in pixels.
_PATCH = 6
# It takes at least this many whole patches.
_FEWEST_PATCHES = 40
# A flat background fills at least this share of the patches.
_BACKGROUND_SHARE = 0.15
# No patch may lie more standard errors than this below it.
_MAX_DIP_ERRORS = 5.0
# In a volume, the first of these quantiles of the patches is the background's level.
_DARKEST_SHARES = (0.002, 0.05)
# That background is even if the second lies within this many standard errors of it.
_MAX_SPREAD_ERRORS = 4.0


def binned(grey: Array, factor: int) -> Real:
    """Means of squares. What fills no whole one is dropped."""
    rows, columns = (n // factor for n in grey.shape)
    total = np.zeros((rows, columns), np.float32)
    for down, across in np.ndindex(factor, factor):
        total += grey[down::factor, across::factor][:rows, :columns]
    total /= factor**2
    return total


def _lower_envelope(smooth: Array, side: int) -> Real:
    """It passes under all that is narrower than `side`, and a little under the noise."""
    from scipy.ndimage import minimum_filter, uniform_filter

    lowest = minimum_filter(smooth, side, axes=(1, 2))
    for _ in range(2):
        lowest = uniform_filter(lowest, side, axes=(1, 2))
    return np.asarray(lowest, np.float32)


def first_sky(data: Real, psf_sigma: float) -> Real:
    """A guess from below, for each channel of extended data."""
    from scipy.ndimage import gaussian_filter

    width = max(psf_sigma, _NARROWEST)
    return _lower_envelope(
        gaussian_filter(data, 1.5 * width, axes=(1, 2)), round(_SKY_WIDTHS * width)
    )


def flat_background(whole: Observation, deviation_at: Callable[[float], float]) -> float | None:
    """The level of an even background that nothing lies below, if much of the picture has one."""
    is_whole = binned(whole.seen_mask(), _PATCH) > 0.99
    if is_whole.sum() < _FEWEST_PATCHES:
        return None
    means = np.min([binned(channel, _PATCH)[is_whole] for channel in whole.filled()], axis=0)
    dark = float(np.quantile(means, _BACKGROUND_SHARE))
    error = deviation_at(dark) / _PATCH
    level = float(np.median(means[means < dark + 2 * error]))
    return level - error if means.min() > level - _MAX_DIP_ERRORS * error else None


def even_background(volume: Observation, deviation_at: Callable[[float], float]) -> float | None:
    """The level of a volume's glowing medium. None if its darkest parts are uneven."""
    planes = zip(volume.filled().min(axis=0), volume.seen_mask(), strict=True)
    means = np.concatenate([binned(e, _PATCH)[binned(seen, _PATCH) > 0.99] for e, seen in planes])
    if len(means) < _FEWEST_PATCHES:
        return None
    darkest, dark = np.quantile(means, _DARKEST_SHARES)
    is_even = dark - darkest < _MAX_SPREAD_ERRORS * deviation_at(float(dark)) / _PATCH
    return float(darkest) if is_even else None


def highest_peaks(smooth: Array, least: float, count: int) -> Array:
    """The places of local maxima, one a row and the highest first. A flat top counts once."""
    from scipy.ndimage import center_of_mass, label, maximum_filter

    tops = (smooth == maximum_filter(smooth, 5)) & (smooth > least)
    labels, found = label(tops)
    centres = center_of_mass(tops, labels, range(1, found + 1))
    places = np.rint(np.reshape(centres, (-1, smooth.ndim))).astype(int)
    return np.asarray(places[np.argsort(-smooth[*places.T], kind="stable")[:count]])


def has_skirt(image: Array, places: Array, share: float, floor: float) -> Mask:
    """However narrow a star is, and wherever it lies in its pixel, it spills along both axes."""
    around = sliding_window_view(image, (5, 5))[*places - 2].reshape(-1, 25)
    ring = np.nan_to_num(np.delete(around, [6, 7, 8, 11, 12, 13, 16, 17, 18], axis=1), nan=np.inf)
    light = around - np.sort(ring)[:, 5:6]
    # A neighbour that was not seen may have been lit.
    pairs = np.nan_to_num(light[:, [7, 11]] + light[:, [17, 13]], nan=np.inf)
    height = light[:, 12]
    least = np.maximum(share * height - floor, share * height / 2)
    return np.asarray((height > 0) & (pairs.min(axis=1) > least))
