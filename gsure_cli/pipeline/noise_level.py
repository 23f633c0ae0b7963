"""Settle the noise model of a plane, and check it afterwards against the residual."""

from dataclasses import dataclass, field, replace

import numpy as np

from gsure_cli.errors import GsureError
from gsure_cli.estimation.blocks import FEWEST_BLOCKS, Blocks
from gsure_cli.estimation.noise import NoiseEstimate, estimate_noise, quantum
from gsure_cli.estimation.photon_noise import fit_variance_line
from gsure_cli.pipeline.excerpt import Excerpt
from gsure_cli.pipeline.options import Options
from gsure_cli.pipeline.regions import sample_regions
from gsure_cli.pipeline.units import SPREAD, Units
from gsure_cli.runtime.arrays import Array, Mask
from gsure_cli.runtime.threads import parallel_map
from gsure_cli.tuning.line_search import tidy

ROUNDING_SIGMA = 12**-0.5
# Below this share of the image's spread, float32 arithmetic is the larger noise.
_LEAST_RELATIVE_SIGMA = 1e-4
_SURVEYED_PIXELS = 600_000
# The rms residual over the noise, outside which the model is in doubt.
_PLAUSIBLE_RESIDUAL = (0.5, 1.25)
# A pixel among dark neighbours may still catch a photon.
_FEWEST_PHOTONS = 0.3


@dataclass(frozen=True)
class NoiseLevel:
    """`variance = gain * (signal - offset) + sigma²`, in the file's units."""

    #: One a channel.
    sigmas: Array
    source: str
    gain: float | None = None
    offset: float = 0.0
    is_trusted: bool = True
    warnings: list[str] = field(default_factory=list)

    def variances(self, signal: Array, unit: float) -> Array:
        """In multiples of `unit` squared."""
        read = (self.sigmas[:, None, None] / unit) ** 2
        if not self.gain:
            return read
        photon = self.gain / unit
        return (
            np.maximum(photon * (signal - self.offset) / unit, _FEWEST_PHOTONS * photon**2) + read
        )


def per_channel(sigmas: tuple[float, ...], channels: int) -> Array:
    if len(set(sigmas)) > 1 and len(sigmas) != channels:
        raise GsureError(
            f"sigma lists {len(sigmas)} values for {channels} channel(s); give one, or one each"
        )
    return np.resize(sigmas, channels).astype(np.float64)


def settle_noise(whole: Excerpt, units: Units, options: Options) -> NoiseLevel:
    given = options.given_sigma
    sigmas = per_channel(given or (0.0,), len(whole.values))
    level = NoiseLevel(sigmas, "given" if given else "estimated")
    if not units.unit:
        return level
    survey = Survey(whole, units)
    if options.noise == "poisson":
        return _with_photons(level, survey, options)
    if given is None:
        level = _estimated(survey)
    elif sigmas.min() < survey.floor:
        note = f"sigma was raised from {sigmas.min():g} to {survey.floor:.3g}, the rounding error"
        level = replace(level, sigmas=np.maximum(sigmas, survey.floor), warnings=[note])
    return _checked_for_photons(level, survey)


def residual_warnings(noise: NoiseLevel, ratio: float, scale: int) -> list[str]:
    """`ratio` is the rms residual over the rms noise."""
    low, high = _PLAUSIBLE_RESIDUAL
    if ratio > high:
        return [
            f"the residual is {ratio:.2g} times the noise, so sigma is too low or the PSF is "
            "wrong; check --psf and --sigma"
        ]
    # An upscaled image can fit all its data, and an estimated sigma errs upward on purpose.
    if ratio < low and scale == 1 and noise.source == "given" and not noise.warnings:
        return [
            f"the residual is only {ratio:.2g} times the noise, so sigma may be too high; "
            "try --sigma auto"
        ]
    return []


