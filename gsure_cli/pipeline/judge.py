"""Judge: what there is to say of each plane, and then of the image."""

from dataclasses import dataclass, replace

import numpy as np

from gsure_cli.estimation.blur.given import Psf
from gsure_cli.estimation.degradation import Degradation
from gsure_cli.image.observation import Observation
from gsure_cli.image.raster import Raster
from gsure_cli.image.scores import decibels, mean_squared_error
from gsure_cli.image.storage import Output
from gsure_cli.operators.interpolation import BASELINE, interpolated
from gsure_cli.operators.named_psf import SHARP
from gsure_cli.options.method import Method
from gsure_cli.options.restoration import Options
from gsure_cli.pipeline.inspect import Inputs
from gsure_cli.pipeline.result import Result
from gsure_cli.pipeline.tune import Tuning
from gsure_cli.runtime.arrays import Array
from gsure_cli.tuning.scoreboard import Row

_NOTABLE_SHARE = 1e-4
# Of the residual over the noise. A tuned fit leaves a little less than 1.
_PLAUSIBLE_MISFIT = 1.25


@dataclass(frozen=True)
class Judgement:
    """What is kept of a finished plane."""

    degradation: Degradation
    tuning: Tuning
    unobserved_share: float
    #: True errors before and after, if there is a reference.
    errors: tuple[float, float] | None
    warnings: list[str]

    def choices(self) -> Row:
        noise, sigmas = self.degradation.noise, self.degradation.noise.sigmas.tolist()
        return {
            "sigma": sigmas[0] if len(set(sigmas)) == 1 else sigmas,
            "gain": noise.gain,
            "offset": noise.offset if noise.gain else None,
            "psf_error": noise.psf_error,
            "lambda": self.tuning.weight,
            "iterations": len(self.tuning.schedule),
            "threshold": self.tuning.threshold,
        }


def judge(
    observation: Observation, degradation: Degradation, tuning: Tuning, restored: Array | None
) -> Judgement:
    """`restored` is only for scoring against the truth."""
    warnings = [*degradation.noise.warnings, *doubts(tuning)]
    if degradation.is_flat:
        warnings.append("the image is constant, so there is nothing to restore")
    unobserved = 0.0 if observation.seen is None else 1 - float(observation.seen.mean())
    if unobserved:
        warnings.append(
            f"{unobserved:.2%} of the pixels are masked or non-finite, and were filled in"
        )
    if (saturated := degradation.saturated_share) >= _NOTABLE_SHARE:
        warnings.append(f"{saturated:.2%} of the pixels are saturated: true values may be higher")
    errors = None
    if (truth := observation.truth) is not None and restored is not None:
        untreated = interpolated(observation, degradation.kernel, BASELINE)
        errors = mean_squared_error(untreated, truth), mean_squared_error(restored, truth)
    return Judgement(degradation, replace(tuning, answer=None), unobserved, errors, warnings)


def doubts(tuning: Tuning) -> list[str]:
    if tuning.misfit <= _PLAUSIBLE_MISFIT:
        return tuning.warnings
    return [
        *tuning.warnings,
        f"the residual is {tuning.misfit:.2g} times the noise, so sigma is too low or the PSF is "
        "wrong; check --psf and --sigma",
    ]


def summarise(
    inputs: Inputs,
    options: Options,
    method: Method,
    psf: Psf,
    planes: list[Judgement],
    output: Output | None,
) -> Result:
    """The chosen values are the middle plane's, and the decibels cover all planes."""
    raster, storage_warnings = output.finish() if output else (None, [])
    warnings = [*inputs.warnings, *psf.warnings, *_by_plane(planes, inputs.image)]
    warnings += storage_warnings
    is_sharp = psf.is_nil and psf.description["kind"] == SHARP.kind
    if is_sharp and not all(plane.degradation.is_flat for plane in planes):
        warnings.append("the image is sharp already, and was left as it is")
    errors = [plane.errors for plane in planes if plane.errors]
    before, after = np.mean(errors, axis=0).tolist() if errors else (None, None)
    middle, peak = planes[len(planes) // 2], inputs.peak
    choices = middle.choices()
    return Result(
        image=raster.pixels if raster else np.empty(0),
        kernel=psf.kernel.weights,
        psf=psf.description,
        scale=options.scale,
        boundary=options.boundary,
        phase=options.phase,
        sigma_source=middle.degradation.noise.source,
        noise=options.noise,
        linear=psf.curve is not None,
        solver=method.solver,
        strategy=method.strategy,
        criterion=method.criterion,
        lambda_=choices.pop("lambda"),
        **choices,
        strength=options.strength,
        seed=options.seed,
        psnr_db=decibels(peak and peak * peak, after),
        psnr_peak=peak,
        isnr_db=decibels(before, after),
        estimated_isnr_db=decibels(*np.sum([plane.tuning.risks for plane in planes], axis=0)),
        tuned_share=middle.tuning.share,
        unobserved_share=sum(plane.unobserved_share for plane in planes) / len(planes),
        saturated_share=sum(plane.degradation.saturated_share for plane in planes) / len(planes),
        clipped_pixels=output.clipped if output else 0,
        seconds=0.0,
        warnings=warnings,
        history=middle.tuning.history,
        search=middle.tuning.search,
        planes=[plane.choices() for plane in planes],
    )


def _by_plane(planes: list[Judgement], image: Raster) -> list[str]:
    by_text: dict[str, list[int]] = {}
    for number, plane in enumerate(planes, start=1):
        for warning in plane.warnings:
            by_text.setdefault(warning, []).append(number)
    if len(planes) == 1:
        return list(by_text)
    return [
        f"the image (axes {image.axes}, shape {image.pixels.shape}) was restored plane by plane, "
        f"as {len(planes)} separate 2-D images",
        *(f"plane {', '.join(map(str, numbers))}: {text}" for text, numbers in by_text.items()),
    ]
