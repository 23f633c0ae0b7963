"""The noise that a file states, in its header or pixel by pixel, as far as the image agrees."""

from dataclasses import replace

import numpy as np

from gsure_cli.estimation.noise.blocks import FEWEST_BLOCKS, Blocks
from gsure_cli.estimation.noise.model import EXTENSION, HEADER, NoiseModel
from gsure_cli.estimation.noise.photons import VarianceLine, fit_variance_line
from gsure_cli.estimation.sample import Sample
from gsure_cli.image.camera import Camera
from gsure_cli.image.findings import Finding, warning
from gsure_cli.tuning.line_search import tidy

# A stated gain or variance may differ from the measured one by this share.
_TOLERANCE = 0.15
# It may differ by this many standard errors more.
_STANDARD_ERRORS = 3
# The range allowed for a file's variance over the measured one. Resampling lowers the measured one
# a lot.
_STATED_RATIOS = (0.6, 8.0)


def agreed_gain(camera: Camera, line: VarianceLine, unit: float) -> float | None:
    """The header's, unless the measured slope rules it out."""
    if not camera.gain:
        return None
    stated = camera.gain / unit
    is_near = abs(line.slope - stated) <= _TOLERANCE * stated + _STANDARD_ERRORS * line.slope_error
    return tidy(camera.gain) if is_near else None


def from_header(
    level: NoiseModel, blocks: list[Blocks], sample: Sample, camera: Camera
) -> NoiseModel | None:
    """None unless the header's gain and read noise account for the noise of a typical block."""
    if not (camera.gain and camera.read_noise):
        return None
    middle = float(np.median(np.concatenate([each.means for each in blocks])))
    line = fit_variance_line(blocks, middle, camera.gain / sample.unit)
    for offset in (camera.pedestal or 0.0, 0.0):
        light = middle * sample.unit + sample.origin - offset
        stated = (camera.gain * light + camera.read_noise**2) / sample.unit**2
        if (
            abs(stated - line.intercept)
            <= _TOLERANCE * stated + _STANDARD_ERRORS * line.intercept_error
        ):
            sigmas = np.full_like(level.sigmas, tidy(camera.read_noise))
            return replace(
                level, sigmas=sigmas, source=HEADER, gain=tidy(camera.gain), offset=offset
            )
    return None


def from_extension(level: NoiseModel, sample: Sample, shown: float) -> NoiseModel:
    """Its sigma is only the typical one: solvers take each pixel's from the observation.

    `shown` is the image's own, in the sample's units.
    """
    assert sample.variances is not None
    stated = float(np.median(sample.variances[:, ... if sample.seen is None else sample.seen]))
    ratio = stated / (shown * sample.unit) ** 2
    if sample.blocks.count >= FEWEST_BLOCKS and not _STATED_RATIOS[0] < ratio < _STATED_RATIOS[1]:
        note = "the file's variances do not fit the image's noise, and were not used"
        return level.noting(warning("variances_unused", note))
    sigmas = np.full_like(level.sigmas, tidy(stated**0.5))
    finding = Finding("variances", "each pixel's noise was taken from the file")
    return replace(level, sigmas=sigmas, source=EXTENSION).noting(finding)
