"""A plane's noise, from what is given and what the image shows."""

import math
from dataclasses import replace

import numpy as np

from gsure_cli.estimation.blur.given import GIVEN, Psf
from gsure_cli.estimation.highlights.bounds import are_areas
from gsure_cli.estimation.noise.counts import grows_with_signal, with_photons
from gsure_cli.estimation.noise.measure import MeasuredNoise, measure_noise, without_patterns
from gsure_cli.estimation.noise.model import (
    ESTIMATED,
    EXTENSION,
    HALVES,
    STATED,
    NoiseModel,
    per_channel,
)
from gsure_cli.estimation.noise.psf_error import aliasing_error, estimate_psf_error
from gsure_cli.estimation.noise.stated import from_extension
from gsure_cli.estimation.sample import Sample, take_sample
from gsure_cli.image.findings import UNBLURRED, doubt, warning
from gsure_cli.image.observation import Observation
from gsure_cli.image.scene import MEASUREMENT, SKY
from gsure_cli.image.transfer_curve import Srgb
from gsure_cli.image.units import Units
from gsure_cli.operators.named_psf import SHAKE
from gsure_cli.operators.noise_spectrum import NoiseSpectrum
from gsure_cli.options.restoration import Options
from gsure_cli.runtime.arrays import Array
from gsure_cli.tuning.line_search import tidy

# From this `psf_error` on, the result is visibly soft.
_LOOSE_FIT = 0.9
# The least `psf_error` if sharp parts were set aside, since some sharp texture is left beside them.
_ERROR_BESIDE_SHARP = 0.2
# The least `psf_error` under a rolling camera, since one path serves a whole tile.
_ERROR_OF_POSES = 0.2
# What smoothed the noise has blurred the picture too, by an unknown filter. This is the `psf_error`
# if the finest noise is all gone.
_ERROR_BY_SMOOTHING = 0.13
# That error counts only if this share of the finest noise is gone.
_NOTABLE_SMOOTHING = 0.35
# Near a clipped level some noise is cut off, so there may be this many times what was measured.
_HIDDEN_BY_CLIPPING = 1.15
# A given sigma is doubted if the image shows this many times more noise.
_TOO_LOW = 1.15
# It gets a warning if it is this many times what the image shows.
_TOO_HIGH = 1.5
# Both tests first allow this many standard errors of the measurement.
_STANDARD_ERRORS = 2


def estimate_noise_model(
    whole: Observation, units: Units, psf: Psf, options: Options
) -> NoiseModel:
    given = options.given_sigma
    sigmas = per_channel(given or (0.0,), len(whole.values))
    model = NoiseModel(sigmas, STATED if given else ESTIMATED)
    if not units.unit:
        return model
    sample = take_sample(whole, units)
    shown = measure_noise(
        sample, psf.kernel.focal_plane, has_dark_background=whole.has_dark_background
    )
    if psf.kernel.is_point or whole.scale > 1:
        # Nothing is amplified here, so to take detail for noise is the worse mistake.
        shown = without_patterns(shown, sample)
        shown = shown.as_finest() if whole.scene == MEASUREMENT else shown
    if whole.camera.halves and not (given or options.counts_photons):
        sigma, amplitudes = whole.camera.halves
        spectrum = NoiseSpectrum.of(options.noise_spectrum or amplitudes)
        model = NoiseModel(np.full_like(sigmas, tidy(sigma)), HALVES, spectrum=spectrum)
    else:
        model = _with_variances(model, shown, sample, whole, psf, options)
        model = replace(model, spectrum=_spectrum(model, shown, sample, whole, options))
    error = options.psf_error
    error = _psf_error(model, sample, whole, psf, options) if error is None else error
    # Clipped lights fill the zeros as well, so there the error says little of the PSF.
    if error >= _LOOSE_FIT and not whole.clipped().any():
        note = (
            "the PSF fits this image only loosely, so the result was kept soft, and may still ring"
        )
        model = model.noting(doubt("psf_loose", note))
    return replace(model, psf_error=error)


def _with_variances(
    model: NoiseModel,
    shown: MeasuredNoise,
    sample: Sample,
    whole: Observation,
    psf: Psf,
    options: Options,
) -> NoiseModel:
    """Each pixel's: from the file, from its light, or the same for all."""
    is_open = options.noise == "auto" and model.source != STATED and not options.counts_photons
    if is_open and sample.variances is not None and not whole.is_merged:
        model = from_extension(model, sample, shown.sigma)
    if model.source == EXTENSION:
        return model
    # In a reduced picture bright texture passes for photon noise, and processing bends its law.
    may_grow = whole.has_dark_background or (whole.scale == 1 and shown.spectrum.is_white)
    grows = may_grow and not options.counts_photons
    grows = grows and grows_with_signal(
        sample, shown, whole.camera, has_dark_background=whole.has_dark_background
    )
    if options.counts_photons or (grows and is_open and not psf.curve):
        model = with_photons(model, sample, shown, whole.camera, options)
    elif grows:
        note = "the noise grows with the signal; --noise poisson should restore this image better"
        model = model.noting(warning("photon_noise", note))
    if model.gain:
        return model
    if model.source == STATED:
        return _cross_checked(model, shown, sample)
    sigmas = [max(tidy(sigma * sample.unit), sample.floor) for sigma in shown.sigmas]
    return replace(model, sigmas=np.array(sigmas))


