"""Hot and dead pixels, cosmic-ray tracks and bad columns: thinner than the PSF can draw.

A pixel or two must stand out from both sides, far more than the PSF's own peak does, and the rest
of the picture must fail to predict it. A star fails the first test, and the thin gap between two
blurred shapes the second.
"""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from gsure_cli.estimation.defects.base import Optics, brightness, left_out
from gsure_cli.estimation.defects.whitening import Whitening, noise_floors, tiles_of
from gsure_cli.estimation.sky.background import SKIRT, has_skirt
from gsure_cli.estimation.sky.stars import find_stars
from gsure_cli.image.findings import Finding
from gsure_cli.image.observation import Observation
from gsure_cli.image.regions import Tile
from gsure_cli.image.units import MAD_PER_SIGMA
from gsure_cli.operators.morphology import dilated
from gsure_cli.runtime.arrays import Array, Mask, Real, places_of
from gsure_cli.runtime.threads import parallel_map

_CODE = "bad_pixels"
_DIRECTIONS = np.array([(0, 1), (1, 0), (1, 1), (1, -1)])
# A spike stands above both sides by this many sigmas, and this share of the contrast around it.
_SIGMAS, _CONTRAST_SHARE = 5.5, 0.3
# Beyond that, by a multiple of their slope: at least the first, and the second times what the
# PSF's own shape has. The third stands in while the PSF is unknown.
_LEAST_RATIO, _MARGIN, _UNKNOWN_RATIO = 1.5, 1.6, 5.0
# Where the PSF is no wider than a pixel, a spike stands this many times the range of all its
# neighbours above them; and the rest must be a scene of so many sigmas, or points are all it has.
_ALONE, _LEAST_SCENE = 8.0, 10.0
# It also takes this many such, or a height of this many times the scene's range.
_FEWEST_ALONE, _BEYOND = 4, 2.0
# This share of its height is what the rest of the picture fails to predict.
_UNPREDICTED = 0.4
# Spikes this near form a group. It is no defect if it has this many for each pixel of its extent,
# or this many other sharp pixels for each of its own.
_CROWD_REACH, _CROWDED, _AMONG = 9, 2.2, 0.5
# A bad column hides where the scene is like it. With this share showing, all of it is bad.
_WHOLE_LINE = 0.3
# More than this share of spikes, and the picture is sharper than its PSF.
_MOST_SHARE = 0.06
# A star's skirt is at least this share of the PSF's.
_OF_PSFS_SKIRT = 0.25
# A PSF with a smaller FWHM, in pixels, is undersampled.
_SAMPLED_FWHM = 1.8
# A Gaussian of that width has this skirt.
_SAMPLED_SKIRT = 2 * 16 ** (-1 / _SAMPLED_FWHM**2)
# Under such a PSF, a pixel is a source if its skirt is this share of it.
_FAINTEST_SKIRT = 0.02
# A pixel of fewer noise deviations may be a source too, since noise would hide that skirt.
_FAINTEST_HOT = 50
# How far profiles, and neighbourhoods, extend.
_REACH, _AROUND = 3, 4


def find_spikes(observation: Observation, optics: Optics) -> Observation:
    if not (floor := noise_floors(observation).usual):
        return observation
    # Before the blur is known, only what is very thin can be told from sharp detail.
    ratios = (
        _ratios(optics.psf) if optics.is_known else np.full((len(_DIRECTIONS), 3), _UNKNOWN_RATIO)
    )

    skirt = max(SKIRT, _OF_PSFS_SKIRT * _skirt_of(optics.psf) * optics.is_known)

    faintest = 0.0
    if _is_undersampled(observation, optics):
        skirt, faintest = _FAINTEST_SKIRT, _FAINTEST_HOT * floor

    def search(tile: Tile) -> Mask:
        found = _spikes(observation.within(tile.read), optics.psf, ratios, skirt, floor, faintest)
        return np.asarray(found[tile.kept.within(tile.read).index])

    spikes, tiles = np.zeros(observation.size, bool), tiles_of(observation)
    for tile, found in zip(tiles, parallel_map(search, tiles), strict=True):
        spikes[tile.kept.index] = found
    for axis in (0, 1) if spikes.any() else ():
        spikes |= spikes.mean(axis, keepdims=True) > _WHOLE_LINE
    if not 0 < spikes.mean() < _MOST_SHARE:
        return observation
    return with_bad_pixels(observation, spikes)


