"""Places where the model fails: a stamp, a subtitle, a near object, all but what moved.

What is clearly sharp is left out of the fit, so that nothing spreads from there, and the input is
faded back in.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from gsure_cli.estimation.defects.base import Optics, set_aside
from gsure_cli.estimation.defects.sharp_places import NEIGHBOURHOOD, Places, sharp_places
from gsure_cli.estimation.defects.spikes import with_bad_pixels, without_bad_pixels
from gsure_cli.estimation.defects.whitening import noise_floors, tiles_of
from gsure_cli.estimation.highlights.shapes import shows_trails
from gsure_cli.image.findings import OVERLAY, UNBLURRED, Finding, Gravity
from gsure_cli.image.observation import Observation
from gsure_cli.image.regions import Tile
from gsure_cli.operators.morphology import dilated
from gsure_cli.runtime.arrays import Mask
from gsure_cli.runtime.threads import parallel_map

# Under a PSF with a weight above this, blurred and sharp look alike.
_SHARP_PEAK = 0.25
_FADE = 2.0
# With its blended edge, a track has fewer pixels than this for each of its length.
_TRACK_WIDTH = 7.5
# A line of words is this many times as wide as it is high.
_WORD_WIDTH = 3
# An overlay covers at most this share; and a larger sharp area puts the PSF in doubt.
_MOST_OVERLAY, _DOUBTFUL = 0.1, 0.03


def find_unblurred(observation: Observation, optics: Optics) -> Observation:
    if optics.psf.max() > _SHARP_PEAK or not (floor := noise_floors(observation).where_brightest):
        return observation

    def search(tile: Tile) -> Places | None:
        part = observation.within(tile.read)
        found = sharp_places(part, optics, floor)
        if found is None or optics.curve is None:
            return found
        # A transfer curve steepens blurred edges, so a place must be sharp in light as well.
        level = part.saturation and float(optics.curve.to_light(np.array(part.saturation)))
        light = replace(
            part, values=optics.curve.to_light(part.values), saturation=level, floor=None
        )
        if (confirmed := sharp_places(light, optics, noise_floors(light).usual or floor)) is None:
            return None
        near = dilated(confirmed.strokes | confirmed.areas, NEIGHBOURHOOD)
        return Places(*(each & near for each in found))

    tiles = tiles_of(observation)
    found = parallel_map(search, tiles)
    if not any(found):
        return observation
    # At night the trails of dim lights are everywhere, and each is a little off the PSF.
    suspects = (
        observation.within(tile.read) for tile, some in zip(tiles, found, strict=True) if some
    )
    if any(shows_trails(part, optics.psf) for part in suspects):
        return without_bad_pixels(observation)[0]
    strokes, areas, suspect = np.zeros((3, *observation.size), bool)
    for tile, some in zip(tiles, found, strict=True):
        for whole, part in zip((strokes, areas, suspect), some or (), strict=False):
            whole[tile.kept.index] = part[tile.kept.within(tile.read).index]
    if observation.is_measurement:
        return _with_captions(observation, strokes)
    observation, spikes = without_bad_pixels(observation)
    where = _broad(strokes | areas | spikes)
    is_overlay = where.mean() < _MOST_OVERLAY and areas.sum() < strokes.sum() / 2
    if not (is_overlay or optics.is_known):
        return with_bad_pixels(observation, spikes)
    if not is_overlay and where.mean() > _DOUBTFUL:
        # In a sharp scene, strokes are its edges, and what lies between them is sharp too.
        where |= suspect
    observation = with_bad_pixels(observation, (strokes | spikes) & ~where)
    if not where.any():
        return observation
    if is_overlay:
        return _with_overlay(observation, where)
    gravity = Gravity.DOUBT if where.mean() > _DOUBTFUL else Gravity.WARNING
    what = "are sharper than the PSF allows, and were left as they are; check --psf"
    fade = (2 * ndimage.gaussian_filter(where.astype(np.float32), _FADE)).clip(0, 1)
    return set_aside(observation, where, Finding.at(where, UNBLURRED, what, gravity), fade)


def _with_overlay(observation: Observation, where: Mask) -> Observation:
    what = "are an overlay, such as a stamp, which was left as it is"
    return set_aside(observation, where, Finding.at(where, OVERLAY, what))


def _with_captions(observation: Observation, strokes: Mask) -> Observation:
    """Stars look sharp under a PSF that is a little off, so on the sky only words count."""
    groups, _ = ndimage.label(ndimage.maximum_filter(strokes, (3, NEIGHBOURHOOD)))
    words = np.zeros_like(strokes)
    for label, box in enumerate(ndimage.find_objects(groups), start=1):
        height, width = groups[box].shape
        if width > _WORD_WIDTH * height:
            words[box] |= groups[box] == label
    if 2 * _broad(strokes & words).sum() <= strokes.sum():
        return observation
    observation, spikes = without_bad_pixels(observation)
    return _with_overlay(with_bad_pixels(observation, spikes & ~words), words)


def _broad(sharp: Mask) -> Mask:
    """Without lone tracks, which are to be filled in rather than kept."""
    groups, _ = ndimage.label(dilated(sharp, 3), np.ones((3, 3)))
    for label, box in enumerate(ndimage.find_objects(groups), start=1):
        inside = groups[box] == label
        if np.count_nonzero(sharp[box] & inside) < _TRACK_WIDTH * np.hypot(*inside.shape):
            sharp[box] &= ~inside
    return sharp
