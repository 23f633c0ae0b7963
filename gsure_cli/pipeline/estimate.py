"""Estimate: the blur, once an image, and then each plane's noise."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from gsure_cli.errors import GsureError, UsageError
from gsure_cli.estimation.blur.from_optics import draw_optics
from gsure_cli.estimation.blur.given import GIVEN, Psf, prepare_psf, within_reach
from gsure_cli.estimation.conditions import with_conditions
from gsure_cli.estimation.degradation import Degradation
from gsure_cli.estimation.noise.level import estimate_noise_model
from gsure_cli.estimation.noise.model import EXTENSION, NoiseModel
from gsure_cli.estimation.sky.background import even_background, flat_background
from gsure_cli.image.microscope import TRANSMITTED
from gsure_cli.image.observation import Observation
from gsure_cli.image.sampling import sample_regions
from gsure_cli.image.scene import FLUORESCENCE, SKY
from gsure_cli.image.storage import nominal_white
from gsure_cli.image.tones import Tones
from gsure_cli.image.transfer_curve import Anscombe, Srgb
from gsure_cli.image.units import Units
from gsure_cli.operators.kernel import place
from gsure_cli.operators.named_psf import (
    SHAKE,
    SHARP,
    STARS,
    VARYING,
    NamedPsf,
    OpticalPsf,
    UnknownPsf,
)
from gsure_cli.options.method import solver_class
from gsure_cli.options.restoration import UNKNOWN_REDUCTION, Options
from gsure_cli.pipeline.inputs import Inputs
from gsure_cli.pipeline.inspect import Plane, inspect, plane_of
from gsure_cli.pipeline.plan import Origin, Plan
from gsure_cli.runtime.arrays import Shape
from gsure_cli.runtime.progress import FINDING_BLUR, MEASURING, Listener, Progress
from gsure_cli.solvers import LEARNED, ON_ZERO_LIGHT, UNROLLED

if TYPE_CHECKING:  # SciPy's filters are slow to import
    from gsure_cli.estimation.blur.varying import Survey

#: So many output pixels are enough for a mean variance, or for a spectrum's level.
STATISTICS_PIXELS = 250_000
# The kinds of blur that only a camera has. An instrument's picture gets a Moffat in their place.
_OF_CAMERAS = (SHAKE, "motion", "disk")


def estimate_blur(inputs: Inputs, plan: Plan, listener: Listener) -> list[Psf]:
    """One for each place along the image's C axis, or one for all."""
    psfs = [_channel_psf(inputs, n, plan, listener) for n in range(len(inputs.psfs))]
    # Stars end with one width in all bands, so that their colours can be read.
    if kept := [each.star_fwhm for each in psfs if each.star_fwhm]:
        psfs = [replace(each, star_fwhm=min(kept)) if each.star_fwhm else each for each in psfs]
    if inputs.image.channels > 1:
        psfs = [Psf.of_channels(psfs)]
    star_fwhm = plan.options.star_fwhm
    changes: dict[str, Any] = {} if star_fwhm is None else {"star_fwhm": star_fwhm}
    if plan.linear:
        if not (white := nominal_white(inputs.as_stored)):
            raise GsureError("--linear needs sRGB values of 0 to 1, 255 or 65535; drop it")
        changes["curve"] = Srgb(white)
    elif plan.linear is None and (curve := _curve_after_blur(inputs, plan, psfs[0])):
        changes["curve"] = curve
    return [
        replace(psf, kernel=psf.kernel.on_voxels(inputs.microscope.voxel), **changes)
        for psf in psfs
    ]


def _curve_after_blur(inputs: Inputs, plan: Plan, psf: Psf) -> Srgb | None:
    """Only an unsigned type says where white is. A search has made this test already."""
    is_found = isinstance(inputs.psfs[0], UnknownPsf)
    if is_found or psf.curve or inputs.as_stored.pixels.dtype.kind != "u" or psf.kernel.is_point:
        return None
    if not (white := nominal_white(inputs.as_stored)):
        return None
    from gsure_cli.estimation.blur.linear_light import acted_on_light, pyramid_of_part

    middle = plane_of(inputs, inputs.image.middle_of(), plan).observation
    weights = psf.kernel.average.weights
    return Srgb(white) if acted_on_light(pyramid_of_part(middle, weights, white), weights) else None


