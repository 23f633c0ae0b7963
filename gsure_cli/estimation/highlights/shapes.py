"""Clipped lights, whose sharp edges belong to the scene and must not pass for defects."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from gsure_cli.estimation.defects.base import brightness
from gsure_cli.estimation.highlights.lamps import lamp_layer
from gsure_cli.image.observation import Observation
from gsure_cli.operators.fourier import convolved
from gsure_cli.operators.kernel import principal_axes
from gsure_cli.operators.morphology import dilated
from gsure_cli.runtime.arrays import Array, Mask

# The PSF's shape is its weights above this share of its peak, and this share of it must fit.
_CORE, _FITS = 0.2, 0.75
# A flank leads up if its last step is under this share of the rise over so many pixels.
_LEADS_UP, _FLANK = 0.4, 4
_LETTER_GAP, _FEWEST_LETTERS = 13, 4
# A path covers under this many times the product of its deviations (a blob, 10 or more), and
# the lesser of those is over this share of the greater, and over this many pixels.
_THIN, _CROOKED, _WIDE, _FEWEST_TRAILS = 7.0, 0.25, 2.0, 3
# A lamp's trail shows the weights above this share of the peak, widened by up to so many pixels.
_FAINT, _LAMP_WIDTH = 0.05, 4


def without_burnt(part: Observation, psf: Array, floor: float) -> Observation:
    """With what the scene has clipped unseen, for its edges are sharp. White letters stay.

    A clipped light holds the PSF's shape, or its flanks lead up to it.
    """
    clipped = np.asarray(part.clipped().any(axis=0))
    seen = part.seen_mask()
    if not clipped.any() or not (seen & ~clipped).any():
        return part
    pieces, count = ndimage.label(clipped, np.ones((3, 3)))
    rims = ndimage.maximum_filter(pieces, 3) * (seen & ~clipped)
    grey = np.nan_to_num(brightness(part.values))
    around = ndimage.maximum_filter(pieces, 2 * _FLANK + 1) * (
        seen & ~dilated(clipped, 2 * _FLANK - 1)
    )

    def mean(labels: Array) -> Array:
        sums, counts = (np.bincount(labels.ravel(), w, count + 1) for w in (grey.ravel(), None))
        return np.asarray(sums / counts.clip(1))

    top, rim, background = mean(pieces), mean(rims), mean(around)
    is_burnt = abs(top - rim) < _LEADS_UP * abs(top - background) + floor
    is_burnt[pieces[_holds(clipped, psf)]] = True
    # One piece may pass or fail by chance. Lettering is several side by side, most of which fail.
    groups, group_count = ndimage.label(dilated(clipped, _LETTER_GAP))
    group_of = np.zeros(count + 1, int)
    group_of[pieces[clipped]] = groups[clipped]
    failing, members = (np.bincount(group_of, w, group_count + 1) for w in (~is_burnt, None))
    is_word = (failing >= _FEWEST_LETTERS) & (failing > members / 3)
    return replace(part, seen=seen & ~dilated(clipped & ~is_word[groups], 3))


def _holds(shapes: Mask, psf: Array) -> Mask:
    """Where most of the PSF's shape fits into them."""
    core = (psf > _CORE * psf.max()).astype(np.float32)
    overlap = convolved(shapes.astype(np.float32), core[::-1, ::-1])
    return np.asarray(overlap > _FITS * core.sum())


def shows_trails(part: Observation, psf: Array) -> bool:
    """Whether lights draw the PSF, which lettering does only here and there."""
    if not part.saturation or (lamps := lamp_layer(part.filled(), part.saturation)) is None:
        return False
    lit = np.asarray(lamps.max(axis=0) > _CORE * lamps.max())
    holds, core = _holds(lit, psf), psf > _CORE * psf.max()
    across, along, _ = principal_axes(psf.clip(0))
    if core.sum() < _THIN * across * along and across > max(_CROOKED * along, _WIDE):
        return bool(ndimage.label(holds)[1] >= _FEWEST_TRAILS)
    # Many things hold a streak or a disk, so most must also be no larger.
    largest = np.ptp(np.nonzero(psf > _FAINT * psf.max()), axis=1) + 1 + _LAMP_WIDTH
    pieces, count = ndimage.label(lit, np.ones((3, 3)))
    alike = sum(
        bool((pieces[box].shape <= largest).all() and holds[box].any())
        for box in ndimage.find_objects(pieces)
    )
    return alike >= max(_FEWEST_TRAILS, count / 2)
