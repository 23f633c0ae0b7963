"""Whether a picture's compact sources are points, so that their shape is the PSF's."""

import numpy as np
from scipy import ndimage

from gsure_cli.estimation.sky.stars import Stars, find_stars
from gsure_cli.image.observation import Observation

# This many of the brightest sources are tested.
_TESTED = 24
# A focused point falls from its peak at once, and a body has a flat top and a steep edge. This is
# the least area above a fifth of the height, over that above four fifths. A Gaussian has 7.2.
_LEAST_AREA_RATIO = 5.0
# Narrower sources, by their FWHM in pixels, show no shape of their own.
_RESOLVED = 3.0
# Points out of focus have flat tops too, but their shapes differ by less than this share.
_MOST_SCATTER = 0.07


def may_be_points(whole: Observation) -> bool:
    stars = find_stars(whole)
    if not stars or stars.fwhm < _RESOLVED or stars.scatter < _MOST_SCATTER:
        return True
    return _area_ratio(stars) >= _LEAST_AREA_RATIO


def _area_ratio(stars: Stars) -> float:
    """The median over the brightest. Each is sampled four times as finely as the picture."""
    steps = np.linspace(-1.5, 1.5, 49) * stars.fwhm
    offsets, ratios = np.array(np.meshgrid(steps, steps)), []
    for centre in stars.sources.centres[:_TESTED]:
        stamp = ndimage.map_coordinates(stars.image, centre[:, None, None] + offsets, order=1)
        stamp = stamp - np.quantile(stamp, 0.2)
        heights = stamp / (np.mean(stamp[22:27, 22:27]) or 1)
        labels = [ndimage.label(heights > level)[0] for level in (0.2, 0.8)]
        low, high = (np.sum((each == each[24, 24]) & (each > 0)) for each in labels)
        ratios.append(low / max(high, 1))
    return float(np.median(ratios))
