"""Where a free-form kernel lies: pruning it, framing it, and moving it between scales."""

import numpy as np
from scipy import ndimage

from gsure_cli.runtime.arrays import Array

POINT = np.ones((1, 1))
_UNBOUNDED = 1 << 16
# How far from the origin a centroid may stay. Moving it by part of a pixel blurs the kernel.
_OFF_CENTRE = 0.35
_STEPS = 1 << 30
# A path is judged after this much smoothing, so that its thin stretches stay connected.
_SMOOTHING = 0.6
# Where the camera dwelt is no measure for the rest of its path. So the peak counts as at most this
# many times the height that half the weight lies above, but at least this share of itself.
_USUAL_PEAK, _LOWEST_PEAK = 2.5, 0.5
# A separate piece needs this share of the highest peak, and of the heaviest piece's weight.
_LEAST_PEAK, _LEAST_WEIGHT = 0.2, 0.02


def pruned(psf: Array, cut: float) -> Array:
    """Normalised, without weights under `cut` times the peak, and without faint islands."""
    smooth = ndimage.gaussian_filter(psf, _SMOOTHING, mode="constant")
    heights = np.sort(smooth[psf > 0])
    typical = heights[np.searchsorted(heights.cumsum(), heights.sum() / 2)]
    smooth /= np.clip(_USUAL_PEAK * typical, heights[-1] * _LOWEST_PEAK, heights[-1])
    pieces, count = ndimage.label(smooth > cut, np.ones((3, 3)))
    weights = np.bincount(pieces.ravel(), psf.ravel())
    weights[0] = 0
    has_peak = np.bincount(pieces[smooth >= _LEAST_PEAK], minlength=count + 1) > 0
    kept = psf * (has_peak & (weights > _LEAST_WEIGHT * weights.max()))[pieces]
    return np.asarray(kept / kept.sum(dtype=np.float64))


def framed(psf: Array, margin: int, most: int = _UNBOUNDED) -> Array:
    """In the middle of an array with odd sides: `margin` beyond it, but `most` a side at most."""
    for axis in (0, 1):
        profile = psf.sum(axis=1 - axis)
        first, last = np.flatnonzero(profile)[[0, -1]]
        half = min((last - first + 1) // 2 + margin, (most - 1) // 2)
        middle = (first + last + 1) // 2
        if last - first > 2 * half:
            middle = np.convolve(profile, np.ones(2 * half + 1), "same").argmax()
        padded = np.pad(psf, [(half, half) if each == axis else (0, 0) for each in (0, 1)])
        psf = padded.take(np.arange(middle, middle + 2 * half + 1), axis)
    return np.asarray(psf / psf.sum())


def recentred(psf: Array) -> Array:
    """In the same array, with equal room on both sides of its bulk."""
    ends = (np.searchsorted(psf.sum(axis=1 - axis).cumsum(), [0.02, 0.98]) for axis in (0, 1))
    shifts = [n // 2 - (sum(pair) + 1) // 2 for n, pair in zip(psf.shape, ends, strict=True)]
    moved = ndimage.shift(psf, shifts, order=0)
    return np.asarray(moved / moved.sum())


def rescaled(psf: Array, factor: float) -> Array:
    if factor == 1:
        return psf
    if factor < 1:
        psf = ndimage.gaussian_filter(np.pad(psf, round(1 / factor)), 0.35 / factor)
    halves = [int(np.ceil(n / 2 * factor)) for n in psf.shape]
    axes = (
        np.arange(-half, half + 1) / factor + n // 2
        for half, n in zip(halves, psf.shape, strict=True)
    )
    grown = ndimage.map_coordinates(psf, np.meshgrid(*axes, indexing="ij"), mode="grid-constant")
    grown[grown < 0.02 * grown.max()] = 0
    return np.asarray(grown / grown.sum())


def extent(psf: Array) -> int:
    return int(max(np.ptp(indices) for indices in np.nonzero(psf))) + 1


def likeness(first: Array, second: Array) -> float:
    """Their correlation at the best shift: 1 if they are the same path."""
    shape = [a + b for a, b in zip(first.shape, second.shape, strict=True)]
    a, b = (np.fft.rfft2(each / np.linalg.norm(each), shape) for each in (first, second))
    return float(np.fft.irfft2(a * b.conj(), shape).max())


def centred(psf: Array, most: int = _UNBOUNDED) -> Array:
    """With its centroid on the origin, so that the picture stays put, as far as `most` allows."""
    psf = framed(psf, 0, most)
    excess = np.array(psf.shape) - 1 - 2 * np.rint(ndimage.center_of_mass(psf)).astype(int)
    room = (most - np.array(psf.shape)) // 2 * 2
    psf = np.pad(psf, [(max(n, 0), max(-n, 0)) for n in np.clip(excess, -room, room)])
    offset = np.array(psf.shape) // 2 - np.array(ndimage.center_of_mass(psf))
    if np.abs(offset).max() <= 0.5:
        psf = ndimage.shift(
            psf, offset - offset.clip(-_OFF_CENTRE, _OFF_CENTRE), order=1, mode="grid-constant"
        )
    return np.asarray(psf / psf.sum())


def storable(psf: Array) -> Array:
    """In binary fractions that sum to exactly 1, so that a saved copy gives the same pixels."""
    counts = np.rint(psf / psf.sum() * _STEPS)
    counts.flat[counts.argmax()] += _STEPS - counts.sum()
    return np.asarray(counts / _STEPS, np.float64)


def is_connected(weights: Array) -> bool:
    """Whether nine tenths of its weight are one piece, once gaps of three pixels are bridged."""
    pieces, _ = ndimage.label(ndimage.maximum_filter(weights > 0.05 * weights.max(), 4))
    masses = np.bincount(pieces.ravel(), weights.ravel())[1:]
    return bool(masses.max() >= 0.9 * masses.sum())
