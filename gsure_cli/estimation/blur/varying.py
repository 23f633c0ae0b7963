"""How blur is spread over a photo, as the restorer reads it."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import ndimage

from gsure_cli.estimation.blur.given import FITTED, Psf
from gsure_cli.estimation.blur.sharpness import nearness_to_middle
from gsure_cli.image.observation import Observation
from gsure_cli.image.regions import Region
from gsure_cli.image.tones import Tones
from gsure_cli.learned.levels import Source, halved, lost_detail
from gsure_cli.operators.kernel import place
from gsure_cli.operators.named_psf import VARYING
from gsure_cli.operators.windowed import fill_from_nearest
from gsure_cli.options.restoration import Options
from gsure_cli.runtime.arrays import Real

# Blur that is too wide even on a copy with the first side is a background. But who names a region
# wants it restored.
_LEAST_SIDE, _LEAST_SIDE_OF_REGION = 400, 96
# A larger picture is surveyed on a halved copy.
_MOST_PIXELS = 1_500_000
# In the survey's pixels: the radius from which a place is blurred.
_BLURRED = 2.0


@dataclass(frozen=True)
class Survey:
    #: Of the edges, above all near the middle: those that are blurred, and their radius in pixels.
    blurred_share: float
    radius: float

    def as_psf(self) -> Psf:
        facts = {"radius": round(self.radius, 1), "share": round(self.blurred_share, 2)}
        description = {"kind": VARYING, **facts, "pin": VARYING}
        return Psf(place(np.ones((1, 1))), description, origin=FITTED)


#: It stands for such blur until the survey is made.
UNSURVEYED = Survey(0.0, 0.0)


def least_side(options: Options) -> int:
    return _LEAST_SIDE if options.region is None else _LEAST_SIDE_OF_REGION


def shown_to_restorer(part: Observation, tones: Tones) -> Real:
    """What was not seen takes the nearest value that was."""
    shown = tones.shown(part.filled())
    if part.seen is not None:
        fill_from_nearest(shown, part.seen)
    return np.nan_to_num(shown, copy=False)


def source_of(observation: Observation, tones: Tones) -> Source:
    return lambda region: shown_to_restorer(observation.within(region), tones)


def survey(observation: Observation, tones: Tones, least_side: int) -> Survey:
    source, size, zoom = source_of(observation, tones), observation.size, 1
    while size[0] * size[1] > _MOST_PIXELS:
        half = halved(source, size)
        source, size, zoom = partial(Region.cut, array=half), half.shape[1:], 2 * zoom
    radii = lost_detail(source, size, least_side)[-1]
    # A flat place shows no blur, so each counts by its slope.
    grey = source(Region.whole(size)).mean(axis=0)
    slopes = ndimage.gaussian_gradient_magnitude(grey, 2) + np.float32(1e-9)
    slopes *= nearness_to_middle(size)
    blurred = slopes * (radii > _BLURRED)
    radius = float((blurred * radii).sum() / (blurred.sum() or 1))
    return Survey(float(blurred.sum() / slopes.sum()), zoom * radius)
