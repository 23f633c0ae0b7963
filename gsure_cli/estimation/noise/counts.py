"""Whether a plane has photon noise, and its gain, offset and read noise."""

from dataclasses import replace

import numpy as np

from gsure_cli.estimation.noise.blocks import FEWEST_BLOCKS, SIDE, Blocks, ColourBlocks
from gsure_cli.estimation.noise.measure import MeasuredNoise
from gsure_cli.estimation.noise.model import NoiseModel
from gsure_cli.estimation.noise.photons import SURE_SLOPE, fit_variance_line
from gsure_cli.estimation.noise.stated import agreed_gain, from_header
from gsure_cli.estimation.sample import Sample
from gsure_cli.image.camera import Camera
from gsure_cli.image.findings import Finding, warning
from gsure_cli.options.restoration import Options
from gsure_cli.tuning.line_search import tidy

# Photon noise needs a slope of this many standard errors, and this ratio of the variances at these
# two quantiles of the signal.
_PHOTON_TEST = (SURE_SLOPE, 2, (0.05, 0.998))
# In that ratio, the darker variance counts as at least this many times that of rounding.
_ROUNDINGS = 4
# The same test for sources on a dark background, where photon noise is the rule and bright pixels
# are few.
_PHOTON_TEST_OF_SOURCES = (3.5, 1.2, (0.05, 1))
# The slope within regions gets the benefit of this many standard errors.
_LOCAL_SLOPE_ERRORS = 2
# If it is still under this share of the whole picture's, the noise follows the place and not the
# signal.
_LEAST_SLOPE = 0.6
# An intercept within this many standard errors is taken for none.
_NIL_INTERCEPT = 2.5


def grows_with_signal(
    sample: Sample, shown: MeasuredNoise, camera: Camera, *, has_dark_background: bool
) -> bool:
    if not (blocks := _whitened(sample.blocks, shown)):
        return False
    line = fit_variance_line(blocks, 0.0)
    if agreed_gain(camera, line, sample.unit):
        return True
    sure, growth, quantiles = _PHOTON_TEST_OF_SOURCES if has_dark_background else _PHOTON_TEST
    dark, bright = np.quantile(np.concatenate([each.means for each in blocks]), quantiles)
    least, most = (line.slope * signal + line.intercept for signal in (dark, bright))
    rounding = 0 if sample.may_be_counts else _ROUNDINGS * (sample.floor / sample.unit) ** 2
    grows = line.slope >= sure * line.slope_error and most >= growth * max(least, rounding)
    return bool(grows) and (has_dark_background or not _follows_place(blocks, line.slope))


def _whitened(blocks: ColourBlocks, shown: MeasuredNoise) -> list[Blocks]:
    """Each channel's, as white noise of the same variance would leave them; none if too few."""
    count = len(blocks.channels)
    if count * blocks.count < FEWEST_BLOCKS:
        return []
    if shown.spectrum.is_white:
        return blocks.channels
    power = shown.spectrum.on((2 * SIDE, 2 * SIDE), count).marginal(count)[:SIDE, :SIDE].ravel()
    return [replace(e, energies=e.energies * power.mean() / power) for e in blocks.channels]


def _follows_place(blocks: list[Blocks], slope: float) -> bool:
    """Whether the slope is clearly gone within places, of which the noisy are bright by chance."""
    parts = (part for each in blocks for part in each.by_place() if part.count >= FEWEST_BLOCKS)
    lines = [line for part in parts if (line := fit_variance_line([part], 0.0)).slope_error > 0]
    if not lines:
        return False
    weights = np.array([line.slope_error for line in lines]) ** -2.0
    within = np.average([line.slope for line in lines], weights=weights)
    return bool(within + _LOCAL_SLOPE_ERRORS * weights.sum() ** -0.5 < _LEAST_SLOPE * slope)


def with_photons(
    level: NoiseModel, sample: Sample, shown: MeasuredNoise, camera: Camera, options: Options
) -> NoiseModel:
    """Without a gain, and with a warning, if none is given and none can be measured."""
    if options.gain and options.given_sigma is not None:
        return replace(level, gain=options.gain, offset=options.offset or 0.0)
    # Zero photons is a true reading, so the lowest value is no clipping here.
    if not (blocks := _whitened(sample.seen_blocks, shown)):
        return _without_gain(level, "the image is too small to measure a gain")
    gain = options.gain
    if camera.gain and not gain:
        gain = agreed_gain(camera, fit_variance_line(blocks, 0.0), sample.unit)
        if not gain:
            note = "the gain in the header does not fit the image's noise, and was not used"
            level = level.noting(Finding("header_unused", note))
        is_open = gain and options.given_sigma is None and options.offset is None
        if is_open and (stated := from_header(level, blocks, sample, camera)):
            return stated
    return _fitted(level, blocks, sample, gain, options)


def _fitted(
    level: NoiseModel, blocks: list[Blocks], sample: Sample, gain: float | None, options: Options
) -> NoiseModel:
    unit, offset = sample.unit, options.offset or 0.0
    read = None if options.given_sigma is None else float(np.mean((level.sigmas / unit) ** 2))
    origin, slope = (offset - sample.origin) / unit, gain and gain / unit
    # Without a stated offset, zero may not be black; the intercept then has to stay free.
    line = fit_variance_line(blocks, origin, slope, None if options.offset is None else read)
    excess = line.intercept - (read or 0.0)
    is_nil = abs(excess) < _NIL_INTERCEPT * line.intercept_error
    # An intercept that cannot be told from none, or cannot be true, only blurs the slope.
    if is_nil or (excess < 0 and options.offset is not None):
        line, excess = fit_variance_line(blocks, origin, slope, read or 0.0), 0.0
    if line.slope <= line.slope_error:
        return _without_gain(level, "the noise does not grow with the signal")
    if options.offset is None and (read is not None or excess < 0):
        offset = tidy(-excess / line.slope * unit)
    if read is None:
        sigma = max(tidy(max(excess, 0.0) ** 0.5 * unit), sample.floor * (excess > 0))
        level = replace(level, sigmas=np.full_like(level.sigmas, sigma))
    return replace(level, gain=gain or tidy(line.slope * unit), offset=offset)


def _without_gain(level: NoiseModel, cause: str) -> NoiseModel:
    note = (
        f"{cause}, so the noise was taken to be Gaussian; give --gain and --sigma if you know them"
    )
    return level.noting(warning("gain_unknown", note))
