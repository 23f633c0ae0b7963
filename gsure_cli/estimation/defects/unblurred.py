"""Places where the model fails: a stamp, a subtitle, a near object, all but what moved.

Each place is asked whether it is likelier sharp than blurred by the PSF. Where it clearly is, it is
left out of the fit, so that nothing spreads from there, and the input is faded back in.
"""

from dataclasses import replace
from functools import reduce

import numpy as np
from scipy import ndimage

from gsure_cli.estimation.defects.base import Optics, set_aside
from gsure_cli.estimation.defects.lights import shows_trails, without_burnt
from gsure_cli.estimation.defects.spikes import with_bad_pixels, without_bad_pixels
from gsure_cli.estimation.defects.whitening import Whitening, tiles_of, veil_of
from gsure_cli.image.findings import OVERLAY, UNBLURRED, Finding, Gravity
from gsure_cli.image.observation import Observation
from gsure_cli.image.regions import Tile
from gsure_cli.operators.box_mean import box_mean
from gsure_cli.runtime.arrays import Mask, Real, Spectrum
from gsure_cli.runtime.threads import parallel_map

# Under a PSF with a weight above this, blurred and sharp look alike.
_SHARP_PEAK = 0.25
# A place chooses its contrast from these, over a window of this side. Its odds are then averaged.
_CONTRASTS, _WINDOW, _NEIGHBOURHOOD = (8, 1, 1 / 8, 1 / 64, 64), 5, 11
# What is sharp has still passed a lens, a Gaussian of this variance.
_LENS = 0.3
# In nats a pixel: what makes each kind of odds certain. Sound pictures stay under both.
_FAR_OFF, _OTHER_SHAPE = 2.5, 0.27
# As shares of that: how far a certain place spreads, and what a second one needs beside it.
_LIKELY, _SECOND = 0.12, 0.6
# In the PSF's zeros a blurred place holds under this many times the veil's power. What the frame
# cuts off spills up to this much more.
_IN_ZEROS, _SPILL = 1.25, 8
# The share of the veil that is kept for that second look.
_KEEN = 0.55
# Of a star's height.
_ERROR_BY_HEIGHT = 0.02
_BORDER = 5
# A stroke of an overlay bends by this many veils, and is blended this far.
_STROKE, _BLENDED = 6.0, 2
_FADE = 2.0
# With its blended edge, a track has fewer pixels than this for each of its length.
_TRACK_WIDTH = 7.5
# An overlay covers at most this share; and a larger sharp area puts the PSF in doubt.
_MOST_OVERLAY, _DOUBTFUL = 0.1, 0.03


def find_unblurred(observation: Observation, optics: Optics) -> Observation:
    if (
        observation.is_on_sky
        or optics.psf.max() > _SHARP_PEAK
        or not (veil := veil_of(observation, where_brightest=True))
    ):
        return observation

    def search(tile: Tile) -> tuple[Mask, Mask] | None:
        part = observation.within(tile.read)
        found = _sharp_places(part, optics, veil)
        if found is None or optics.curve is None:
            return found
        # A transfer curve steepens blurred edges, so a place must be sharp in light as well.
        level = part.saturation and float(optics.curve.to_light(np.array(part.saturation)))
        light = replace(
            part, values=optics.curve.to_light(part.values), saturation=level, floor=None
        )
        if (confirmed := _sharp_places(light, optics, veil_of(light) or veil)) is None:
            return None
        near = ndimage.maximum_filter(confirmed[0] | confirmed[1], _NEIGHBOURHOOD)
        return found[0] & near, found[1] & near

    tiles = tiles_of(observation)
    found = parallel_map(search, tiles)
    if not any(found):
        return observation
    # At night the trails of dim lights are everywhere, and each is a little off the PSF.
    suspects = (
        observation.within(tile.read) for tile, pair in zip(tiles, found, strict=True) if pair
    )
    if any(shows_trails(part, optics.psf) for part in suspects):
        return without_bad_pixels(observation)[0]
    strokes, areas = np.zeros((2, *observation.size), bool)
    for tile, pair in zip(tiles, found, strict=True):
        for whole, part in zip((strokes, areas), pair or (), strict=False):
            whole[tile.kept.index] = part[tile.kept.within(tile.read).index]
    observation, spikes = without_bad_pixels(observation)
    where = _broad(strokes | areas | spikes)
    is_overlay = where.mean() < _MOST_OVERLAY and areas.sum() < strokes.sum() / 2
    if not (is_overlay or optics.is_known):
        return with_bad_pixels(observation, spikes)
    observation = with_bad_pixels(observation, (strokes | spikes) & ~where)
    if not where.any():
        return observation
    if is_overlay:
        what = "are an overlay, such as a stamp, which was left as it is"
        return set_aside(observation, where, Finding.at(where, OVERLAY, what))
    gravity = Gravity.DOUBT if where.mean() > _DOUBTFUL else Gravity.WARNING
    what = "are sharper than the PSF allows, and were left as they are; check --psf"
    fade = (2 * ndimage.gaussian_filter(where.astype(np.float32), _FADE)).clip(0, 1)
    return set_aside(observation, where, Finding.at(where, UNBLURRED, what, gravity), fade)