def _is_undersampled(observation: Observation, optics: Optics) -> bool:
    """Whether a measurement's pixels are so coarse that a source lights hardly more than one."""
    if not (observation.is_measurement and optics.is_known):
        return False
    if optics.psf.size > 1:
        return _skirt_of(optics.psf) < _SAMPLED_SKIRT
    return bool((stars := find_stars(observation)) and stars.fwhm < _SAMPLED_FWHM)


def with_bad_pixels(observation: Observation, where: Mask) -> Observation:
    what = "are hot, dead or hit by cosmic rays, and were filled in"
    return (
        left_out(observation, where, Finding.at(where, _CODE, what)) if where.any() else observation
    )


def without_bad_pixels(observation: Observation) -> tuple[Observation, Mask]:
    """They count again, for a detector that knows better what they are."""
    found = [each.where for each in observation.findings if each.code == _CODE]
    if not found or found[0] is None or observation.seen is None:
        return observation, np.zeros(observation.size, bool)
    others = tuple(each for each in observation.findings if each.code != _CODE)
    seen = observation.seen | found[0]
    return replace(observation, seen=None if seen.all() else seen, findings=others), found[0]


def _spikes(
    part: Observation, psf: Array, ratios: Array, skirt: float, floor: float, faintest: float
) -> Mask:
    """Bright ones are at least `faintest` high."""
    grey = brightness(part.values)
    if part.seen is not None:
        grey[~part.seen] = np.nan
    padded = np.pad(grey, _AROUND, "reflect", reflect_type="odd")
    ring = padded[_AROUND - 1 : 1 - _AROUND, _AROUND - 1 : 1 - _AROUND]
    bends = np.fmax(abs(np.diff(ring[1:-1], 2, axis=1)), abs(np.diff(ring[:, 1:-1], 2, axis=0)))
    places = places_of(bends > _SIGMAS * floor)
    if places.size:
        # Few places pass even the lowest bar, and only those need their own.
        places = places[:, _heights(padded, places + _AROUND, ratios, floor, _SIGMAS * floor) != 0]
    heights = np.zeros(part.size, np.float32)
    if places.size:
        least = _least_heights(padded, places + _AROUND, floor)
        heights[*places] = _heights(padded, places + _AROUND, ratios, floor, least)
    heights[(heights > 0) & (heights < faintest)] = 0
    if part.is_measurement:
        heights[*places] *= ~has_skirt(padded, places + _AROUND, skirt, floor)
    if not heights.any():
        return np.zeros(part.size, bool)
    model = Whitening.of(part, psf, floor)
    precision = 1 / model.expected
    surprise = floor * model.filtered(model.spectrum(filled=True), precision / precision.mean())
    heights[surprise * heights <= _UNPREDICTED * heights**2] = 0
    return _isolated(abs(heights), bends)


def _profiles(image: Array, places: Array, step: Array) -> Array:
    """Through each place, along a direction."""
    offsets = np.arange(-_REACH, _REACH + 1)[:, None] * step
    return np.asarray(image[places[0] + offsets[:, :1], places[1] + offsets[:, 1:]])


def _bumps(profiles: Array) -> tuple[Array, Array]:
    """Of the middle alone, and with each neighbour: the height over its sides, and their slope."""
    heights, slopes = [], []
    for first, last in ((_REACH, _REACH), (_REACH - 1, _REACH), (_REACH, _REACH + 1)):
        before, after = profiles[first - 1], profiles[last + 1]
        heights.append(profiles[first : last + 1].min(axis=0) - np.maximum(before, after))
        slopes.append(
            np.maximum(abs(before - profiles[first - 2]), abs(after - profiles[last + 2]))
        )
    return np.array(heights), np.array(slopes)


