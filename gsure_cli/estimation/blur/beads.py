"""3-D PSFs from beads: one stack as the microscope saved it, or the mean of many beads."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from gsure_cli.estimation.sky.background import highest_peaks
from gsure_cli.image.units import MAD_PER_SIGMA
from gsure_cli.operators.kernel import fwhms
from gsure_cli.runtime.arrays import Array, Mask

# A background is removed only if it holds this share of the stack's sum.
_MIN_BACKGROUND_SHARE = 0.05
# The background fills the stack if the median lies within this many noise deviations of it.
_NEAR_SIGMAS = 3.0
# That tolerance grows by this share of the background's level.
_NEAR_SHARE = 0.02
# A stack with a shorter side, in voxels, has no room for background.
_LEAST_RAW_SIDE = 12
# The deviations of the Gaussians that find a bead's core and its halo, in voxels.
_SMOOTHINGS = (1.0, 2.5)
# A smoothed voxel counts as light from this many noise deviations above the background.
_DETECTION_SIGMAS = 4.0
# A bead's peak is at least this many noise deviations high.
_MIN_PEAK_SIGMAS = 10.0
# It also has at least this share of a typical bright bead's height.
_MIN_PEAK_SHARE = 0.15
# That typical height is the median of this many of the brightest.
_BRIGHT_BEADS = 5
# At most this many peaks are measured.
_MOST_PEAKS = 2000
# At most this many beads are averaged.
_MOST_BEADS = 40
# Smoothing lowers a hot voxel eightfold. A peak that it lowers by this ratio is no bead.
_HOT_VOXEL_RATIO = 5.0
# A bead's cutout reaches this many FWHM from its centre.
_REACH = 7.0
# A bead is used only if no other lies within this many FWHM.
_ISOLATION = 3.0
# No cutout reaches further than this many voxels.
_MOST_REACH = 36
# A peak that is wider than the typical bead by this ratio is a clump.
_MAX_WIDTH_RATIO = 1.25


def background_of(stack: Array) -> float | None:
    """The level of the rim around the focus, where any PSF is darkest, if it fills the stack."""
    if min(stack.shape[1:]) < _LEAST_RAW_SIDE:
        return None
    rim = _rim(stack)
    sigma = _noise(rim)
    level = float(np.mean(rim[abs(rim - np.median(rim)) <= 4 * _sigma(rim)]))
    is_filled = abs(np.median(stack) - level) <= _NEAR_SIGMAS * sigma + _NEAR_SHARE * abs(level)
    matters = (abs(level) + sigma) * stack.size > _MIN_BACKGROUND_SHARE * abs(stack.sum())
    has_peak = stack.max() - level > max(_MIN_PEAK_SIGMAS * sigma, 0.1 * abs(level))
    return level if is_filled and matters and has_peak else None


def without_noise(light: Array, peak: Array) -> Array:
    """Zero where a stack without background shows none, and smooth where it shows little."""
    if not (sigma := _noise(_rim(light))):
        return np.asarray(light.clip(0))

    def smoothed(values: Array, width: float) -> tuple[Array, Mask]:
        smooth, response = (
            ndimage.gaussian_filter(e, width) for e in (values, np.pad([[[1.0]]], 10))
        )
        return smooth, smooth > _DETECTION_SIGMAS * sigma * np.linalg.norm(response)

    _, is_bright = smoothed(light, _SMOOTHINGS[0])
    halo, is_lit = smoothed(light * ~is_bright, _SMOOTHINGS[1])
    # Other beads and specks fall away.
    labels, _ = ndimage.label(is_bright | is_lit)
    is_own = labels == labels[*np.rint(peak).astype(int)]
    return np.asarray(np.where(is_bright, light, halo).clip(0) * is_own)


def peak_of(light: Array) -> Array:
    """To a fraction of a voxel."""
    smooth = ndimage.gaussian_filter(light.astype(np.float64), 0.7)
    return _refined(smooth, np.array(np.unravel_index(smooth.argmax(), smooth.shape)))


def centred_on(light: Array, centre: Array) -> Array:
    """With odd sides, grown so that nothing is lost."""
    whole = np.rint(centre).astype(int)
    half = np.maximum(whole, np.subtract(light.shape, 1) - whole)
    padded = np.pad(light, np.transpose([half - whole, half + 1 + whole - light.shape]))
    return np.asarray(ndimage.shift(padded, whole - centre, mode="nearest").clip(0) * (padded > 0))


@dataclass(frozen=True)
class Beads:
    #: The volume over its median.
    light: Array
    centres: Array
    fwhms: Array


def find_beads(volume: Array, spoilt: Mask | None = None) -> Beads | None:
    """The isolated ones. None unless the brightest things are points in depth too."""
    light = volume - np.float32(np.median(volume[:, ::3, ::3]))
    smooth = ndimage.gaussian_filter(light, 0.8)
    least = max(_MIN_PEAK_SIGMAS * _sigma(smooth[:, ::3, ::3]), smooth.max() / 100)
    if not len(peaks := highest_peaks(smooth, least, _MOST_PEAKS)):
        return None
    widths, heights = np.array([fwhms(smooth, peak) for peak in peaks]), smooth[*peaks.T]
    is_point = np.isfinite(widths).all(axis=1) & (light[*peaks.T] < _HOT_VOXEL_RATIO * heights)
    if not is_point.any():
        return None
    bright = heights > _MIN_PEAK_SHARE * np.median(heights[is_point][:_BRIGHT_BEADS])
    peaks, widths, is_point = peaks[bright], widths[bright], is_point[bright]
    if is_point.mean() < 1 / 3:
        return None
    typical = np.quantile(widths[is_point], 0.4, axis=0, method="nearest")
    apart = np.linalg.norm((peaks[:, None] - peaks) / typical, axis=2)
    is_good = (
        is_point
        & (np.sum(apart < _ISOLATION, axis=1) == 1)
        & (widths < _MAX_WIDTH_RATIO * typical).all(axis=1)
    )
    if spoilt is not None:
        is_good &= [not spoilt[*(slice(max(n - 1, 0), n + 2) for n in p)].any() for p in peaks]
    centres = [_refined(smooth, peak) for peak in peaks[is_good][:_MOST_BEADS]]
    return Beads(light, np.array(centres), typical) if centres else None


def mean_bead(beads: Beads) -> Array:
    reaches = np.minimum(np.rint(_REACH * beads.fwhms), _MOST_REACH)
    reaches = np.minimum(reaches, np.floor_divide(beads.light.shape, 2)).astype(int)
    offsets = np.mgrid[*(slice(-n, n + 1) for n in reaches)]
    stamps = np.array(
        [_stamp(beads.light, centre, offsets) for centre in beads.centres], np.float32
    )
    # The median leaves the neighbours out.
    counts, ranked = np.isfinite(stamps).sum(axis=0), np.sort(stamps, axis=0)
    middles = np.stack([(counts - 1).clip(0) // 2, counts // 2])
    mean = np.nan_to_num(np.take_along_axis(ranked, middles, axis=0).mean(axis=0))
    return without_noise(mean - np.median(_rim(mean)) * (counts > 0), reaches)


def _stamp(light: Array, centre: Array, offsets: Array) -> Array:
    """With a peak of 1, and NaN past the frame."""
    first = (centre + offsets.min(axis=(1, 2, 3)) - 3).astype(int).clip(0)
    last = (centre + offsets.max(axis=(1, 2, 3)) + 5).astype(int)
    places = offsets + (centre - first)[:, None, None, None]
    stamp = ndimage.map_coordinates(light[*map(slice, first, last)], places, cval=np.nan)
    return np.asarray(stamp / stamp[*(n // 2 for n in stamp.shape)])


def _refined(smooth: Array, peak: Array) -> Array:
    """By a parabola through the logarithms on each axis."""
    steps = np.eye(smooth.ndim, dtype=int)
    before, after = (
        smooth[*(peak + sign * steps).clip(0, np.subtract(smooth.shape, 1)).T] for sign in (-1, 1)
    )
    before, after = (np.log((each / smooth[*peak]).clip(1e-6)) for each in (before, after))
    return np.asarray(peak + (before - after) / (2 * np.minimum(before + after, -1e-9)))


def _rim(stack: Array) -> Array:
    focus = int(stack.max(axis=(1, 2)).argmax())
    near = stack[max(focus - 2, 0) : focus + 3]
    return np.concatenate([near[:, [0, -1]].ravel(), near[:, :, [0, -1]].swapaxes(1, 2).ravel()])


def _noise(line: Array) -> float:
    return _sigma(np.diff(line, 2)) / 6**0.5


def _sigma(values: Array) -> float:
    return float(np.median(np.abs(values - np.median(values)))) / MAD_PER_SIGMA