def _channel_psf(inputs: Inputs, channel: int, plan: Plan, listener: Listener) -> Psf:
    psf, image, options = inputs.psfs[channel], inputs.image, plan.options
    if not isinstance(psf, UnknownPsf):
        size = inputs.whole_size or inputs.output_size(options.whole_scale)
        return definite_psf(
            inputs, channel, options, size, by_network=plan.method.solver == LEARNED
        )
    # SciPy's filters are slow to import.
    from gsure_cli.estimation.blur.blind import find_psf

    plane = plane_of(inputs, image.middle_of(channel if len(inputs.psfs) > 1 else None), plan)
    survey = partial(_survey, plane, plan)
    if psf.kinds == (VARYING,):
        listener(Progress(FINDING_BLUR))
        return survey().as_psf()
    middle = inspect(plane, plan, None, listener)
    has_points = plan.options.scene == SKY or (
        plan.scene in (SKY, FLUORESCENCE) and inputs.is_star_field
    )
    if psf.kinds == (STARS,) or (STARS in psf.kinds and has_points):
        from gsure_cli.estimation.blur.from_stars import psf_from_beads, psf_from_stars

        listener(Progress("measuring the stars"))
        are_points = inputs.is_fits or options.scene == SKY or psf.kinds == (STARS,)
        if image.is_volume:
            found = psf_from_beads(middle)
        else:
            found = psf_from_stars(middle, options, are_points=are_points)
        if found:
            return found
        if psf.kinds == (STARS,):
            raise GsureError(
                "it shows no isolated, unsaturated star or bead; name the blur instead, "
                "as in --psf moffat:fwhm=3"
            )
    psf = replace(psf, kinds=_kinds_to_try(psf, plan)) if len(psf.kinds) > 1 else psf
    white = nominal_white(inputs.as_stored) if plan.origin >= Origin.CAMERA or plan.linear else None
    return find_psf(
        middle,
        psf,
        white,
        options,
        listener,
        linear=plan.linear,
        survey=survey,
    )


def _kinds_to_try(psf: UnknownPsf, plan: Plan) -> tuple[str, ...]:
    kinds = tuple(each for each in psf.kinds if plan.may_vary or each != VARYING)
    if plan.origin >= Origin.CAMERA:
        return kinds
    return (*(each for each in kinds if each not in _OF_CAMERAS), "moffat")


def _survey(plane: Plane, plan: Plan) -> "Survey":
    from gsure_cli.estimation.blur.varying import UNSURVEYED, least_side, survey

    observation = inspect(plane, plan, UNSURVEYED.as_psf())
    return survey(observation, _tones(observation), least_side(plan.options))


def _tones(observation: Observation) -> Tones:
    return Tones.of(observation.filled(), observation.white)


def definite_psf(
    inputs: Inputs, channel: int, options: Options, size: Shape, *, by_network: bool = False
) -> Psf:
    """`size` is that of the sharp image. Only a network can leave a reduction unknown."""
    psf = inputs.psfs[channel]
    if isinstance(psf, Psf):
        return psf
    if isinstance(psf, UnknownPsf):
        raise UsageError("a simulation needs a definite PSF; name one, as in gaussian:1.6")
    if isinstance(psf, NamedPsf) and psf.kind == UNKNOWN_REDUCTION and not by_network:
        psf = replace(psf, kind="area")
    if not isinstance(psf, OpticalPsf):
        return prepare_psf(psf, options, size)
    if (
        inputs.microscope.of_channel(channel).mode == TRANSMITTED
        and options.scale == 1
        and "wavelength" not in psf.parameters
    ):
        note = f"channel {channel} shows transmitted light, so it was left as it is"
        return Psf(place(np.ones([1] * len(size))), {"kind": SHARP.kind}, [note])
    weights, description, warnings = draw_optics(
        psf, inputs.microscope, channel, size, options.whole_scale
    )
    return within_reach(
        Psf(place(weights, options.whole_scale, options.phase), description, warnings), size
    )