def _broad(sharp: Mask) -> Mask:
    """Without lone tracks, which are to be filled in rather than kept."""
    groups, _ = ndimage.label(ndimage.maximum_filter(sharp, 3), np.ones((3, 3)))
    for label, box in enumerate(ndimage.find_objects(groups), start=1):
        inside = groups[box] == label
        if np.count_nonzero(sharp[box] & inside) < _TRACK_WIDTH * np.hypot(*inside.shape):
            sharp[box] &= ~inside
    return sharp


def _sharp_places(part: Observation, optics: Optics, veil: float) -> tuple[Mask, Mask] | None:
    """The strokes that are far too sharp, and the areas that still are without them."""
    model = Whitening.of(part, optics.psf, veil)
    # Most pictures fit everywhere, which is quick to show.
    spectrum = model.spectrum(filled=False)
    misfit = _around(_energy(model, spectrum, model.expected - 1, _CONTRASTS[0])) / (2 * _FAR_OFF)
    if _inner(np.maximum(misfit, _odds_by_shape(model, spectrum)), model.seen).max(initial=0) < 1:
        return None
    seen, model = model.seen, Whitening.of(without_burnt(part, optics.psf, veil), optics.psf, veil)
    # No fill is exact enough for the flanks of a light.
    is_free = model.seen & ~ndimage.maximum_filter(seen & ~model.seen, 2 * _NEIGHBOURHOOD + 1)
    suspect = _spread(_odds(model) * is_free, 1.0)
    if not (suspect.any() and _holds_what_cannot_pass(model, suspect)):
        return None
    bends = np.abs(ndimage.laplace(model.grey))
    usual = np.quantile(bends[~suspect], 0.99) if suspect.mean() < 0.9 else 0
    strokes = suspect & (bends > max(_STROKE, 1.5 * usual))
    strokes = (
        ndimage.minimum_filter(ndimage.maximum_filter(strokes, 2 * _BLENDED + 3), 3) & model.seen
    )
    rest = Observation(part.values, model.seen & ~strokes)
    areas = _spread(_odds(Whitening.of(rest, optics.psf, veil)) * is_free, _SECOND)
    # Where the model fails at all, fainter texture is suspect too: it would be amplified as much.
    faint = _odds(Whitening.of(rest, optics.psf, _KEEN * veil))
    areas |= _spread(faint * (is_free & ~ndimage.maximum_filter(strokes, _NEIGHBOURHOOD)), _SECOND)
    areas = ndimage.minimum_filter(
        ndimage.maximum_filter(areas, _NEIGHBOURHOOD + 4), _NEIGHBOURHOOD
    )
    return strokes, areas & model.seen & ~strokes


