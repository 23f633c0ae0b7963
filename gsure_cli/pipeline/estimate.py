"""Estimate: the blur, once an image, and then each plane's noise."""

import math
from dataclasses import replace

import numpy as np

from gsure_cli.errors import GsureError
from gsure_cli.estimation.blur.given import GIVEN, Psf, prepare_psf
from gsure_cli.estimation.degradation import Degradation
from gsure_cli.estimation.noise.model import estimate_noise_model
from gsure_cli.image.findings import OVERLAY, UNBLURRED
from gsure_cli.image.observation import Observation
from gsure_cli.image.sampling import sample_regions
from gsure_cli.image.storage import nominal_white
from gsure_cli.image.transfer_curve import Srgb
from gsure_cli.image.units import Units
from gsure_cli.operators.named_psf import UnknownPsf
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
        from gsure_cli.estimation.blur.blind import find_psf  # SciPy's filters are slow to import

        middle = inspect(inputs, inputs.image.plane_count // 2, options, None)
        psf = find_psf(middle, inputs.psf, nominal_white(inputs.image), options, listener)
    else:
        psf = prepare_psf(inputs.psf, options, inputs.output_size(options.scale))
    if not options.linear:
        return psf
    if not (white := nominal_white(inputs.image)):
        raise GsureError("--linear needs sRGB values of 0 to 1, 255 or 65535; drop it")
    return replace(psf, curve=Srgb(white))


def estimate_degradation(
    observation: Observation, psf: Psf, options: Options, listener: Listener
) -> Degradation:
    listener(Progress("measuring the noise"))
    values, seen = observation.values, observation.seen
    units = Units.of(values, seen)
    noise = estimate_noise_model(observation, units, psf, options)
    if not units.unit:
        return Degradation(psf.kernel, noise, units)
    cautions = (_CAUTIONS.get(finding.code, 0.0) for finding in observation.findings)
    noise = replace(noise, caution=max([noise.caution, *cautions]))
    if psf.curve:
        units = Units.of(psf.curve.to_light(values), seen)

    saturated = observation.saturated_share()
    black = darkest = max(options.offset or 0.0, 0.0) if options.nonnegative else None
    if black is None and observation.floor is None and (0 < saturated < 1 or noise.psf_error):
        # The ghosts of a clipped light or a wrong PSF swing far below black. Forbid that.
        black = float(values.min(initial=0, where=True if seen is None else seen))
    degradation = Degradation(psf.kernel, noise, units, psf.curve, saturated, black, darkest)
    sigma = math.hypot(*noise.working_sigmas) / len(values) ** 0.5
    if noise.gain or psf.curve or noise.psf_error:
        sample = sample_regions(observation, STATISTICS_PIXELS, psf.kernel.shape)
        counted = True if sample.seen is None else sample.seen
        mean_sigma = float(np.sqrt(degradation.variances(sample.filled()).mean(where=counted)))
        degradation = replace(degradation, mean_sigma=mean_sigma)
        sigma = mean_sigma * units.unit if noise.gain else sigma
    if not (psf.origin == GIVEN and observation.scale == 1 and options.inspects):
        return degradation
    from gsure_cli.estimation.blur.checks import rate_rivals

    rivals = rate_rivals(observation, psf.kernel.average.weights, sigma / len(values) ** 0.5)
    return replace(degradation, rivals=rivals)