def estimate_degradation(
    observation: Observation, plan: Plan, psf: Psf, listener: Listener
) -> Degradation:
    listener(Progress(MEASURING))
    options, solver = plan.options, plan.method_for(psf).solver
    values, seen, on_background = (
        observation.values,
        observation.seen,
        solver_class(solver).models_background,
    )
    units_of = Units.of_background if on_background else Units.of
    units = units_of(values, seen)
    noise = estimate_noise_model(observation, units, psf, options)
    if not units.unit:
        return Degradation(psf.undone, noise, units, has_background=on_background)
    curve: Srgb | Anscombe | None = psf.curve
    if noise.gain and psf.kernel.is_point and solver_class(solver).needs_even_noise and not curve:
        read = float(np.mean(np.square(noise.working_sigmas / noise.gain)))
        curve = Anscombe(
            noise.gain, noise.offset, read, max(float(units.means.mean()), noise.offset)
        )
    if curve:
        units = units_of(curve.to_light(values), seen)

    darkest = max(options.offset or 0.0, 0.0) if options.nonnegative else None
    black = _black(observation, noise, options, solver) if darkest is None else darkest
    saturated = observation.saturated_share()
    degradation = Degradation(
        psf.undone, noise, units, curve, saturated, black, darkest, psf.regional, on_background
    )
    if solver == LEARNED:
        degradation = replace(degradation, tones=_tones(observation), is_blind=plan.is_blind(psf))
    if on_background and noise.source != EXTENSION:
        degradation = degradation.with_unevenness(observation)
    is_uneven = noise.gain or noise.source == EXTENSION or degradation.unevenness
    if is_uneven or observation.has_uneven_depth or psf.curve or noise.psf_error:
        sample = sample_regions(observation, STATISTICS_PIXELS, psf.kernel.shape)
        variances = np.broadcast_to(degradation.variances(sample), sample.values.shape)
        # The sky's own noise must not depend on how bright the stars are.
        typical = (np.median if on_background else np.mean)(variances[:, sample.seen_mask()])
        degradation = replace(degradation, mean_sigma=float(np.sqrt(typical)))
    if solver == UNROLLED:
        degradation = with_conditions(degradation, observation)
    is_checked = psf.origin == GIVEN and observation.scale == 1 and options.questions_model
    is_checked = is_checked and observation.ndim == 2 and not psf.kernel.is_point
    return _with_psf_checked(degradation, observation, psf) if is_checked else degradation


def _black(
    observation: Observation, noise: NoiseModel, options: Options, solver: str
) -> float | None:
    """The least value that a solver may reach, if the picture shows one."""
    if observation.ndim == 3 or solver in ON_ZERO_LIGHT:
        return _zero_light(observation, noise)

    # Under few lights, the floor's bias would show in their flux.
    if (
        noise.gain
        and options.inspects
        and observation.scene != SKY
        and not solver_class(solver).models_background
    ):
        background = flat_background(observation, partial(_deviation_at, noise))
        if background is not None:
            return background
    if observation.floor is None and (0 < observation.saturated_share() < 1 or noise.psf_error):
        # The ghosts of a clipped light or a wrong PSF swing far below black. Forbid that.
        return float(observation.values.min(initial=0, where=observation.seen_mask()))
    return None


def with_even_background(degradation: Degradation, volume: Observation) -> Degradation | None:
    """With any glowing medium as the least light, so that no object gets a dark moat."""
    level = even_background(volume, partial(_deviation_at, degradation.noise))
    is_higher = level is not None and (degradation.black is None or level > degradation.black)
    return replace(degradation, black=level) if is_higher else None


def _deviation_at(noise: NoiseModel, level: float) -> float:
    return float(np.sqrt(noise.variances(np.full(1, level), 1.0).mean()))


def _zero_light(observation: Observation, noise: NoiseModel) -> float | None:
    """Haze lifts a whole volume, so its darkest voxels say little. None if zero cannot be it."""
    if noise.gain:
        return noise.offset
    darkest = observation.filled()[..., ::2, ::2].mean(axis=(-2, -1)).min()
    return 0.0 if darkest > -noise.working_sigmas.max() else None


def _with_psf_checked(degradation: Degradation, observation: Observation, psf: Psf) -> Degradation:
    if degradation.has_background:
        from gsure_cli.estimation.blur.from_stars import check_against_stars

        return replace(degradation, findings=tuple(check_against_stars(observation, psf.kernel)))
    from gsure_cli.estimation.blur.checks import rate_rivals

    rivals = rate_rivals(observation, psf.kernel.average.weights, degradation.brightness_sigma)
    return replace(degradation, rivals=rivals)
