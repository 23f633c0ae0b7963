"""A plane's noise, from what is given and what the image shows."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gsure_cli.estimation.blur.given import GIVEN, Psf
from gsure_cli.estimation.lamps import LAMP_SHARE
from gsure_cli.estimation.noise.channel import NoiseEstimate, estimate_noise
from gsure_cli.estimation.noise.counts import grows_with_signal, with_photons
from gsure_cli.estimation.noise.model import ESTIMATED, EXTENSION, STATED, NoiseModel, per_channel
from gsure_cli.estimation.noise.psf_error import estimate_psf_error
from gsure_cli.estimation.noise.sky import aliasing_error, sky_noise
from gsure_cli.estimation.noise.stated import from_extension
from gsure_cli.estimation.sample import Sample, take_sample
from gsure_cli.image.findings import doubt, warning
from gsure_cli.image.observation import Observation
from gsure_cli.image.units import Units
from gsure_cli.operators.kernel import Kernel
from gsure_cli.operators.named_psf import SHAKE
from gsure_cli.options.restoration import Options
from gsure_cli.runtime.arrays import Array
from gsure_cli.runtime.threads import parallel_map
from gsure_cli.tuning.line_search import tidy

# The estimate of correlated noise errs upward by about this, and would hide a PSF's error.
_OVERSTATED_VARIANCE = 3
# From this error of the PSF on, the result is visibly soft.
_LOOSE_FIT = 0.9
# A codec that erases noise errs by the local contrast, like a PSF with this error.
_CODEC_ERROR = 0.3
# Luminance noise above the channels' by this ratio is more than the estimates' own scatter.
_TIED = 1.08
# A given sigma is doubted if the image shows this many times more, or this many times less.
_TOO_LOW, _TOO_HIGH = 1.15, 1.5


def estimate_noise_model(
    whole: Observation, units: Units, psf: Psf, options: Options
) -> NoiseModel:
    given = options.given_sigma
    level = NoiseModel(
        per_channel(given or (0.0,), len(whole.values)), STATED if given else ESTIMATED
    )
    if not units.unit:
        return level
    sample, kernel = take_sample(whole, units, psf.kernel.shape), psf.kernel.focal_plane
    # Fluorescence is lights on a dark ground as well, with no natural spectrum.
    is_lights = whole.is_on_sky or whole.ndim == 3
    is_open = options.noise == "auto" and not (given or options.counts_photons)
    if is_open and sample.variances is not None:
        level = from_extension(level, sample)
    if level.source == EXTENSION:
        return replace(level, psf_error=options.psf_error or 0.0)
    # In a reduced picture, bright texture passes for photon noise.
    grows = not options.counts_photons and (whole.scale == 1 or is_lights)
    grows = grows and grows_with_signal(sample, whole.camera, is_on_sky=is_lights)
    is_free = is_open and not psf.curve
    if options.counts_photons or (grows and is_free):
        level = with_photons(level, sample, whole.camera, options)
    if is_lights and not given:
        level = sky_noise(level, sample, kernel)
    elif whole.ndim == 3:
        level = replace(level, floor=0.0 if level.gain else sample.floor)
    elif not level.gain:
        found = _gaussian(level, sample, kernel, is_curved=bool(psf.curve))
        level = replace(found, findings=(*level.findings, *found.findings))
    if grows and not is_free:
        note = "the noise grows with the signal; --noise poisson should restore this image better"
        level = replace(level, caution=max(level.caution, 1.0)).noting(
            warning("photon_noise", note)
        )
    error = _psf_error(level, sample, psf, options, is_crushed=whole.floor is not None)
    # Clipped lights fill the zeros as well, so there the error says little of the PSF.
    is_loose = error >= _LOOSE_FIT and not whole.clipped().any()
    return _with_psf_error(level, error, is_loose)


def _gaussian(level: NoiseModel, sample: Sample, kernel: Kernel, *, is_curved: bool) -> NoiseModel:
    def estimate(channel: Array) -> NoiseEstimate:
        floor = sample.floor / sample.unit
        return estimate_noise(channel, counted, kernel, floor, is_curved=is_curved)

    # Clipping hides noise, but in upscaling too high a sigma is the worse mistake.
    counted = sample.seen if kernel.scale > 1 and level.source == ESTIMATED else sample.usable
    if level.source == ESTIMATED:
        return _estimated(sample, estimate)
    if (least := level.sigmas.min()) < sample.floor:
        note = f"sigma {least:g} is below what rounding allows; {sample.floor:.3g} was used"
        return replace(level, floor=sample.floor, findings=(warning("sigma_raised", note),))
    return _cross_checked(level, sample, estimate(sample.luminance))


def _psf_error(
    level: NoiseModel, sample: Sample, psf: Psf, options: Options, *, is_crushed: bool
) -> float:
    if options.psf_error is not None:
        return options.psf_error
    # Who gives both the PSF and sigma has stated the whole model, as every pinned spec does.
    is_stated = psf.origin == GIVEN and level.source == STATED
    is_plain_blur = options.scale == 1 and options.boundary == "open" and psf.kernel.ndim == 2
    if options.is_on_sky and level.source != STATED:
        return aliasing_error(psf.kernel.average)
    if is_stated or not is_plain_blur or options.is_on_sky or options.counts_photons:
        return 0.0
    # Photon noise is linear in the level, so its mean is that at the mean level.
    variance = float(level.variances(np.full(1, sample.origin), sample.unit).mean())
    is_shake = psf.origin == SHAKE
    if is_shake and level.source == ESTIMATED and level.caution:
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
    return round(max(error, psf.least_error, level.psf_error), 2)


def _with_psf_error(level: NoiseModel, error: float, is_loose: bool) -> NoiseModel:
    if not error:
        return replace(level, psf_error=0.0)
    note = "the PSF fits this image only loosely, so the result was kept soft, and may still ring"
    level = level.noting(doubt("psf_loose", note)) if is_loose else level
    # This error is not white either, so the risk takes some of it for detail.
    return replace(level, psf_error=error, caution=max(level.caution, 1 + min(error, 1)))


def _estimated(sample: Sample, estimate: Callable[[Array], NoiseEstimate]) -> NoiseModel:
    channels = sample.channels
    estimates = parallel_map(estimate, [*channels, sample.luminance] if channels[1:] else channels)
    sigmas = np.array([each.sigma for each in estimates[: len(channels)]])
    # JPEG and demosaicing tie the channels' noise together, which adds up in luminance.
    tied = estimates[-1].sigma / np.sqrt(np.mean(sigmas**2))
    sigmas *= tied if tied > _TIED else 1
    sigmas = np.array([max(tidy(sigma * sample.unit), sample.floor) for sigma in sigmas])
    luma = estimates[-1]
    error = _CODEC_ERROR if luma.is_erased else 0.0
    return NoiseModel(sigmas, ESTIMATED, caution=float(not luma.is_white), psf_error=error)


def _cross_checked(level: NoiseModel, sample: Sample, found: NoiseEstimate) -> NoiseModel:
    """A given sigma is kept, but one that is too low must not mislead the search."""
    given = float(np.sqrt(np.mean((level.sigmas / sample.unit) ** 2)))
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