def _cross_checked(model: NoiseModel, shown: MeasuredNoise, sample: Sample) -> NoiseModel:
    if (least := model.sigmas.min()) < sample.floor:
        note = f"sigma {least:g} is below what rounding allows; {sample.floor:.3g} was used"
        return replace(model, floor=sample.floor).noting(warning("sigma_raised", note))
    given = _typical_sigma(model, sample, has_dark_background=False)
    excess = _excess(shown, given)
    # Processing changes noise, so the sigma from before it is no mistake.
    if 1 / _TOO_HIGH < excess < _TOO_LOW or not shown.spectrum.is_white:
        return model
    note = (
        f"sigma is given as {given * sample.unit:.3g}, but the image shows about "
        f"{shown.sigma * sample.unit:.3g}; check its units, or try --sigma auto"
    )
    return model.noting((doubt if excess > 1 else warning)("sigma_mismatch", note))


def _excess(shown: MeasuredNoise, sigma: float) -> float:
    """What the image shows over `sigma`, as far as that ratio surely differs from 1."""
    logarithm = math.log(shown.sigma / sigma)
    return math.exp(
        math.copysign(max(abs(logarithm) - _STANDARD_ERRORS * shown.uncertainty, 0), logarithm)
    )


def _typical_sigma(model: NoiseModel, sample: Sample, *, has_dark_background: bool) -> float:
    """In the sample's units, and where `measure_noise` reads it: on any dark background."""
    level = sample.origin
    if has_dark_background and model.gain:
        values = sample.channels[:, ... if sample.seen is None else sample.seen]
        level += sample.unit * float(np.median(values.ravel()[::3]))
    return math.sqrt(max(model.variances(np.full(1, level), sample.unit).mean(), 1e-30))


def _spectrum(
    model: NoiseModel, shown: MeasuredNoise, sample: Sample, whole: Observation, options: Options
) -> NoiseSpectrum:
    """It makes up for what the model's variances miss of the noise that the image shows."""
    if options.noise_spectrum:
        return NoiseSpectrum.of(options.noise_spectrum)
    is_stated = model.source == STATED
    if is_stated and (not options.questions_model or math.isinf(shown.uncertainty)):
        return model.spectrum
    typical = _typical_sigma(model, sample, has_dark_background=whole.has_dark_background)
    factor = shown.sigma / typical
    if is_stated:
        # It is kept, but one that is too low must not mislead the search.
        factor = factor if _excess(shown, typical) > _TOO_LOW else 1.0
    elif shown.spectrum.is_white:
        factor = 1.0
    return NoiseSpectrum.of([float(f"{factor * each:.3g}") for each in shown.spectrum.amplitudes])


def _psf_error(
    model: NoiseModel, sample: Sample, whole: Observation, psf: Psf, options: Options
) -> float:
    if model.source == EXTENSION or psf.kernel.is_point:
        return 0.0
    # Who gives both the PSF and sigma trusts the PSF.
    if psf.origin == GIVEN and model.source == STATED:
        return 0.0
    if whole.scene == SKY:
        return 0.0 if model.source == STATED else aliasing_error(psf.kernel.average)
    is_plain_blur = options.scale == 1 and options.boundary == "open" and psf.kernel.ndim == 2
    if not is_plain_blur or options.counts_photons:
        return 0.0
    if psf.poses:
        # No one kernel's zeros hold over the frame.
        return max(psf.least_error, _ERROR_OF_POSES)
    is_shake = psf.origin == SHAKE
    # The edges of burnt-out or crushed areas fill the zeros too, but the solvers allow for those.
    is_burnt = not is_shake and (whole.floor is not None or are_areas(sample.burnt_share))
    sigma = _typical_sigma(model, sample, has_dark_background=False) * (
        _HIDDEN_BY_CLIPPING if is_burnt else 1
    )
    grey, noise_gain = _as_blurred(sample, psf.curve)
    error = estimate_psf_error(
        grey,
        sample.usable if is_burnt else sample.seen,
        psf.kernel.average,
        model.spectrum.scaled(sigma * noise_gain),
        is_suspect=is_shake,
    )
    beside = _ERROR_BESIDE_SHARP * any(finding.code == UNBLURRED for finding in whole.findings)
    smoothing = 1 - model.spectrum.luminance[-1] / model.spectrum.luminance[2]
    unknown = _ERROR_BY_SMOOTHING * smoothing if smoothing > _NOTABLE_SMOOTHING else 0.0
    return round(max(error, psf.least_error, unknown, beside), 2)


def _as_blurred(sample: Sample, curve: Srgb | None) -> tuple[Array, float]:
    """The luminance before any curve, which fills a PSF's zeros; and the factor on its noise."""
    if not curve:
        return sample.luminance, 1.0
    values = sample.origin + sample.unit * sample.channels
    light = curve.to_light(values).sum(axis=0) / (sample.unit * len(values) ** 0.5)
    return light, math.sqrt(np.square(curve.slope(values)).mean())
