"""A plane's noise, from what is given and what the image shows."""

from dataclasses import dataclass, replace

import numpy as np

from gsure_cli.errors import GsureError
from gsure_cli.estimation.blur.given import GIVEN, Psf
from gsure_cli.estimation.lamps import LAMP_SHARE
from gsure_cli.estimation.noise.blocks import Blocks
from gsure_cli.estimation.noise.channel import NoiseEstimate, estimate_noise
from gsure_cli.estimation.noise.photons import fit_variance_line
from gsure_cli.estimation.noise.psf_error import LEAST_FOR_SHAKE, estimate_psf_error
from gsure_cli.estimation.sample import Sample, take_sample
from gsure_cli.image.findings import Finding, doubt, warning
from gsure_cli.image.observation import Observation
from gsure_cli.image.units import Units
from gsure_cli.operators.kernel import Kernel
from gsure_cli.operators.named_psf import SHAKE
from gsure_cli.options.restoration import Options
from gsure_cli.runtime.arrays import Array
from gsure_cli.runtime.threads import parallel_map
from gsure_cli.tuning.line_search import tidy

# A pixel among dark neighbours may still catch a photon.
_FEWEST_PHOTONS = 0.3
# The estimate of correlated noise errs upward by about this, and would hide a PSF's error.
_OVERSTATED_VARIANCE = 3
# From this error of the PSF on, the result is visibly soft.
_LOOSE_FIT = 0.9
# Luminance noise above the channels' by this ratio is more than the estimates' own scatter.
_TIED = 1.08
# A given sigma is doubted if the image shows this many times more, or this many times less.
_TOO_LOW, _TOO_HIGH = 1.15, 1.5
# Raw noise is white. Beyond this fall at the spectrum's top, the image was processed.
_PROCESSED_FALL = 1.4
# Photon noise is suggested if its slope is this many standard errors, and the variance grows by
# this ratio between these quantiles of the signal, from at least this many rounding variances.
_SURE_SLOPE, _GROWTH, _DARK_AND_BRIGHT, _ROUNDINGS = 6, 2, (0.05, 0.998), 4
# An intercept within this many standard errors is taken for none.
_NIL_INTERCEPT = 2.5


@dataclass(frozen=True)
class NoiseModel:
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
    #: See `psf_error.py`.
    psf_error: float = 0.0
    findings: tuple[Finding, ...] = ()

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


def estimate_noise_model(
    whole: Observation, units: Units, psf: Psf, options: Options
) -> NoiseModel:
    given = options.given_sigma
    sigmas = per_channel(given or (0.0,), len(whole.values))
    level = NoiseModel(sigmas, "given" if given else "estimated")
    if not units.unit:
        return level
    sample = take_sample(whole, units, psf.kernel.shape)
    if options.noise == "poisson":
        level = _with_photons(level, sample, options)
    else:
        level = _gaussian(level, sample, psf.kernel.average)
        # In a reduced picture, bright texture passes for photon noise.
        level = _checked_for_photons(level, sample) if whole.scale == 1 else level
    error = _psf_error(level, sample, psf, options, is_crushed=whole.floor is not None)
    # Clipped lights fill the zeros as well, so there the error says little of the PSF.
    is_loose = error >= _LOOSE_FIT and not whole.clipped().any()
    return _with_psf_error(level, error, is_loose)


def _gaussian(level: NoiseModel, sample: Sample, kernel: Kernel) -> NoiseModel:
    if level.source == "estimated":
        return _estimated(sample, kernel)
    if (least := level.sigmas.min()) < sample.floor:
        note = f"sigma {least:g} is below what rounding allows; {sample.floor:.3g} was used"
        return replace(level, floor=sample.floor, findings=(warning("sigma_raised", note),))
    return _cross_checked(level, sample, kernel)


def _psf_error(
    level: NoiseModel, sample: Sample, psf: Psf, options: Options, *, is_crushed: bool
) -> float:
    if options.psf_error is not None:
        return options.psf_error
    # Who gives both the PSF and sigma has stated the whole model, as every pinned spec does.
    is_stated = psf.origin == GIVEN and level.source == "given"
    is_plain_blur = options.scale == 1 and options.boundary == "open" and not level.gain
    if is_stated or not is_plain_blur:
        return 0.0
    variance = float(np.mean((level.working_sigmas / sample.unit) ** 2))
    is_shake = psf.origin == SHAKE
    if is_shake and level.source == "estimated" and level.caution:
        variance /= _OVERSTATED_VARIANCE
    # The edges of burnt-out or crushed areas fill the zeros too, but the solvers allow for those.
    is_burnt = not is_shake and (is_crushed or sample.burnt_share > LAMP_SHARE)
    error = estimate_psf_error(
        sample.luminance,
        sample.usable if is_burnt else sample.seen,
        psf.kernel.average,
        variance,
        is_suspect=is_shake,
    )
    return round(max(error, LEAST_FOR_SHAKE * is_shake), 2)


