"""Estimate: the blur, once an image, and then each plane's noise."""

import math
from dataclasses import replace

import numpy as np

from gsure_cli.errors import GsureError
from gsure_cli.estimation.blur.given import GIVEN, Psf, prepare_psf
from gsure_cli.estimation.degradation import Degradation
from gsure_cli.estimation.noise.level import estimate_noise_model
from gsure_cli.estimation.noise.model import EXTENSION, NoiseModel
from gsure_cli.estimation.sky.ground import flat_ground
from gsure_cli.image.findings import OVERLAY, UNBLURRED
from gsure_cli.image.observation import Observation
from gsure_cli.image.sampling import sample_regions
from gsure_cli.image.storage import nominal_white
from gsure_cli.image.transfer_curve import Srgb
from gsure_cli.image.units import Units
from gsure_cli.operators.named_psf import STARS, UnknownPsf
from gsure_cli.options.restoration import Options
from gsure_cli.pipeline.inspect import Inputs, inspect
from gsure_cli.runtime.progress import Listener, Progress

#: Enough output pixels for a mean variance, or a spectrum's level.
STATISTICS_PIXELS = 250_000
# Beside sharp places some sharp texture is left, which the risk would take for blurred detail.
_CAUTIONS = {OVERLAY: 1.0, UNBLURRED: 2.0}


def estimate_blur(inputs: Inputs, options: Options, listener: Listener) -> Psf:
    """An unknown one is found on the middle plane."""
    if isinstance(inputs.psf, UnknownPsf):
        psf = _found_psf(inputs, inputs.psf, options, listener)
    else:
        psf = prepare_psf(inputs.psf, options, inputs.output_size(options.scale))
    if options.star_fwhm is not None:
        psf = replace(psf, star_fwhm=options.star_fwhm)
    if not options.linear:
        return psf
    if not (white := nominal_white(inputs.image)):
        raise GsureError("--linear needs sRGB values of 0 to 1, 255 or 65535; drop it")
    return replace(psf, curve=Srgb(white))


def _found_psf(inputs: Inputs, unknown: UnknownPsf, options: Options, listener: Listener) -> Psf:
    # SciPy's filters are slow to import.
    from gsure_cli.estimation.blur.blind import find_psf

    middle = inspect(inputs, inputs.image.plane_count // 2, options, None)
    if unknown.kinds == (STARS,) or (STARS in unknown.kinds and inputs.is_star_field):
        from gsure_cli.estimation.blur.from_stars import psf_from_stars

        listener(Progress("measuring the stars"))
        if psf := psf_from_stars(middle, options):
            return psf
        if unknown.kinds == (STARS,):
            raise GsureError(
                "it shows no isolated, unsaturated star or bead; name the blur instead, "
                "as in --psf moffat:fwhm=3"
            )
    return find_psf(middle, unknown, nominal_white(inputs.image), options, listener)


def estimate_degradation(
    observation: Observation, psf: Psf, options: Options, listener: Listener
) -> Degradation:
    listener(Progress("measuring the noise"))
    values, seen = observation.values, observation.seen
    units = (Units.of_ground if options.is_on_sky else Units.of)(values, seen)
    noise = estimate_noise_model(observation, units, psf, options)
    if not units.unit:
        return Degradation(psf.undone, noise, units)
    cautions = (_CAUTIONS.get(finding.code, 0.0) for finding in observation.findings)
    noise = replace(noise, caution=max([noise.caution, *cautions]))
    if psf.curve:
        units = Units.of(psf.curve.to_light(values), seen)

    darkest = max(options.offset or 0.0, 0.0) if options.nonnegative else None
    black = _black(observation, noise, options) if darkest is None else darkest
    saturated = observation.saturated_share()
    degradation = Degradation(
        psf.undone, noise, units, psf.curve, saturated, black, darkest, psf.regional
    )
    if noise.gain or psf.curve or noise.psf_error or noise.source == EXTENSION:
        sample = sample_regions(observation, STATISTICS_PIXELS, psf.kernel.shape)
        variances = np.broadcast_to(degradation.variances(sample), sample.values.shape)
        # The sky's own noise must not depend on how bright the stars are.
        typical = (np.median if options.is_on_sky else np.mean)(variances[:, sample.seen_mask()])
        degradation = replace(degradation, mean_sigma=float(np.sqrt(typical)))
    is_checked = psf.origin == GIVEN and observation.scale == 1 and options.inspects
    return _with_psf_checked(degradation, observation, psf) if is_checked else degradation


def _black(observation: Observation, noise: NoiseModel, options: Options) -> float | None:
    """The least value that a solver may reach, if the picture shows one."""

    def deviation_at(level: float) -> float:
        return float(np.sqrt(noise.variances(np.full(1, level), 1.0).mean()))

    if (
        noise.gain
        and options.inspects
        and (ground := flat_ground(observation, deviation_at)) is not None
    ):
        return ground
    if observation.floor is None and (0 < observation.saturated_share() < 1 or noise.psf_error):
        # The ghosts of a clipped light or a wrong PSF swing far below black. Forbid that.
        return float(observation.values.min(initial=0, where=observation.seen_mask()))
    return None


def _with_psf_checked(degradation: Degradation, observation: Observation, psf: Psf) -> Degradation:
    if observation.is_on_sky:
        from gsure_cli.estimation.blur.from_stars import check_against_stars

        return replace(degradation, findings=tuple(check_against_stars(observation, psf.kernel)))
    from gsure_cli.estimation.blur.checks import rate_rivals

    noise, channels = degradation.noise, len(observation.values)
    sigma = math.hypot(*noise.working_sigmas) / channels**0.5
    sigma = degradation.sigma * degradation.units.unit if noise.gain else sigma
    rivals = rate_rivals(observation, psf.kernel.average.weights, sigma / channels**0.5)
    return replace(degradation, rivals=rivals)
