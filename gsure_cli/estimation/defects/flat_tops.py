"""Clipped stars in a calibrated frame, where dividing by a flat field gave each its own top."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from gsure_cli.estimation.defects.base import Optics
from gsure_cli.image.observation import Observation
from gsure_cli.image.scene import SKY
from gsure_cli.runtime.arrays import Array

# A flat field leaves every clipped star's top above this share of the highest one.
_LOWEST_TOP = 0.6
# Within one star it varies by less than this share.
_FLATNESS = 0.04
# A clipped top has at least this many pixels.
_FEWEST_PIXELS = 5
# It also covers this share of the star's area above half its height. A Gaussian's covers 0.06.
_LEAST_COVER = 0.2
# Larger areas above half the height, in pixels, are no stars.
_LARGEST_STAR = 2500
# Nor is it a star field if such areas cover more than this share of the frame.
_MOST_BRIGHT = 0.1


def find_flat_tops(observation: Observation, optics: Optics) -> Observation:
    if observation.scene != SKY or observation.is_saturation_given:
        return observation
    if observation.saturated_share() > 0 or (optics.is_known and _is_flat(optics.psf)):
        return observation
    values = observation.filled().max(axis=0)
    sky = float(np.median(values[::4, ::4]))
    height = float(values.max()) - sky
    if (bright := values > sky + _LOWEST_TOP * height / 2).mean() > _MOST_BRIGHT:
        return observation
    labels, _ = ndimage.label(bright)
    tops = []
    for label, box in enumerate(ndimage.find_objects(labels), start=1):
        star = values[box][labels[box] == label] - sky
        if star.max() > _LOWEST_TOP * height and _is_flat(star):
            tops.append(sky + (1 - _FLATNESS) * float(star.max()))
    return replace(observation, saturation=min(tops)) if tops else observation


def _is_flat(star: Array) -> bool:
    top, body = (np.sum(star >= share * star.max()) for share in (1 - _FLATNESS, 0.5))
    return bool(top >= max(_FEWEST_PIXELS, _LEAST_COVER * body) and body <= _LARGEST_STAR)