def _with_psf_error(level: NoiseModel, error: float, is_loose: bool) -> NoiseModel:
    if not error:
        return level
    note = "the PSF fits this image only loosely, so the result was kept soft, and may still ring"
    findings = (*level.findings, doubt("psf_loose", note)) if is_loose else level.findings
    # This error is not white either, so the risk takes some of it for detail.
    return replace(
        level, psf_error=error, caution=max(level.caution, 1 + min(error, 1)), findings=findings
    )


def _estimated(sample: Sample, kernel: Kernel) -> NoiseModel:
    def estimate(channel: Array) -> NoiseEstimate:
        return estimate_noise(channel, counted, kernel, sample.floor / sample.unit)

    # Clipping hides noise, but in upscaling too high a sigma is the worse mistake.
    counted = sample.usable if kernel.scale == 1 else sample.seen
    channels = sample.channels
    estimates = parallel_map(estimate, [*channels, sample.luminance] if channels[1:] else channels)
    sigmas = np.array([each.sigma for each in estimates[: len(channels)]])
    # JPEG and demosaicing tie the channels' noise together, which adds up in luminance.
    tied = estimates[-1].sigma / np.sqrt(np.mean(sigmas**2))
    sigmas *= tied if tied > _TIED else 1
    sigmas = np.array([max(tidy(sigma * sample.unit), sample.floor) for sigma in sigmas])
    return NoiseModel(sigmas, "estimated", caution=0.0 if estimates[-1].is_white else 1.0)


def _cross_checked(level: NoiseModel, sample: Sample, kernel: Kernel) -> NoiseModel:
    """A given sigma is kept, but one that is too low must not mislead the search."""
    given = float(np.sqrt(np.mean((level.sigmas / sample.unit) ** 2)))
    found = estimate_noise(sample.luminance, sample.usable, kernel, sample.floor / sample.unit)
    caution = (found.least / given) ** 2 if found.least > given else float(not found.is_white)
    if found.least > _TOO_LOW * given or (
        found.least and found.is_white and given > _TOO_HIGH * found.sigma
    ):
        note = (
            f"sigma is given as {given * sample.unit:.3g}, but the image shows about "
            f"{found.sigma * sample.unit:.3g}; check its units, or try --sigma auto"
        )
        make = doubt if found.least > given else warning
        return replace(level, caution=caution, findings=(make("sigma_mismatch", note),))
    return replace(level, caution=caution)


def _is_processed(blocks: list[Blocks]) -> bool:
    return max(blocks, key=lambda each: each.count).top_fall() > _PROCESSED_FALL


def _checked_for_photons(level: NoiseModel, sample: Sample) -> NoiseModel:
    # The photon model takes the noise for white, so it is no help to a processed photo.
    if not (blocks := sample.blocks(sample.usable)) or _is_processed(blocks):
        return level
    line = fit_variance_line(blocks, 0.0)
    dark, bright = np.quantile(np.concatenate([each.means for each in blocks]), _DARK_AND_BRIGHT)
    least, most = (line.slope * signal + line.intercept for signal in (dark, bright))
    rounding = _ROUNDINGS * (sample.floor / sample.unit) ** 2
    if line.slope < _SURE_SLOPE * line.slope_error or most < _GROWTH * max(least, rounding):
        return level
    note = "the noise grows with the signal; --noise poisson should restore this image better"
    return replace(
        level,
        caution=max(level.caution, 1.0),
        findings=(*level.findings, warning("photon_noise", note)),
    )


def _with_photons(level: NoiseModel, sample: Sample, options: Options) -> NoiseModel:
    unit, gain, offset = sample.unit, options.gain, options.offset or 0.0
    read = None if options.given_sigma is None else float(np.mean((level.sigmas / unit) ** 2))
    if gain and read is not None:
        return replace(level, gain=gain, offset=offset)
    # Zero photons is a true reading, so the lowest value is no clipping here.
    if not (blocks := sample.blocks(sample.seen)):
        raise GsureError("the image is too small to estimate its noise; give --gain and --sigma")
    origin, slope = (offset - sample.origin) / unit, gain and gain / unit
    # Without a stated offset, zero may not be black; the intercept then has to stay free.
    line = fit_variance_line(blocks, origin, slope, None if options.offset is None else read)
    excess = line.intercept - (read or 0.0)
    is_nil = abs(excess) < _NIL_INTERCEPT * line.intercept_error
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
        sigma = max(tidy(max(excess, 0.0) ** 0.5 * unit), sample.floor * (excess > 0))
        level = replace(level, sigmas=np.full_like(level.sigmas, sigma))
    return replace(level, gain=gain or tidy(line.slope * unit), offset=offset)
