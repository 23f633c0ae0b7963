"""Whether a picture shows point sources on a dark background, and no shadows or edges."""

import numpy as np

from gsure_cli.estimation.sky.background import binned, highest_peaks
from gsure_cli.image.units import MAD_PER_SIGMA
from gsure_cli.runtime.arrays import Array, Mask

# The picture is binned by each of these in turn, so that wide and faint stars show too.
_BINNINGS = (2, 6)
# A binned picture needs this many pixels along each axis.
_SHORTEST = 16
# At most this many binned pixels along each axis are looked at.
_LONGEST = 600
# The background is read in cells of this side, in binned pixels.
_CELL = 32
# Point sources rise this many times as far above the median as anything sinks below it, on an even
# and on an uneven background.
_RISES = (6.0, 35.0)
# Those two backgrounds scatter this many times as much as white noise alone would.
_UNEVENNESS = (2.0, 8.0)
# From this ratio of rise to dip on, shadows do not rule out a star field.
_GREAT_RISE = 60.0
# Below this ratio, a bare frame shows nothing that could be a star.
_SLIGHT_RISE = 2.0
# A rise of this many times the depth of the darkest sixth marks a crowded field.
_RISE_OVER_DARKEST = 100.0
# The deepest dips are shadows if they exceed this many times the usual ones. Noise has 2.75.
_DEEPEST_DIP = 3.2
# In a star field, the brightest pixels rise this many times as far as the brightest tenth.
_SPARSE = 3.5
# Sources are clipped if more binned pixels than this share the top value.
_FEWEST_CLIPPED = 4
# Clipped sources are taken to be this many times as high.
_CLIPPED_AWAY = 3.0
# A frame is nearly empty if its usual dips are under this many times those of white noise.
_BARE = 1.6
# In such a frame, sources up to this ratio of rise to dip may have any shape.
_FAINT_RISE = 15.0
# This many of the brightest peaks are tested for standing free. Print and filaments do not.
_PEAKS = 24
# This share of them must stand free.
_FREE_SHARE = 0.35
# A peak stands free if nothing reaches half its height on a ring of this many half widths.
_RING = 2.5
# A rougher background needs more free peaks. One is too few from dips of this many noise deviations
# on.
_ROUGH_DIP = 6.5
# One is also too few from a texture of this many noise deviations on.
_ROUGH = 2.0
# This many free peaks are enough on any background.
_CROWD = 13
# The scale of that texture, in binned pixels.
_TEXTURE_LAG = 3
# A peak's profile is read along this many rays.
_DIRECTIONS = 24
# The rays are this long, in binned pixels.
_FARTHEST = 30
# In `has_stars`, a star stands this many noise deviations above all of a ring around it.
_STANDS_OUT = 3.0
# It takes this many such stars.
_FEWEST_STARS = 5
# It takes this many more for each pit that is as deep.
_STARS_A_PIT = 4
# They are counted in a square of this side, in pixels.
_WIDEST = 1200


