"""The verdict: what there is to say of each plane, and then of the image."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gsure_cli.estimation.blur.given import GIVEN, Psf
from gsure_cli.estimation.highlights.bounds import is_white_by_nature
from gsure_cli.image.findings import (
    BLUR_UNKNOWN,
    STILL_BLURRED,
    UNBLURRED,
    Finding,
    Gravity,
    as_ranges,
    percent,
    warning,
)
from gsure_cli.image.observation import Observation
from gsure_cli.image.raster import Raster
from gsure_cli.image.regions import Region
from gsure_cli.image.scores import decibels, mean_squared_error
from gsure_cli.learned.user_model import user_model
from gsure_cli.operators.interpolation import BASELINE, interpolated
from gsure_cli.operators.named_psf import SHARP
from gsure_cli.operators.resizing import zoomed_part
from gsure_cli.options.method import solver_class
from gsure_cli.options.restoration import NO_PSF
from gsure_cli.pipeline.inputs import Inputs
from gsure_cli.pipeline.model import Model, is_noisy
from gsure_cli.pipeline.plan import Plan
from gsure_cli.pipeline.result import DOUBTFUL, GOOD, NOT_RESTORED, RESTORED, UNCHANGED, Result
from gsure_cli.pipeline.tune import tuning_findings
from gsure_cli.runtime.arrays import Array
from gsure_cli.solvers import UNROLLED
from gsure_cli.tuning.scoreboard import Row

if TYPE_CHECKING:  # SciPy's filters are slow to import
    from gsure_cli.pipeline.audit import Audit

# Saturation is noted from this share of the pixels on.
_NOTABLE_SHARE = 1e-4
# From this share on it gets a warning.
_MUCH_SATURATION = 0.01
# The doubts that follow from a PSF which is not exact.
_OF_A_LOOSE_FIT = (UNBLURRED, "psf_loose", "misfit", "clipped_output")


@dataclass(frozen=True)
class CheckedPlane:
    """What is kept of a finished plane."""

    model: Model
    unobserved_share: float
    #: True errors before and after, if there is a reference.
    errors: tuple[float, float] | None
    findings: list[Finding]
    audit: "Audit | None" = None
    #: Only of one that was left as it is.
    is_noisy: bool = False

    def choices(self) -> Row:
        noise, sigmas = self.model.degradation.noise, self.model.degradation.noise.sigmas.tolist()
        return {
            "sigma": sigmas[0] if len(set(sigmas)) == 1 else sigmas,
            "noise_spectrum": None if noise.spectrum.is_white else noise.spectrum.amplitudes,
            "gain": noise.gain,
            "offset": noise.offset if noise.gain else None,
            "psf_error": noise.psf_error,
            "lambda": self.model.tuning.weight,
            "iterations": len(self.model.tuning.schedule),
            "threshold": self.model.tuning.threshold,
        }


class Scored(NamedTuple):
    """A result beside its truth."""

    restored: Array
    truth: Array
    scale: float

    def errors(self, untreated: Array, solved_scale: int) -> tuple[float, float]:
        """Before and after. `untreated` is at the scale that the solver worked at."""
        if self.scale != solved_scale:
            frame = Region.whole(self.truth.shape[1:])
            untreated = zoomed_part(untreated, self.scale / solved_scale, frame)
        before, after = (mean_squared_error(e, self.truth) for e in (untreated, self.restored))
        return before, after


class Solved(NamedTuple):
    """What solving a plane brought up."""

    scored: Scored | None = None
    audit: "Audit | None" = None


class Stored(NamedTuple):
    """The output, what there is to say of its type, and how many pixels that clipped."""

    raster: Raster
    findings: list[Finding]
    clipped: int


#: Of a plane that was only tuned.
UNSOLVED = Solved()


def check(
    observation: Observation, model: Model, solved: Solved, *, keeps_places: bool = False
) -> CheckedPlane:
    degradation, (scored, audit) = model.degradation, solved
    findings = [*observation.findings, *degradation.noise.findings, *degradation.findings]
    findings += [
        *tuning_findings(model.tuning, degradation),
        *(audit.findings if audit else ()),
    ]
    if degradation.is_flat:
        findings.append(
            warning("constant", "the image is constant, so there is nothing to restore")
        )
    unobserved = 0.0 if observation.seen is None else 1 - float(observation.seen.mean())
    if observation.masked_share:
        what = "of the pixels are masked or non-finite, and were filled in"
        share = observation.masked_share
        findings.append(Finding("masked", f"{percent(share)} {what}", Gravity.WARNING, share))
    if (share := degradation.saturated_share) >= _NOTABLE_SHARE:
        what = (
            f"of the pixels are saturated at {observation.saturation:g}: true values may be higher"
        )
        gravity = Gravity.WARNING if share >= _MUCH_SATURATION else Gravity.NOTE
        if is_white_by_nature(observation):
            what = "of the pixels are pure white, as paper or the sky often is"
            gravity = Gravity.DETAIL
        where = np.asarray(observation.at_least(observation.saturation or 0.0).any(axis=0))
        findings.append(Finding("saturated", f"{percent(share)} {what}", gravity, share, where))
    errors = None
    if scored:
        untreated = interpolated(observation, degradation.kernel, BASELINE)
        errors = scored.errors(untreated, observation.scale)
    if not keeps_places:
        findings = [replace(finding, where=None) for finding in findings]
    model = replace(model, tuning=replace(model.tuning, answer=None))
    return CheckedPlane(
        model,
        unobserved,
        errors,
        findings,
        audit,
        model.psf.is_nil and is_noisy(observation, model),
    )


def summarise(
    inputs: Inputs,
    plan: Plan,
    psf: Psf,
    planes: list[CheckedPlane],
    stored: Stored | None,
) -> Result:
    """The chosen values are the middle plane's, and the decibels cover all planes."""
    options, method = plan.options, planes[inputs.image.middle_of()].model.method
    plan = plan.if_exact if plan.if_exact and plan.if_exact.method == method else plan
    raster, storing, clipped = stored or (None, [], 0)
    merged = inputs.merged
    is_denoised = psf.description["kind"] == NO_PSF
    findings = [*psf.findings, *_by_plane(planes, inputs.image, is_denoised), *storing]
    if (psf.origin != GIVEN or (merged and is_denoised)) and method.solver == UNROLLED:
        # The forecast has judged this PSF by what that solver makes of it, misfit and all.
        findings = [
            replace(each, gravity=Gravity.DETAIL) if each.code in _OF_A_LOOSE_FIT else each
            for each in findings
        ]
    is_sharp = psf.is_nil and psf.description["kind"] == SHARP.kind
    if is_sharp and not merged and not all(plane.model.degradation.is_flat for plane in planes):
        findings.append(warning("sharp", "the image is sharp already, and was left as it is"))
    if any(plane.is_noisy for plane in planes) and not merged:
        findings.append(warning("noisy", "it has much noise, which gsure denoise removes"))
    warnings = [*inputs.warnings, *psf.warnings]
    warnings += [each.message for each in findings if each.gravity >= Gravity.WARNING]
    is_doubtful = any(each.gravity is Gravity.DOUBT for each in findings)
    is_blurred = any(each.code in (BLUR_UNKNOWN, STILL_BLURRED) for each in findings)
    risks = np.sum([plane.model.tuning.risks for plane in planes], axis=0)
    errors = [plane.errors for plane in planes if plane.errors]
    before, after = np.mean(errors, axis=0).tolist() if errors else (None, None)
    middle, peak = planes[inputs.image.middle_of()], inputs.peak
    structure = {"residual_structure": middle.model.tuning.structure}
    choices, network = middle.choices(), solver_class(method.solver).network(options.scale)
    is_drawn = not all(e.model.psf.is_nil or e.model.degradation.is_flat for e in planes)
    drawing = user_model(options.model) if options.model else network
    networks = [drawing.to_log()] if drawing and is_drawn else []
    places = {each.code: each.where for each in middle.findings if each.where is not None}
    if selection := inputs.selection:
        places = {code: selection.placed(at, inputs.image.size) for code, at in places.items()}
    return Result(
        image=raster.pixels if raster else np.empty(0),
        kernel=(psf.uncut or psf.kernel).weights,
        poses=psf.poses,
        psf=psf.description,
        star_fwhm=psf.star_fwhm,
        voxel=list(voxel) if (voxel := inputs.microscope.voxel) else None,
        is_volume=inputs.image.is_volume,
        scene=plan.scene,
        plan=plan.to_log(),
        scale=merged.scale if merged else options.scale,
        base=merged.base if merged else None,
        frames=merged.rows if merged else None,
        boundary=options.boundary,
        phase=options.phase,
        sigma_source=middle.model.degradation.noise.source,
        noise="poisson" if middle.model.degradation.noise.gain else "gaussian",
        linear=psf.curve is not None,
        solver=method.solver,
        learned=networks or None,
        strategy=method.strategy,
        criterion=method.criterion,
        lambda_=choices.pop("lambda"),
        **choices,
        strength=options.strength,
        seed=options.seed,
        psnr_db=decibels(peak and peak * peak, after),
        psnr_peak=peak,
        isnr_db=decibels(before, after),
        estimated_isnr_db=None if is_doubtful else decibels(*risks),
        next_best=psf.next_best if is_doubtful and not merged else None,
        outcome=NOT_RESTORED if is_blurred else RESTORED if is_drawn or merged else UNCHANGED,
        verdict=DOUBTFUL if is_doubtful else GOOD,
        findings=[each.to_log() for each in findings],
        places=places,
        flux_ratio=_flux_ratios(planes, inputs.image),
        checks=middle.audit.figures | structure if middle.audit else None,
        tuned_share=middle.model.tuning.share,
        unobserved_share=sum(plane.unobserved_share for plane in planes) / len(planes),
        saturated_share=sum(plane.model.degradation.saturated_share for plane in planes)
        / len(planes),
        clipped_pixels=clipped,
        seconds=0.0,
        warnings=warnings,
        history=middle.model.tuning.history,
        search=middle.model.tuning.search,
        plane_channels=list(map(inputs.image.channel_of, range(len(planes)))),
        planes=[plane.choices() for plane in planes],
    )