def _ratios(psf: Array) -> Array:
    """For each direction and kind of bump, the height over the slope that only a defect has."""
    padded = np.pad(psf, _REACH)
    places = np.array(np.nonzero(padded > 0.1 * psf.max()))
    ratios = []
    for step in _DIRECTIONS:
        heights, slopes = _bumps(_profiles(padded, places, step))
        matter = heights > 0.05 * psf.max()
        ratios.append((matter * heights / np.maximum(slopes, 1e-9)).max(axis=1))
    return np.asarray(np.maximum(_MARGIN * np.array(ratios), _LEAST_RATIO))


def _least_heights(image: Array, places: Array, floor: float) -> Array:
    """What a spike must exceed at each place, by the noise and the contrast around it."""
    around = sliding_window_view(image, (2 * _AROUND + 1,) * 2)[*places - _AROUND]
    # Photon noise grows with the level, and a codec's with the contrast. Quantiles skip the spike.
    fine = np.abs(np.nan_to_num(np.diff(np.diff(around, axis=1), axis=2)))
    noise = np.maximum(np.median(fine, axis=(1, 2)) / (2 * MAD_PER_SIGMA), floor)
    ranked = np.sort(np.nan_to_num(around - around[:, :1, :1]).reshape(len(around), -1))
    contrast = ranked[:, -ranked.shape[1] // 4] - ranked[:, ranked.shape[1] // 4]
    return np.asarray(_SIGMAS * noise + _CONTRAST_SHARE * contrast)


def _heights(
    image: Array, places: Array, ratios: Array, floor: float, least: Array | float
) -> Array:
    """Of the thin bumps at those places, with their sign; zero where there is none."""
    near = sliding_window_view(image, (3, 3))[*places - 1].reshape(-1, 9)
    middle, neighbours = near[:, 4], np.delete(near, 4, axis=1)
    # If points are all that a picture has, they may be its stars.
    span = np.ptp(np.nanquantile(image[::3, ::3], (0.1, 0.9)))
    has_scene = span > _LEAST_SCENE * floor
    best = np.zeros(len(near), np.float32)
    for sign in (1, -1):
        height = sign * middle - (sign * neighbours).max(axis=1)
        is_alone = has_scene & (height > _ALONE * np.ptp(neighbours, axis=1) + least)
        # One or two may be glints, unless they are beyond all else.
        is_alone &= is_alone.sum() >= _FEWEST_ALONE or height > _BEYOND * span
        best = np.where(is_alone, sign * height, best)
        for step, limits in zip(_DIRECTIONS, ratios[..., None], strict=True):
            heights, slopes = _bumps(sign * _profiles(image, places, step))
            is_thin = (limits < _ALONE) & (heights > limits * slopes + least)
            height = np.where(is_thin, heights, 0).max(axis=0)
            best = np.where(height > abs(best), sign * height, best)
    return best


def _skirt_of(psf: Array) -> float:
    row, column = np.unravel_index(psf.argmax(), psf.shape)
    near = np.pad(psf, 1)[row : row + 3, column : column + 3]
    return float(min(near[::2, 1].sum(), near[1, ::2].sum()) / psf.max())


def _isolated(heights: Real, bends: Real) -> Mask:
    """Spikes that crowd, or lie among other sharp things, are lettering or a sharp part."""
    spikes = heights > 0
    groups, _ = ndimage.label(dilated(spikes, _CROWD_REACH))
    is_apart = ~dilated(spikes, 3)
    for label, box in enumerate(ndimage.find_objects(groups), start=1):
        inside = groups[box] == label
        own = heights[box][inside & spikes[box]]
        others = np.count_nonzero(inside & is_apart[box] & (bends[box] > np.median(own)))
        extent = max(span.stop - span.start for span in box)
        if len(own) > _CROWDED * extent or others > max(_AMONG * len(own), 1):
            spikes[box] &= ~inside
    return spikes