def _inner(field: Real, seen: Mask) -> Real:
    """Its values away from the frame and from holes. Small holes are filled well enough."""
    if seen.all():
        return field[_BORDER:-_BORDER, _BORDER:-_BORDER]
    closed = ndimage.maximum_filter(seen, 3)
    return np.asarray(field[ndimage.minimum_filter(closed, 2 * _BORDER + 1, mode="constant")])


def _energy(model: Whitening, spectrum: Spectrum, power: Real, contrast: float) -> Real:
    return np.square(model.filtered(spectrum, (power * np.float32(contrast) + 1) ** -0.5))


def _around(field: Real) -> Real:
    return box_mean(field, _NEIGHBOURHOOD)


def _sharp_power(model: Whitening) -> Real:
    return np.asarray(model.scene * np.exp(-np.float32(_LENS) * model.view.laplacian))


def _odds(model: Whitening) -> Real:
    """How much likelier each place is sharp than blurred. 1 is certain."""
    spectrum = model.spectrum(filled=True)
    # A bright star is far off too, by its photon noise and the least error of the PSF.
    soft = ndimage.gaussian_filter(model.grey, 1)
    height = ndimage.maximum_filter(soft, 2 * _NEIGHBOURHOOD) - np.median(soft[::4, ::4])
    allowance = np.square(_ERROR_BY_HEIGHT * height)
    by_size = _odds_by_size(model, spectrum) / allowance.clip(1)
    return np.asarray(
        np.maximum(by_size, _odds_by_shape(model, spectrum) / (allowance / 4).clip(1))
    )


def _odds_by_size(model: Whitening, spectrum: Spectrum) -> Real:
    """From what no likely contrast explains. It finds strong, small things."""

    def cost(power: Real) -> Real:
        costs = (
            box_mean(_energy(model, spectrum, power, contrast), _WINDOW)
            + np.log1p(power * np.float32(contrast)).mean()
            for contrast in _CONTRASTS
        )
        return np.asarray(reduce(np.minimum, costs) / 2)

    return _around(cost(model.expected - 1) - cost(_sharp_power(model))) / np.float32(_FAR_OFF)


def _odds_by_shape(model: Whitening, spectrum: Spectrum) -> Real:
    """From the local spectrum's shape, at any contrast. It finds faint texture."""

    def cost(power: Real) -> Real:
        energy = box_mean(_energy(model, spectrum, power, 1), _WINDOW)
        # The veil is noise that the picture may not have, so it is added.
        return np.asarray((np.log(energy + np.mean(1 / (power + 1))) + np.log1p(power).mean()) / 2)

    return np.asarray(_around(cost(model.expected - 1) - cost(_sharp_power(model))) / _OTHER_SHAPE)


def _holds_what_cannot_pass(model: Whitening, suspect: Mask) -> bool:
    """Strong stripes look sharp through a streak's side lobes, but leave its zeros empty."""
    sharp = _sharp_power(model) * np.float32(_CONTRASTS[0])
    band = sharp / (sharp + 1) / ((model.expected - 1) * np.float32(max(_CONTRASTS)) + 1)
    energy = np.square(model.filtered(model.spectrum(filled=True), np.sqrt(band))) / band.mean()
    down, across = (np.minimum(np.arange(n), np.arange(n)[::-1]) for n in energy.shape)
    spill = _SPILL * np.exp(np.minimum.outer(down, across) / -_NEIGHBOURHOOD)
    excess = energy - _IN_ZEROS - spill
    return bool((np.bincount(ndimage.label(suspect)[0].ravel(), excess.ravel())[1:] > 0).any())


def _spread(odds: Real, certain: float) -> Mask:
    pieces, count = ndimage.label(odds > _LIKELY)
    is_certain = np.bincount(pieces[odds > certain], minlength=count + 1) > 0
    return np.asarray(is_certain[pieces])