def _flux_ratios(planes: list[CheckedPlane], image: Raster) -> list[float | None] | None:
    """None for a channel without light."""
    if not any(plane.audit for plane in planes):
        return None
    light = np.zeros((2, image.channel_count))
    for index, plane in enumerate(planes):
        if plane.audit:
            light[:, slice(None) if image.channels > 1 else [image.channel_of(index)]] += (
                plane.audit.light
            )
    return [round(after / before, 4) if before > 0 else None for before, after in light.T.tolist()]


def _by_plane(planes: list[CheckedPlane], image: Raster, is_denoised: bool) -> list[Finding]:
    if len(planes) == 1:
        return planes[0].findings
    numbers: dict[Finding, list[int]] = {}
    for number, plane in enumerate(planes, start=1):
        for finding in plane.findings:
            numbers.setdefault(finding, []).append(number)
    name = "volume" if image.is_volume else "plane"
    stack = (
        f"the image (axes {image.axes}, shape {image.pixels.shape}) was restored {name} by {name}, "
        f"as {len(planes)} separate {len(image.size)}-D images"
    )
    if not (image.is_volume or is_denoised) and image.as_volume():
        stack += "; for a z-stack, a 3-D PSF such as --psf widefield:... does far better"
    return [
        Finding("stack", stack, Gravity.DETAIL if image.is_volume else Gravity.WARNING),
        *(
            replace(finding, message=f"{name} {as_ranges(where)}: {finding.message}")
            for finding, where in numbers.items()
        ),
    ]
