"""A few representative regions of a large image, so that estimating and tuning cost a fixed sum."""

import math
from dataclasses import replace
from itertools import product

import numpy as np

from gsure_cli.image.observation import Observation
from gsure_cli.image.regions import Region, unseen_reach
from gsure_cli.image.scene import SKY
from gsure_cli.runtime.arrays import Array, Shape, everywhere

_REGIONS = 4
# A region much smaller than this many PSF widths would be all border.
_LEAST_PSF_WIDTHS = 4
# Sampling must save enough to pay for restoring the whole afterwards.
_WORTHWHILE = 1.5
# A region's detail is read at about this many points along each axis.
_LATTICE = 32
# A sample of a volume has at most this many planes.
_DEEPEST = 48
# Codecs work on blocks of up to this side.
_GRID = 16


def sample_regions(whole: Observation, pixels: int, psf_shape: Shape) -> Observation:
    """About `pixels` output pixels, as one image: regions along its first axis, with gaps."""
    if whole.ndim == 3:
        return _column(whole, pixels)
    scale = whole.scale
    volume = pixels / scale**whole.ndim / _REGIONS
    side, least = _side(volume, whole.size), [_LEAST_PSF_WIDTHS * n / scale for n in psf_shape]
    size = tuple(
        min(n, round(max(side, limit))) for n, limit in zip(whole.size, least, strict=True)
    )
    count = max(1, min(_REGIONS, round(_REGIONS * volume / math.prod(size))))
    if math.prod(whole.size) <= _WORTHWHILE * count * math.prod(size):
        return whole
    parts = [whole.within(region) for region in _representative(whole, size, count)]
    return _side_by_side(parts, unseen_reach(psf_shape, scale)[0])


def some_regions(whole: Observation, pixels: int) -> Observation:
    """About so many of a picture's own pixels, for statistics. A codec's grid runs on in them."""
    side = _GRID * round(_side(pixels / _REGIONS, whole.size) / _GRID)
    size = tuple(min(n // _GRID * _GRID or n, side) for n in whole.size)
    if math.prod(whole.size) <= _WORTHWHILE * pixels:
        return whole
    corners = (np.array(each.corner) for each in _representative(whole, size, _REGIONS))
    regions = (Region(tuple((each // _GRID * _GRID).tolist()), size) for each in corners)
    return _side_by_side([whole.within(each) for each in regions], _GRID)


def _side_by_side(parts: list[Observation], gap: int) -> Observation:
    seen = [each.seen_mask() for each in parts]
    truths = [each.truth.astype(np.float64) for each in parts if each.truth is not None]
    variances = [each.variances for each in parts if each.variances is not None]
    return replace(
        parts[0],
        variances=_joined(variances, 1, gap, 0) if variances else None,
        kept=None,
        values=_joined([each.values for each in parts], 1, gap, 0),
        seen=_joined(seen, 0, gap, False),
        truth=_joined(truths, 1, gap * parts[0].scale, np.nan) if truths else None,
    )


def _column(whole: Observation, voxels: int) -> Observation:
    """One deep region: several would be mostly margin."""
    depth = min(whole.size[0], _DEEPEST)
    side = round(_side(voxels / depth, whole.size[1:]))
    size = (depth, *(min(n, side) for n in whole.size[1:]))
    if math.prod(whole.size) <= _WORTHWHILE * math.prod(size):
        return whole
    return whole.within(_representative(whole, size, 1)[0])


def some_planes(whole: Observation, pixels: int) -> Observation:
    """About so many pixels of a volume, from planes throughout it, as one picture."""
    depth, rows, columns = whole.size
    count = min(depth, max(pixels // (rows * columns), _REGIONS))
    parts = []
    for plane in (np.arange(count) + 0.5) * depth / count:
        flat = whole.within(Region((int(plane), 0, 0), (1, rows, columns))).flattened()
        side = round(math.sqrt(pixels / count))
        size = (
            (rows, columns)
            if rows * columns <= pixels / count
            else (min(rows, side), min(columns, side))
        )
        parts.append(flat.within(_representative(flat, size, 1)[0]))
    return _side_by_side(parts, 1)


def busiest_region(whole: Observation, size: Shape) -> Region:
    return max(_lattice_of(whole, size), key=lambda region: detail_of(whole, region))


def _lattice_of(whole: Observation, size: Shape) -> list[Region]:
    room = np.subtract(whole.size, size)
    starts = map(np.linspace, 0 * room, room, np.floor_divide(whole.size, size))
    return [Region(tuple(map(int, corner)), size) for corner in product(*starts)]


def _side(volume: float, size: Shape) -> float:
    """Of a cube that has this volume once it is cut to the image's shorter axes."""
    short = sorted(size)
    sides = (
        (volume / math.prod(short[:cut])) ** (1 / (len(size) - cut)) for cut in range(len(size))
    )
    return float(max(sides))


def _representative(whole: Observation, size: Shape, count: int) -> list[Region]:
    """At even quantiles of detail, weighted by it: error lies where detail does.

    On the sky the brightest star would take them all, so there they are weighted by its rank.
    """
    regions = _lattice_of(whole, size)
    details = np.array([detail_of(whole, region) for region in regions])
    if not details.any():  # the lattice has missed the few pixels that there are
        first = 0 if whole.seen is None else np.argwhere(whole.seen)[0]
        return [Region(tuple(np.minimum(first, np.subtract(whole.size, size)).tolist()), size)]
    order = np.argsort(details, kind="stable")
    weights = np.cumsum(details[order] > 0) if whole.scene == SKY else details[order]
    cumulative = np.cumsum(weights) / weights.sum()
    chosen = order[np.searchsorted(cumulative, (np.arange(count) + 0.5) / count)]
    return [regions[index] for index in dict.fromkeys(chosen.tolist())]


def detail_of(whole: Observation, region: Region) -> float:
    """The rms difference between nearby pixels, on a coarse lattice."""
    lattice = everywhere(slice(None, None, max(n // _LATTICE, 1)) for n in region.size)
    values = whole.values[region.index][lattice].astype(np.float64)
    if whole.seen is not None:
        values = np.where(whole.seen[region.index][lattice], values, np.nan)
    steps = (np.nan_to_num(np.diff(values, axis=axis)) for axis in range(1, values.ndim))
    size = float(np.nanmax(np.abs(values), initial=0)) or 1  # keeps the squares within range
    return size * math.hypot(*(np.linalg.norm(step / size) for step in steps))


def _joined(parts: list[Array], axis: int, gap: int, filler: float) -> Array:
    shape = list(parts[0].shape)
    shape[axis] = gap
    spacer = np.full(shape, filler, parts[0].dtype)
    return np.concatenate([piece for part in parts for piece in (spacer, part)][1:], axis)