class Survey:
    """The part of a plane that its degradation is estimated from, in normalised units."""

    def __init__(self, whole: Excerpt, units: Units) -> None:
        sample = sample_regions(whole, _SURVEYED_PIXELS * whole.kernel.scale**2)
        values = sample.filled()
        seen = np.ones(sample.size, bool) if sample.seen is None else sample.seen
        observed = values[:, seen]
        step = quantum(observed[0]) or float(sample.values.dtype.kind != "f")
        self.kernel, self.unit, self.origin = whole.kernel, units.unit, float(units.means.mean())
        #: The least noise that the values can have, in the file's units.
        self.floor = tidy(max(ROUNDING_SIGMA * step, _LEAST_RELATIVE_SIGMA * SPREAD * units.unit))
        self.channels = list((values - self.origin) / units.unit)
        self.luminance = np.sum(self.channels, axis=0) / len(values) ** 0.5
        self.seen = sample.seen
        # A common highest or lowest value is clipping, which hides noise.
        clipped = ((values == observed.min()) | (values == observed.max())).any(axis=0) & seen
        is_clipping = 0.002 < clipped.sum() / seen.sum() < 0.6
        self.usable: Mask | None = seen & ~clipped if is_clipping else sample.seen

    def blocks(self, usable: Mask | None) -> list[Blocks]:
        """Empty if there are too few to fit to."""
        found = [Blocks(channel, usable) for channel in self.channels]
        return found if sum(each.count for each in found) >= FEWEST_BLOCKS else []


def _estimated(survey: Survey) -> NoiseLevel:
    def estimate(channel: Array) -> NoiseEstimate:
        return estimate_noise(channel, survey.usable, survey.kernel, survey.floor / survey.unit)

    channels = survey.channels
    estimates = parallel_map(estimate, [*channels, survey.luminance] if channels[1:] else channels)
    sigmas = np.array([each.sigma for each in estimates[: len(channels)]])
    # JPEG and demosaicing tie the channels' noise together, which adds up in luminance.
    tied = estimates[-1].sigma / np.sqrt(np.mean(sigmas**2))
    sigmas *= tied if tied > 1.08 else 1
    sigmas = np.array([max(tidy(sigma * survey.unit), survey.floor) for sigma in sigmas])
    return NoiseLevel(sigmas, "estimated", is_trusted=estimates[-1].is_white)


def _checked_for_photons(level: NoiseLevel, survey: Survey) -> NoiseLevel:
    if not level.is_trusted or not (blocks := survey.blocks(survey.usable)):
        return level
    line = fit_variance_line(blocks, 0.0)
    dark, bright = np.quantile(np.concatenate([each.means for each in blocks]), [0.05, 0.998])
    least, most = (line.slope * signal + line.intercept for signal in (dark, bright))
    rounding = 4 * (survey.floor / survey.unit) ** 2
    if line.slope < 6 * line.slope_error or most < 2 * max(least, rounding):
        return level
    note = "the noise grows with the signal; --noise poisson should restore this image better"
    return replace(level, is_trusted=False, warnings=[*level.warnings, note])


def _with_photons(level: NoiseLevel, survey: Survey, options: Options) -> NoiseLevel:
    unit, gain, offset = survey.unit, options.gain, options.offset or 0.0
    read = None if options.given_sigma is None else float(np.mean((level.sigmas / unit) ** 2))
    if gain and read is not None:
        return replace(level, gain=gain, offset=offset)
    # Zero photons is a true reading, so the lowest value is no clipping here.
    if not (blocks := survey.blocks(survey.seen)):
        raise GsureError("the image is too small to estimate its noise; give --gain and --sigma")
    origin, slope = (offset - survey.origin) / unit, gain and gain / unit
    # Without a stated offset, zero may not be black; the intercept then has to stay free.
    line = fit_variance_line(blocks, origin, slope, None if options.offset is None else read)
    excess = line.intercept - (read or 0.0)
    is_nil = abs(excess) < 2.5 * line.intercept_error
    # An intercept that cannot be told from none, or cannot be true, only blurs the slope.
    if is_nil or (excess < 0 and options.offset is not None):
        line, excess = fit_variance_line(blocks, origin, slope, read or 0.0), 0.0
    if line.slope <= 0:
        raise GsureError(
            "the noise does not grow with the signal; give --gain, or drop --noise poisson"
        )
    if options.offset is None and (read is not None or excess < 0):
        offset = tidy(-excess / line.slope * unit)
    if read is None:
        sigma = max(tidy(max(excess, 0.0) ** 0.5 * unit), survey.floor * (excess > 0))
        level = replace(level, sigmas=np.full_like(level.sigmas, sigma))
    return replace(level, gain=gain or tidy(line.slope * unit), offset=offset)
