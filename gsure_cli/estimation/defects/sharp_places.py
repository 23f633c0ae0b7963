"""Ask each place whether it is likelier sharp than blurred by the PSF."""

from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from gsure_cli.estimation.defects.base import Optics
from gsure_cli.estimation.defects.whitening import Whitening
from gsure_cli.estimation.highlights.shapes import without_burnt
from gsure_cli.image.observation import Observation
from gsure_cli.operators.morphology import dilated, eroded
from gsure_cli.operators.smoothing import box_smoothed
from gsure_cli.runtime.arrays import Mask, Real, Spectrum

# A place chooses its contrast from these, over a window of this side. Its odds are then averaged.
_CONTRASTS, _WINDOW, NEIGHBOURHOOD = (8, 1, 1 / 8, 1 / 64, 64), 5, 11
# What is sharp has still passed a lens, a Gaussian of this variance.
_LENS = 0.3
# In nats a pixel: what makes each kind of odds certain. Sound pictures stay under both.
_FAR_OFF, _OTHER_SHAPE = 2.5, 0.27
# As shares of that: how far a certain place spreads, and what a second one needs beside it.
_LIKELY, _SECOND = 0.12, 0.6
# In the PSF's zeros a blurred place holds under this many times the floor's power. What the frame
# cuts off spills up to this much more.
_IN_ZEROS, _SPILL = 1.25, 8
# The noise floor of the second pass, as a share of the first.
_SECOND_FLOOR = 0.55
# Of a star's height.
_ERROR_BY_HEIGHT = 0.02
_BORDER = 5
# Of a neighbourhood's pixels.
_RIDDLED = 0.2
# A stroke of an overlay bends by this many noise floors, and is blended this far.
_STROKE, _BLENDED = 6.0, 2


class Places(NamedTuple):
    #: What is far too sharp, and what still is without that.
    strokes: Mask
    areas: Mask
    #: All that the first look found, which reaches well past a stroke.
    suspect: Mask


def sharp_places(part: Observation, optics: Optics, floor: float) -> Places | None:
    model = Whitening.of(part, optics.psf, floor)
    # Most pictures fit everywhere, which is quick to show.
    spectrum = model.spectrum(filled=False)
    misfit = _around(_energy(model, spectrum, model.expected - 1, _CONTRASTS[0])) / (2 * _FAR_OFF)
    seen, is_riddled = model.seen, _riddled(model.seen)
    odds = np.maximum(misfit, _odds_by_shape(model, spectrum)) * ~is_riddled
    if _inner(odds, seen).max(initial=0) < 1:
        return None

    def look_past(lights: Mask) -> tuple[Whitening, Mask, Mask]:
        model = Whitening.of(replace(part, seen=seen & ~lights), optics.psf, floor)
        is_free = seen & ~is_riddled & ~_with_flanks(lights)
        return model, is_free, _spread(_odds(model) * is_free, 1.0)

    lights = seen & ~without_burnt(part, optics.psf, floor).seen_mask()
    model, is_free, suspect = look_past(lights)
    if not (suspect.any() and _holds_what_cannot_pass(model, suspect)):
        return None
    while (enclosed := _beside(lights, suspect)).any():
        model, is_free, suspect = look_past(lights := lights & ~enclosed)
    bends = np.abs(ndimage.laplace(model.grey))
    usual = np.quantile(bends[~suspect], 0.99) if suspect.mean() < 0.9 else 0
    strokes = suspect & (bends > max(_STROKE, 1.5 * usual))
    strokes = eroded(dilated(strokes, 2 * _BLENDED + 3), 3) & model.seen
    rest = Observation(part.values, model.seen & ~strokes)
    areas = _spread(_odds(Whitening.of(rest, optics.psf, floor)) * is_free, _SECOND)
    # Where the model fails at all, fainter texture is suspect too: it would be amplified as much.
    faint = _odds(Whitening.of(rest, optics.psf, _SECOND_FLOOR * floor))
    areas |= _spread(faint * (is_free & ~dilated(strokes, NEIGHBOURHOOD)), _SECOND)
    areas = eroded(dilated(areas, NEIGHBOURHOOD + 4), NEIGHBOURHOOD)
    return Places(strokes, areas & model.seen & ~strokes, suspect)


def _riddled(seen: Mask) -> Mask:
    """Where so many pixels are missing that their fill would pass for sharp detail."""
    if seen.all():
        return ~seen
    small_holes = ndimage.binary_closing(seen, np.ones((5, 5)), border_value=1) & ~seen
    return dilated(_around(small_holes.astype(np.float32)) > _RIDDLED, NEIGHBOURHOOD)


