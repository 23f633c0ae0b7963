"""The first pass: how sharp and how noisy each frame is."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from gsure_cli.merging.filters import (
    cv2,
    grey,
    median_filtered,
    reduced,
    slopes,
    smoothed,
    working_step,
)
from gsure_cli.merging.frames import Frame, Record
from gsure_cli.runtime.arrays import Real, Shape, describe_size

#: In pixels. A smaller frame has too little to be registered by.
LEAST_SIDE = 24
# A filter of unit energy that passes only the finest checks, where a scene has least.
_FINEST = np.array([1, -2, 1], np.float32) / 6**0.5
# The noise is read in this share of the blocks, the quietest. They have this share of its energy.
_QUIET, _OF_QUIET = 0.15, 0.7
# Noise that differs by less than this factor is the same, since the scene adds to its measure.
_ALIKE = 1.4
# Detail is measured after a median and a Gaussian of this deviation, in pixels.
_DETAIL_SIGMA = 1.2
# The energy that white noise of deviation 1 leaves in the slopes after them.
_NOISE_IN_SLOPES = 0.016


class Surveyed(NamedTuple):
    record: Record
    #: Its shape and its type.
    layout: tuple[Shape, str]
    #: The deviation of its coarse shapes.
    contrast: float = 0.0
    has_colour: bool = False


def survey(frame: Frame) -> Surveyed:
    layout = frame.pixels.shape, frame.pixels.dtype.name
    if frame.fault:
        return Surveyed(Record(frame.name, left_out=frame.fault), layout)
    if min(frame.pixels.shape[:2]) < LEAST_SIDE:
        reason = f"it is under {LEAST_SIDE} pixels on a side"
        return Surveyed(Record(frame.name, left_out=reason), layout)
    plane = grey(frame.filled())
    step = working_step(plane.shape)
    # A hot pixel is no detail.
    small = median_filtered(reduced(plane, step))
    if not np.ptp(small):
        return Surveyed(Record(frame.name, left_out="it is blank"), layout)
    sigma, contrast = _noise(plane), float(reduced(small, 8).std() or small.std())
    energy = sum(float(np.square(e).mean()) for e in slopes(smoothed(small, _DETAIL_SIGMA)))
    detail = max(energy - _NOISE_IN_SLOPES * (sigma / step) ** 2, energy / 4)
    first, *others = np.moveaxis(frame.pixels, 2, 0)
    has_colour = not all(np.array_equal(first, each) for each in others)
    return Surveyed(Record(frame.name, detail**0.5, sigma), layout, contrast, has_colour)


def _noise(plane: Real) -> float:
    """On a halved copy, since codecs remove the finest. Black and burnt-out areas do not count."""
    checks = np.asarray(cv2.sepFilter2D(reduced(plane, 2), -1, _FINEST, _FINEST), np.float32)
    energies, least = reduced(np.square(checks), 8), (1e-5 * float(np.ptp(plane))) ** 2
    quiet = np.quantile(energies[energies > least], _QUIET) if energies.max() > least else least
    return 2 * float(np.sqrt(quiet / _OF_QUIET))


def compared(surveyed: list[Surveyed], base: int | None) -> list[Record]:
    """Frames that differ from the base, or else from most, in size, colour or type are left out.

    The sharpest frame gets a sharpness of 1.
    """
    usable = [each for each in surveyed if not each.record.left_out]
    if usable:
        ((usual, _),) = Counter(each.layout for each in usable).most_common(1)
        usual = usual if base is None or surveyed[base].record.left_out else surveyed[base].layout
        typical = float(np.median([each.contrast for each in usable]))
        sigma = float(np.median([each.record.sigma for each in usable]))
        for record, layout, contrast, _ in usable:
            record.sigma = sigma if 1 / _ALIKE < record.sigma / sigma < _ALIKE else record.sigma
            # A brighter frame is no sharper, but one that shows less of the subject is worse.
            record.sharpness /= max(contrast, typical)
            if layout != usual:
                record.left_out = f"it is {_in_words(layout)}, not {_in_words(usual)}"
        best = max(each.record.sharpness for each in usable if not each.record.left_out)
        for each in usable:
            each.record.sharpness /= best
    return [each.record for each in surveyed]


def _in_words(layout: tuple[Shape, str]) -> str:
    shape, dtype = layout
    return f"{describe_size(shape[:2])} {'grey' if shape[2] == 1 else 'colour'} {dtype}"
