"""Bars, frames and wedges: areas of one colour along the edge, which end in a step."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from gsure_cli.estimation.defects.base import Optics, brightness, rough_sigma, set_aside
from gsure_cli.image.findings import Finding
from gsure_cli.image.observation import Observation
from gsure_cli.operators.morphology import dilated, eroded
from gsure_cli.runtime.arrays import Array, Mask

# A border's colour runs unbroken along the picture's edge for this share of the shorter side.
_LEAST_RUN = 0.12
# At most this many colours are tested.
_MOST_COLOURS = 4
# Resampling and lossy codecs disturb a border this many pixels in from the picture.
_RIM = 8
# They change its values by up to this share of the picture's range.
_RIPPLE = 0.05
# A border ends in a step of at least this many times the rise just behind it. A blurred edge rises
# about as much there.
_MIN_STEP_RATIO = 3.5
# A pixel of the rim is partly border if its own step is this many times that rise.
_MIXED_STEP_RATIO = 2.0
# Under a PSF with a weight above this, the scene has steps too, as a drawing on white does. Then
# only what leaves a convex picture is a border.
_SHARP_PEAK = 0.12
# A picture is convex if it fills this share of its convex hull.
_CONVEX = 0.97
# Any other border needs this share of its step in one pixel, since a clipped sky ends steeply too.
_ABRUPT = 0.52
# A pixel and all its neighbours.
_EIGHT_CONNECTED = np.ones((3, 3), bool)


class _Area(NamedTuple):
    where: Mask
    is_abrupt: bool


def find_borders(observation: Observation, optics: Optics) -> Observation:
    areas = [_area(observation, colour) for colour in _edge_colours(observation)]
    found = [each for each in areas if each is not None]
    if not found:
        return observation
    border = np.logical_or.reduce([each.where for each in found])
    if not _is_convex(~border):
        abrupt = [each.where for each in found if each.is_abrupt]
        if not (abrupt and optics.is_known and optics.psf.max() < _SHARP_PEAK):
            return observation
        border = np.logical_or.reduce(abrupt)
        if not _is_thick(~border):
            return observation
    what = "are a plain border, which was left as it is"
    return set_aside(observation, border, Finding.at(border, "border", what))


def _edge_colours(observation: Observation) -> list[Array]:
    values = observation.values
    sides = (values[:, 0], values[:, -1], values[:, :, 0], values[:, :, -1])
    edge = np.concatenate(sides, axis=1)
    starts = np.flatnonzero(np.r_[True, (edge[:, 1:] != edge[:, :-1]).any(axis=0), True])
    lengths = np.diff(starts)
    longest = np.argsort(-lengths, kind="stable")
    longest = longest[lengths[longest] >= max(_LEAST_RUN * min(observation.size), _RIM)]
    colours = dict.fromkeys(tuple(edge[:, start]) for start in starts[longest])
    return [np.array(colour) for colour in colours][:_MOST_COLOURS]


def _area(observation: Observation, colour: Array) -> _Area | None:
    values, seen = observation.values, True if observation.seen is None else observation.seen
    is_same = np.logical_and.reduce([c == v for c, v in zip(values, colour, strict=True)]) & seen
    # Dark pixels of the picture may have the colour too, but hardly in solid patches.
    solid = dilated(eroded(is_same, 3), 3)
    # Along the edge, a wedge's tip or a thin frame has no room to be solid.
    solid[:2] = solid[-2:] = solid[:, :2] = solid[:, -2:] = True
    pieces, count = ndimage.label(solid & is_same)
    on_edge = np.bincount(
        np.r_[pieces[[0, -1]].ravel(), pieces[:, [0, -1]].ravel()], minlength=count + 1
    )
    is_border = on_edge >= _RIM
    is_border[0] = False
    core = is_border[pieces]
    if not core.any():
        return None
    distance = np.abs(brightness(values) - np.float32(colour.mean()))
    ripple = _RIPPLE * np.nanmax(np.where(seen, distance, 0))
    least = max(rough_sigma(observation), ripple / _MIN_STEP_RATIO)
    if (area := _up_to_step(core, distance, seen, least)) is not None:
        return area
    grown = ndimage.binary_dilation(core, _EIGHT_CONNECTED, _RIM, mask=distance <= ripple)
    return _up_to_step(grown, distance, seen, least)


def _up_to_step(core: Mask, distance: Array, seen: Mask | bool, sigma: float) -> _Area | None:
    """The area with its mixed rim, if it ends in a step. `distance` is from its colour."""
    areas, levels = [core], []
    for _ in range(5):
        areas.append(dilated(areas[-1], 3))
        ring = areas[-1] & ~areas[-2] & seen
        if not ring.any():
            return None
        levels.append(float(distance[ring].mean()))
    height, steps = levels[1], np.abs(np.diff(levels))
    rise = max(float(steps[2:].max()), 0.01 * height)
    if height < _MIN_STEP_RATIO * (rise + sigma):
        return None
    mixed = (
        2
        if steps[1] > _MIXED_STEP_RATIO * rise
        else 1
        if steps[0] > _MIXED_STEP_RATIO * rise
        else 0
    )
    return _Area(areas[mixed], levels[0] > _ABRUPT * levels[2])


def _is_thick(picture: Mask) -> bool:
    """Unlike the letters on a page."""
    return bool(2 * eroded(picture, _RIM).sum() > picture.sum())


def _is_convex(picture: Mask) -> bool:
    from scipy.spatial import ConvexHull

    rows = np.flatnonzero(picture.any(axis=1))
    if not len(rows):
        return False
    first, last = (
        picture[rows].argmax(axis=1),
        picture.shape[1] - picture[rows, ::-1].argmax(axis=1),
    )
    corners = [np.c_[rows + down, column] for down in (0, 1) for column in (first, last)]
    return bool(picture.sum() + len(rows) > _CONVEX * ConvexHull(np.vstack(corners)).volume)
