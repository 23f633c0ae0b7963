"""Find the isolated, unclipped points of a field. Galaxies, blends and defects are left out."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from gsure_cli.estimation.sky.ground import SKIRT, binned, has_skirt, highest_peaks
from gsure_cli.estimation.sky.shapes import Lights, measure_lights
from gsure_cli.estimation.sky.trend import Trend, fit_trend
from gsure_cli.image.observation import Observation
from gsure_cli.operators.kernel import FWHM_PER_SIGMA
from gsure_cli.operators.windowed import fill_from_nearest
from gsure_cli.runtime.arrays import Array, Mask

# Peaks are sought on copies binned by these, until one shows so many of such significance.
_BINNINGS, _ENOUGH, _CLEAR = (1, 2, 4), 6, 9.0
# The least significance of a star, and of any neighbour.
_FAINTEST, _NOTICED = 5.5, 4.0
_MOST_PEAKS, _MOST_MEASURED, _MOST_STARS, _FIRST_FEW = 20_000, 400, 120, 24
# A neighbour within so many FWHM blends if it has this share of the height.
_BLEND_REACH, _BLEND_SHARE = 2.0, 0.15
# No optics draw a point narrower than this, in pixels. Hot pixels and cosmic rays are.
_LEAST_FWHM = 0.9
# In binned pixels. Narrower stars have no steady moments, and faint ones end on a spike of noise;
# so they are measured after this much smoothing.
_WELL_SAMPLED, _SMOOTHING = 1.8, 0.8
_MOST_ELONGATION = 4.0
# In binned pixels. What is wider than this is no star.
_GLOW = 9


@dataclass(frozen=True)
class Stars:
    #: The picture's brightness over its median, with holes filled.
    image: Array
    lights: Lights
    trend: Trend
    #: Of white noise that would disturb a star as much as the picture's does.
    sigma: float

    @property
    def fwhm(self) -> float:
        return float(np.median(self.lights.fwhms))


@dataclass(frozen=True)
class _Peaks:
    places: Array
    significances: Array
    sigma: float
    binning: int


def find_stars(whole: Observation) -> Stars | None:
    grey, spoilt = _brightness(whole)
    peaks = _peaks(grey)
    places = peaks.places[peaks.significances > _FAINTEST]
    places = places[~ndimage.maximum_filter(spoilt, 3)[*places.T]]
    places = places[_are_no_spikes(grey, places, peaks)]
    first, smoothing = _first_look(grey, places[:_FIRST_FEW], peaks.binning)
    if 2 * len(first) < len(places[:_FIRST_FEW]):
        # In a cluster or a nebula, a faint star's measure slides off to the glow around it.
        smooth, side = ndimage.gaussian_filter(grey, peaks.binning), _GLOW * peaks.binning
        grey = grey - ndimage.uniform_filter(ndimage.grey_opening(smooth, side), side)
        first, smoothing = _first_look(grey, places[:_FIRST_FEW], peaks.binning)
    if not len(first):
        return None
    fwhm = float(np.quantile(first.fwhms, 0.35))
    places = places[_is_isolated(places, peaks, _BLEND_REACH * fwhm)][:_MOST_MEASURED]
    lights = measure_lights(grey, places, fwhm / FWHM_PER_SIGMA, round(3 * fwhm) + 2, smoothing)
    variances = np.linalg.eigvalsh(lights.covariances)
    room = np.minimum(lights.centres, np.subtract(grey.shape, 1) - lights.centres).min(axis=1)
    ratios = lights.heights * lights.fwhms * 0.75 / peaks.sigma
    is_sound = (
        (FWHM_PER_SIGMA * variances[:, 0] ** 0.5 > _LEAST_FWHM)
        & (variances[:, 1] < np.minimum(_MOST_ELONGATION**2 * variances[:, 0], (1.4 * fwhm) ** 2))
        & (np.hypot(*(lights.centres - places).T) < fwhm / 2 + 0.5)
        & (room > fwhm)
        & (ratios > _FAINTEST)
    )
    if not is_sound.any():
        return None
    trend, follows = fit_trend(lights.only(is_sound), ratios[is_sound], whole.size)
    return Stars(
        grey, lights.only(is_sound).only(follows).only(slice(_MOST_STARS)), trend, peaks.sigma
    )


def _first_look(grey: Array, places: Array, binning: int) -> tuple[Lights, float]:
    """The lights that could be measured, and the smoothing that it took."""
    sigma, half = 1.5 * binning, 20 + 4 * binning
    lights, smoothing = measure_lights(grey, places, sigma, half), 0.0
    if len(lights) and np.quantile(lights.fwhms, 0.35) < _WELL_SAMPLED * binning:
        smoothing = _SMOOTHING * binning
        lights = measure_lights(grey, places, sigma, half, smoothing)
    stays = np.hypot(*(lights.centres - places).T) < sigma
    return lights.only(stays & (lights.fwhms > _LEAST_FWHM)), smoothing


def _brightness(whole: Observation) -> tuple[Array, Mask]:
    """Scaled to the size of its ground, and where it cannot be trusted."""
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
        places = highest_peaks(bumps, _NOTICED * noise, _MOST_PEAKS)
        sigma = binning * noise / float(np.linalg.norm(impulse))
        found.append(
            _Peaks(binning * places + binning // 2, bumps[*places.T] / noise, sigma, binning)
        )
        if np.sum(found[-1].significances > _CLEAR) >= _ENOUGH:
            return found[-1]
    return max(found, key=lambda each: np.sum(each.significances > _FAINTEST))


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
