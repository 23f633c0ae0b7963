"""Find the isolated, unclipped points of a field. Galaxies, blends and defects are left out."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from gsure_cli.estimation.sky.background import SKIRT, binned, has_skirt, highest_peaks
from gsure_cli.estimation.sky.shapes import PointSources, measure_sources
from gsure_cli.estimation.sky.trend import Trend, fit_trend
from gsure_cli.image.observation import Observation
from gsure_cli.operators.kernel import FWHM_PER_SIGMA
from gsure_cli.operators.windowed import fill_from_nearest
from gsure_cli.runtime.arrays import Array, Mask

# Peaks are sought on copies binned by each of these in turn.
_BINNINGS = (1, 2, 4)
# The search stops at the first copy with this many clear peaks.
_ENOUGH_PEAKS = 6
# A peak is clear from this many noise deviations on.
_CLEAR_SIGMAS = 9.0
# A star is at least this many noise deviations high.
_MIN_STAR_SIGMAS = 5.5
# A peak counts as a neighbour from this many noise deviations on.
_MIN_NEIGHBOUR_SIGMAS = 4.0
# At most this many peaks are listed.
_MOST_PEAKS = 20_000
# The shapes of at most this many are measured.
_MOST_MEASURED = 400
# At most this many go into the PSF.
_MOST_STARS = 120
# This many of the brightest give a first guess at the width.
_FIRST_FEW = 24
# Neighbours within this many FWHM may blend with a star.
_BLEND_REACH = 2.0
# They do if together they have this share of its height.
_BLEND_SHARE = 0.15
# No optics draw a point with a smaller FWHM, in pixels. Hot pixels and cosmic rays have one.
_LEAST_FWHM = 0.9
# Stars with a smaller FWHM, in binned pixels, have no steady moments.
_WELL_SAMPLED = 1.8
# Those are measured under a Gaussian of this deviation, in binned pixels.
_SMOOTHING = 0.8
# A star's long axis is at most this many times its short one.
_MOST_ELONGATION = 4.0
# Whatever is wider than this many binned pixels is background.
_MAX_STAR_WIDTH = 9


@dataclass(frozen=True)
class Stars:
    #: The picture's brightness over its median, with holes filled.
    image: Array
    sources: PointSources
    trend: Trend
    #: Of white noise that would disturb a star as much as the picture's does.
    sigma: float
    #: How far the brightest sources, stars or not, typically are from their median shape.
    scatter: float
    #: The highest peak over the median one, whatever their shapes.
    height_range: float

    @property
    def fwhm(self) -> float:
        return float(np.median(self.sources.fwhms))


@dataclass(frozen=True)
class _Peaks:
    places: Array
    significances: Array
    sigma: float
    binning: int


def find_stars(whole: Observation) -> Stars | None:
    grey, spoilt = _brightness(whole)
    peaks = _peaks(grey)
    is_high = peaks.significances > _MIN_STAR_SIGMAS
    places, heights = peaks.places[is_high], peaks.significances[is_high]
    places = places[~ndimage.maximum_filter(spoilt, 3)[*places.T]]
    places = places[_are_no_spikes(grey, places, peaks)]
    first, smoothing = _first_look(grey, places[:_FIRST_FEW], peaks.binning)
    if 2 * len(first) < len(places[:_FIRST_FEW]):
        # In a cluster or a nebula, a faint star's measure slides off to the glow around it.
        smooth, side = ndimage.gaussian_filter(grey, peaks.binning), _MAX_STAR_WIDTH * peaks.binning
        grey = grey - ndimage.uniform_filter(ndimage.grey_opening(smooth, side), side)
        first, smoothing = _first_look(grey, places[:_FIRST_FEW], peaks.binning)
    if not len(first):
        return None
    fwhm = float(np.quantile(first.fwhms, 0.35))
    places = places[_is_isolated(places, peaks, _BLEND_REACH * fwhm)][:_MOST_MEASURED]
    sources = measure_sources(grey, places, fwhm / FWHM_PER_SIGMA, round(3 * fwhm) + 2, smoothing)
    variances = np.linalg.eigvalsh(sources.covariances)
    room = np.minimum(sources.centres, np.subtract(grey.shape, 1) - sources.centres).min(axis=1)
    ratios = sources.heights * sources.fwhms * 0.75 / peaks.sigma
    is_sound = (
        (FWHM_PER_SIGMA * variances[:, 0] ** 0.5 > _LEAST_FWHM)
        & (variances[:, 1] < np.minimum(_MOST_ELONGATION**2 * variances[:, 0], (1.4 * fwhm) ** 2))
        & (np.hypot(*(sources.centres - places).T) < fwhm / 2 + 0.5)
        & (room > fwhm)
        & (ratios > _MIN_STAR_SIGMAS)
    )
    if not is_sound.any():
        return None
    shapes = sources.only(is_sound).covariances[:_FIRST_FEW]
    typical = np.median(shapes, axis=0)
    scatter = np.median(np.linalg.norm(shapes - typical, axis=(1, 2))) / np.linalg.norm(typical)
    trend, follows = fit_trend(sources.only(is_sound), ratios[is_sound], whole.size)
    return Stars(
        grey,
        sources.only(is_sound).only(follows).only(slice(_MOST_STARS)),
        trend,
        peaks.sigma,
        float(scatter),
        float(heights.max() / np.median(heights)),
    )


def _first_look(grey: Array, places: Array, binning: int) -> tuple[PointSources, float]:
    """The sources that could be measured, and the smoothing that it took."""
    sigma, half = 1.5 * binning, 20 + 4 * binning
    sources, smoothing = measure_sources(grey, places, sigma, half), 0.0
    if len(sources) and np.quantile(sources.fwhms, 0.35) < _WELL_SAMPLED * binning:
        smoothing = _SMOOTHING * binning
        sources = measure_sources(grey, places, sigma, half, smoothing)
    stays = np.hypot(*(sources.centres - places).T) < sigma
    return sources.only(stays & (sources.fwhms > _LEAST_FWHM)), smoothing


def _brightness(whole: Observation) -> tuple[Array, Mask]:
    """Scaled to the size of its background, and where it cannot be trusted."""
    grey, seen = whole.filled().mean(axis=0, dtype=np.float64), whole.seen_mask()
    fill_from_nearest(grey, seen)
    grey -= np.median(grey[::3, ::3])
    grey /= np.abs(grey).max() or 1
    spoilt = ~seen
    if whole.saturation is not None:
        spoilt |= whole.at_least(whole.saturation).any(axis=0)
    return grey.astype(np.float32), spoilt


def _peaks(grey: Array) -> _Peaks:
    found: list[_Peaks] = []
    for binning in _BINNINGS:
        small = binned(grey, binning)
        if found and min(small.shape) < 24:
            break
        bumps, impulse = (
            ndimage.gaussian_filter(each, 1.2) - ndimage.gaussian_filter(each, 3.0)
            for each in (small, np.pad([[1.0]], 12))
        )
        # The lower quartile of sizes, since stars and their troughs fill much of a crowded field.
        noise = max(float(np.quantile(np.abs(bumps[::2, ::2]), 0.25)) / 0.3186, 1e-7)
        places = highest_peaks(bumps, _MIN_NEIGHBOUR_SIGMAS * noise, _MOST_PEAKS)
        sigma = binning * noise / float(np.linalg.norm(impulse))
        found.append(
            _Peaks(binning * places + binning // 2, bumps[*places.T] / noise, sigma, binning)
        )
        if np.sum(found[-1].significances > _CLEAR_SIGMAS) >= _ENOUGH_PEAKS:
            return found[-1]
    return max(found, key=lambda each: np.sum(each.significances > _MIN_STAR_SIGMAS))


def _are_no_spikes(grey: Array, places: Array, peaks: _Peaks) -> Mask:
    """A hot pixel may lie beside the peak that it makes in a smoothed copy."""
    padded, steps = np.pad(grey, 3, "reflect"), np.indices((3, 3)).reshape(2, 1, -1) + 2
    near = places.T[..., None] + steps
    brightest = near[:, np.arange(len(places)), padded[*near].argmax(axis=1)]
    return has_skirt(padded, brightest, SKIRT, peaks.sigma) | (peaks.binning > 1)


def _is_isolated(places: Array, peaks: _Peaks, reach: float) -> Mask:
    tree = KDTree(peaks.places)
    own = peaks.significances[tree.query(places)[1]]
    around = np.array(
        [peaks.significances[near].sum() for near in tree.query_ball_point(places, reach)]
    )
    return np.asarray(around < (1 + _BLEND_SHARE) * own)