def is_star_field(values: Array, seen: Mask | None) -> bool:
    """`values` is `(channels, rows, columns)`."""
    for factor in _BINNINGS:
        if min(values.shape[1:]) < _SHORTEST * factor:
            break
        span = _LONGEST * factor
        middle = tuple(slice(max(n - span, 0) // 2, (n + span) // 2) for n in values.shape[1:])
        grey = _plain_grey(values[:, *middle], None if seen is None else seen[middle])
        verdict = _judge(binned(grey, factor), _white_sigma(grey) / factor)
        if verdict is not None:
            return verdict
    return False


def has_stars(values: Array, seen: Mask | None) -> bool:
    """Whatever else it shows. Stars only add light, where a planet has as many pits as peaks."""
    from scipy import ndimage

    middle = tuple(slice(max(n - _WIDEST, 0) // 2, (n + _WIDEST) // 2) for n in values.shape[1:])
    grey = _plain_grey(values[:, *middle], None if seen is None else seen[middle])
    ring = abs(np.hypot(*np.indices((11, 11)) - 5) - 4.5) < 0.6
    for factor in (1, 2, 4):
        if min(grey.shape) < 2 * _SHORTEST * factor:
            break
        smooth = ndimage.gaussian_filter(binned(grey, factor), 1.2)
        noise = np.median(abs(smooth - ndimage.gaussian_filter(smooth, 3))) / MAD_PER_SIGMA
        rises = (each - ndimage.maximum_filter(each, footprint=ring) for each in (smooth, -smooth))
        peaks, pits = (ndimage.label(each > _STANDS_OUT * noise + 1e-4)[1] for each in rises)
        if peaks >= _FEWEST_STARS + _STARS_A_PIT * pits:
            return True
    return False


def _plain_grey(values: Array, seen: Mask | None) -> Array:
    grey = values.mean(axis=0, dtype=np.float64)
    known = grey[::3, ::3] if seen is None else grey[seen]
    middle = np.median(known) if known.size else 0.0
    grey = grey - middle if seen is None else np.where(seen, grey - middle, 0)
    return np.asarray(grey / (np.abs(grey).max() or 1))


def _white_sigma(grey: Array) -> float:
    """At least that of rounding."""
    steps = np.abs(np.diff(grey[::4]))
    rounding = steps.min(initial=1, where=steps > 0) / 12**0.5
    return float(max(np.median(steps) / (MAD_PER_SIGMA * 2**0.5), rounding))


def _judge(grey: Array, sigma: float) -> bool | None:
    """None if the sources may only be too faint to show."""
    smooth = grey[:-1] + grey[1:]
    smooth = (smooth[:, :-1] + smooth[:, 1:]) / 4
    excess = smooth - _ground(smooth)
    deepest, low, middle, high, top = np.quantile(excess, (0.003, 0.16, 0.5, 0.9, 0.9995))
    rise, dip = top - middle, middle - deepest
    has_shadows = dip > _DEEPEST_DIP * (middle - low)
    roughness = dip / _ROUGH_DIP if has_shadows else min(dip / _ROUGH_DIP, _texture(grey) / _ROUGH)
    fewest = min(roughness / (sigma or 1e-30), _CROWD**0.5) ** 2
    # Clipping caps the rise, and a crowd lifts the median. The darkest sixth is still bare sky.
    if rise > _RISE_OVER_DARKEST * (low - deepest) > 0:
        return _has_free_points(excess - low, rise / 30, fewest)
    if rise <= _GREAT_RISE * dip and has_shadows:
        return False
    if np.sum(grey == grey.max()) > _FEWEST_CLIPPED:
        rise *= _CLIPPED_AWAY
    if rise <= _SPARSE * (high - middle):
        return None
    is_bare = middle - low < _BARE * sigma / 2 and rise > _SLIGHT_RISE * dip
    if is_bare and rise <= _FAINT_RISE * dip:
        return True
    if rise <= np.interp(2 * (middle - low) / (sigma or 1e-30), _UNEVENNESS, _RISES) * dip:
        return None
    return _has_free_points(excess - middle, max(2 * dip, rise / 30), fewest)


def _texture(grey: Array) -> float:
    """The deviation of the white noise that would bend the rougher places as much."""
    lag = _TEXTURE_LAG
    middle = 2 * grey[lag:-lag, lag:-lag]
    down = grey[: -2 * lag, lag:-lag] + grey[2 * lag :, lag:-lag] - middle
    across = grey[lag:-lag, : -2 * lag] + grey[lag:-lag, 2 * lag :] - middle
    return float(np.quantile(abs(np.array([down, across])), 0.68)) / 6**0.5


def _ground(smooth: Array) -> Array:
    """Between the low quantiles of cells."""
    counts = [max(n // _CELL, 1) for n in smooth.shape]
    rows, columns = (n // count for n, count in zip(smooth.shape, counts, strict=True))
    cells = smooth[: counts[0] * rows, : counts[1] * columns].reshape(counts[0], rows, -1, columns)
    levels = np.quantile(cells[:, ::2, :, ::2], 0.3, axis=(1, 3))
    down, across = (
        np.array(
            [np.interp((np.arange(n) + 0.5) / side - 0.5, range(count), e) for e in np.eye(count)]
        )
        for n, side, count in zip(smooth.shape, (rows, columns), counts, strict=True)
    )
    return np.asarray(np.einsum("ir,ic->rc", down, np.einsum("ij,jc->ic", levels, across)))


def _has_free_points(excess: Array, least: float, fewest: float) -> bool:
    from scipy.ndimage import map_coordinates

    peaks = highest_peaks(excess, least, _PEAKS)
    angles, radii = np.linspace(0, 2 * np.pi, _DIRECTIONS, False), np.arange(0, _FARTHEST, 0.5)
    rays = np.array([np.sin(angles), np.cos(angles)])[:, None, :, None] * radii
    profiles = map_coordinates(excess, peaks.T[..., None, None] + rays, order=1)
    is_low = profiles < profiles[..., :1] / 2
    half_widths = np.median(np.where(is_low.any(axis=2), is_low.argmax(axis=2), len(radii)), axis=1)
    rings = np.rint(_RING * half_widths).astype(int).clip(0, len(radii) - 1)
    is_free = is_low[np.arange(len(peaks)), :, rings].all(axis=1)
    return bool(is_free.sum() >= max(_FREE_SHARE * len(peaks), fewest, 1))
