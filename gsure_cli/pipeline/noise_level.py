"""Settle the noise model of a plane, and check it afterwards against the residual."""

from dataclasses import dataclass, field, replace

import numpy as np

from gsure_cli.errors import GsureError
from gsure_cli.estimation.blocks import Blocks
from gsure_cli.estimation.noise import NoiseEstimate, estimate_noise
from gsure_cli.estimation.photon_noise import fit_variance_line
from gsure_cli.estimation.psf_error import LEAST_FOR_SHAKE, estimate_psf_error
from gsure_cli.operators.named_psf import SHAKE
from gsure_cli.pipeline.excerpt import Excerpt
from gsure_cli.pipeline.options import Options
from gsure_cli.pipeline.psf import GIVEN
from gsure_cli.pipeline.survey import Survey
from gsure_cli.pipeline.units import Units
from gsure_cli.runtime.arrays import Array
from gsure_cli.runtime.threads import parallel_map
from gsure_cli.tuning.line_search import tidy

# The rms residual over the noise, above which the model is in doubt.
_PLAUSIBLE_RESIDUAL = 1.25
# A pixel among dark neighbours may still catch a photon.
_FEWEST_PHOTONS = 0.3
# The estimate of correlated noise errs upward by about this, and would hide a PSF's error.
_OVERSTATED_VARIANCE = 3
_LOOSE_FIT = 0.9


@dataclass(frozen=True)
class NoiseLevel:
    """`variance = gain * (signal - offset) + sigma²`, in the file's units."""

    #: One a channel.
    sigmas: Array
    source: str
    gain: float | None = None
    offset: float = 0.0
    #: Solvers assume at least this sigma, whatever was given.
    floor: float = 0.0
    #: See `solvers.problem.Noise`.
    caution: float = 0.0
    #: See `estimation.psf_error`.
    psf_error: float = 0.0
    warnings: list[str] = field(default_factory=list)

    @property
    def working_sigmas(self) -> Array:
        return np.maximum(self.sigmas, self.floor)

    def variances(self, signal: Array, unit: float) -> Array:
        """In multiples of `unit` squared."""
        read = (self.working_sigmas[:, None, None] / unit) ** 2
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


def settle_noise(whole: Excerpt, units: Units, options: Options, origin: str) -> NoiseLevel:
    """`origin` is the PSF's: see `PreparedPsf`."""
    given = options.given_sigma
    sigmas = per_channel(given or (0.0,), len(whole.values))
    level = NoiseLevel(sigmas, "given" if given else "estimated")
    if not units.unit:
        return level
    survey = Survey(whole, units)
    level = (
        _with_photons(level, survey, options)
        if options.noise == "poisson"
        else _gaussian(level, survey)
    )
    return _with_psf_error(level, _psf_error(level, survey, options, origin))


def _gaussian(level: NoiseLevel, survey: Survey) -> NoiseLevel:
    if level.source == "estimated":
        level = _estimated(survey)
    elif (least := level.sigmas.min()) < survey.floor:
        note = f"sigma {least:g} is below what rounding allows; {survey.floor:.3g} was used"
        level = replace(level, floor=survey.floor, warnings=[note])
    else:
        level = _cross_checked(level, survey)
    return _checked_for_photons(level, survey)


def _psf_error(level: NoiseLevel, survey: Survey, options: Options, origin: str) -> float:
    if options.psf_error is not None:
        return options.psf_error
    # Who gives both the PSF and sigma has stated the whole model, as every pinned spec does.
    is_stated = origin == GIVEN and level.source == "given"
    is_plain_blur = options.scale == 1 and options.boundary == "open" and not level.gain
    if is_stated or not is_plain_blur:
        return 0.0
    variance = float(np.mean((level.working_sigmas / survey.unit) ** 2))
    is_shake = origin == SHAKE
    if is_shake and level.source == "estimated" and level.caution:
        variance /= _OVERSTATED_VARIANCE
    error = estimate_psf_error(
        survey.luminance, survey.seen, survey.kernel, variance, is_suspect=is_shake
    )
    return round(max(error, LEAST_FOR_SHAKE * is_shake), 2)


def _with_psf_error(level: NoiseLevel, error: float) -> NoiseLevel:
    if not error:
        return level
    note = "the PSF fits this image only loosely, so the result was kept soft, and may still ring"
    warnings = [*level.warnings, note] if error >= _LOOSE_FIT else level.warnings
    # This error is not white either, so the risk takes some of it for detail.
    return replace(
        level, psf_error=error, caution=max(level.caution, 1 + min(error, 1)), warnings=warnings
    )


def residual_warnings(ratio: float) -> list[str]:
    """`ratio` is the rms residual over the rms noise."""
    if ratio <= _PLAUSIBLE_RESIDUAL:
        return []
    return [
        f"the residual is {ratio:.2g} times the noise, so sigma is too low or the PSF is "
        "wrong; check --psf and --sigma"
    ]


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
    return NoiseLevel(sigmas, "estimated", caution=0.0 if estimates[-1].is_white else 1.0)


def _cross_checked(level: NoiseLevel, survey: Survey) -> NoiseLevel:
    """A given sigma is kept, but one that is too low must not mislead the search."""
    given = float(np.sqrt(np.mean((level.sigmas / survey.unit) ** 2)))
    found = estimate_noise(
        survey.luminance, survey.usable, survey.kernel, survey.floor / survey.unit
    )
    caution = (found.least / given) ** 2 if found.least > given else float(not found.is_white)
    if found.least > 1.15 * given or (found.least and found.is_white and given > 1.5 * found.sigma):
        note = (
            f"sigma is given as {given * survey.unit:.3g}, but the image shows about "
            f"{found.sigma * survey.unit:.3g}; check its units, or try --sigma auto"
        )
        return replace(level, caution=caution, warnings=[note])
    return replace(level, caution=caution)


def _is_processed(blocks: list[Blocks]) -> bool:
    return max(blocks, key=lambda each: each.count).top_fall() > 1.4


def _checked_for_photons(level: NoiseLevel, survey: Survey) -> NoiseLevel:
    # The photon model takes the noise for white, so it is no help to a processed photo.
    if not (blocks := survey.blocks(survey.usable)) or _is_processed(blocks):
        return level
    line = fit_variance_line(blocks, 0.0)
    dark, bright = np.quantile(np.concatenate([each.means for each in blocks]), [0.05, 0.998])
    least, most = (line.slope * signal + line.intercept for signal in (dark, bright))
    rounding = 4 * (survey.floor / survey.unit) ** 2
    if line.slope < 6 * line.slope_error or most < 2 * max(least, rounding):
        return level
    note = "the noise grows with the signal; --noise poisson should restore this image better"
    return replace(level, caution=max(level.caution, 1.0), warnings=[*level.warnings, note])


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