def _with_flanks(lights: Mask) -> Mask:
    """No fill is exact enough for them."""
    return dilated(lights, 2 * NEIGHBOURHOOD + 1)


def _beside(lights: Mask, suspect: Mask) -> Mask:
    """The lights near a larger sharp place. They are a part of it, as white letters are."""
    zones, count = ndimage.label(_with_flanks(lights))
    is_near = np.bincount(zones[_with_flanks(suspect)], minlength=count + 1) > 0
    is_smaller = np.bincount(zones[lights], minlength=count + 1) < suspect.sum()
    return np.asarray(lights & (is_near & is_smaller)[zones])


def _inner(field: Real, seen: Mask) -> Real:
    """Its values away from the frame and from holes. Small holes are filled well enough."""
    if seen.all():
        return field[_BORDER:-_BORDER, _BORDER:-_BORDER]
    closed = dilated(seen, 3)
    return np.asarray(field[ndimage.minimum_filter(closed, 2 * _BORDER + 1, mode="constant")])


def _energy(model: Whitening, spectrum: Spectrum, power: Real, contrast: float) -> Real:
    return np.square(model.filtered(spectrum, (power * np.float32(contrast) + 1) ** -0.5))


def _around(field: Real) -> Real:
    return box_smoothed(field, NEIGHBOURHOOD)


def _sharp_power(model: Whitening) -> Real:
    return np.asarray(model.scene * np.exp(-np.float32(_LENS) * model.view.laplacian))


def _odds(model: Whitening) -> Real:
    """How much likelier each place is sharp than blurred. 1 is certain."""
    spectrum = model.spectrum(filled=True)
    # A bright star is far off too, by its photon noise and the least error of the PSF.
    soft = ndimage.gaussian_filter(model.grey, 1)
    height = ndimage.maximum_filter(soft, 2 * NEIGHBOURHOOD) - np.median(soft[::4, ::4])
    allowance = np.square(_ERROR_BY_HEIGHT * height)
    by_size = _odds_by_size(model, spectrum) / allowance.clip(1)
    return np.asarray(
        np.maximum(by_size, _odds_by_shape(model, spectrum) / (allowance / 4).clip(1))
    )


def _odds_by_size(model: Whitening, spectrum: Spectrum) -> Real:
    """From what no likely contrast explains. It finds strong, small things."""

    def cost(power: Real) -> Real:
        costs = (
            box_smoothed(_energy(model, spectrum, power, contrast), _WINDOW)
            + np.log1p(power * np.float32(contrast)).mean()
            for contrast in _CONTRASTS
        )
        return np.asarray(reduce(np.minimum, costs) / 2)

    return _around(cost(model.expected - 1) - cost(_sharp_power(model))) / np.float32(_FAR_OFF)


def _odds_by_shape(model: Whitening, spectrum: Spectrum) -> Real:
    """From the local spectrum's shape, at any contrast. It finds faint texture."""

    def cost(power: Real) -> Real:
        energy = box_smoothed(_energy(model, spectrum, power, 1), _WINDOW)
        # The floor is noise that the picture may not have, so it is added.
        return np.asarray((np.log(energy + np.mean(1 / (power + 1))) + np.log1p(power).mean()) / 2)

    return np.asarray(_around(cost(model.expected - 1) - cost(_sharp_power(model))) / _OTHER_SHAPE)


def _holds_what_cannot_pass(model: Whitening, suspect: Mask) -> bool:
    """Strong stripes look sharp through a streak's side lobes, but leave its zeros empty."""
    sharp = _sharp_power(model) * np.float32(_CONTRASTS[0])
    band = sharp / (sharp + 1) / ((model.expected - 1) * np.float32(max(_CONTRASTS)) + 1)
    energy = np.square(model.filtered(model.spectrum(filled=True), np.sqrt(band))) / band.mean()
    down, across = (np.minimum(np.arange(n), np.arange(n)[::-1]) for n in energy.shape)
    spill = _SPILL * np.exp(np.minimum.outer(down, across) / -_WINDOW)
    # The frame must not outvote the inside, whichever way it errs.
    excess = (energy - _IN_ZEROS - spill) / np.square(1 + spill)
    return bool((np.bincount(ndimage.label(suspect)[0].ravel(), excess.ravel())[1:] > 0).any())


def _spread(odds: Real, certain: float) -> Mask:
    pieces, count = ndimage.label(odds > _LIKELY)
    is_certain = np.bincount(pieces[odds > certain], minlength=count + 1) > 0
    return np.asarray(is_certain[pieces])
