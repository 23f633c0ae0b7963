"""A whole image from inputs to result, plane by plane."""

import time
from dataclasses import dataclass, replace

import numpy as np

from gsure_cli.operators.interpolation import interpolate
from gsure_cli.operators.kernel import Kernel
from gsure_cli.operators.named_psf import SHARP, UnknownPsf
from gsure_cli.pipeline.budget import require_memory
from gsure_cli.pipeline.excerpt import Excerpt
from gsure_cli.pipeline.inputs import Inputs
from gsure_cli.pipeline.method import Method, choose_method, solver_class
from gsure_cli.pipeline.noise_level import NoiseLevel
from gsure_cli.pipeline.options import Options
from gsure_cli.pipeline.plane import Plane, true_error
from gsure_cli.pipeline.progress import Listener, Progress, ignore
from gsure_cli.pipeline.psf import UNKNOWN, PreparedPsf, prepare_psf
from gsure_cli.pipeline.result import Result, Row
from gsure_cli.pipeline.scores import decibels, psnr_peak
from gsure_cli.pipeline.storage import Canvas, Storage
from gsure_cli.pipeline.study import Outcome, Study
from gsure_cli.runtime.arrays import Array

_NOTABLE_SHARE = 1e-4


@dataclass(frozen=True)
class _Record:
    """What is kept of a finished plane."""

    outcome: Outcome
    noise: NoiseLevel
    unobserved: float
    saturated: float
    #: True errors before and after, if there is a reference.
    errors: tuple[float | None, float | None]
    is_flat: bool

    def choices(self) -> Row:
        sigmas = self.noise.sigmas.tolist()
        return {
            "sigma": sigmas[0] if len(set(sigmas)) == 1 else sigmas,
            "gain": self.noise.gain,
            "offset": self.noise.offset if self.noise.gain else None,
            "psf_error": self.noise.psf_error,
            "lambda": self.outcome.weight,
            "iterations": len(self.outcome.schedule),
            "threshold": self.outcome.threshold,
        }


def restore(
    inputs: Inputs, options: Options, storage: Storage | None = None, listener: Listener = ignore
) -> Result:
    started = time.perf_counter()
    image, size = inputs.image, inputs.output_size(options.scale)
    method = choose_method(options, inputs)
    inputs.check(options)
    psf = settle_psf(inputs, options, listener)
    kind = psf.description["kind"]
    is_left = options.scale == 1 and kind in (SHARP.kind, UNKNOWN)
    peak = psnr_peak(inputs.reference) if inputs.reference else None
    storage = storage or Storage(np.dtype(options.dtype or image.pixels.dtype))
    shape = Excerpt(image.plane(0)[: image.channels], None, None, psf.kernel, options.boundary)
    require_memory(image, shape, solver_class(method.solver), options, storage)
    canvas = Canvas(image, size, storage)

    records = []
    for index, target in enumerate(canvas.planes):
        labelled = _labelled(listener, index, image.plane_count)
        labelled(Progress("measuring the noise"))
        plane = inputs.plane(index, psf, options)
        records.append(
            _restore_plane(
                plane,
                None if is_left else method,
                peak,
                labelled,
                canvas,
                target[: image.channels],
            )
        )
        if image.has_alpha:
            canvas.store(_resample_alpha(image.plane(index)[-1:], psf.kernel), target[-1:])

    raster, storage_warnings = canvas.finish()
    warnings = [*inputs.warnings, *psf.warnings, *_warnings(records, inputs), *storage_warnings]
    if is_left and kind == SHARP.kind and not all(record.is_flat for record in records):
        warnings.append("the image is sharp already, and was left as it is")
    before, after = (_mean([record.errors[i] for record in records]) for i in (0, 1))
    middle = records[len(records) // 2]
    choices = middle.choices()
    return Result(
        image=raster.pixels,
        kernel=psf.kernel.weights,
        psf=psf.description,
        scale=options.scale,
        boundary=options.boundary,
        phase=options.phase,
        sigma=choices["sigma"],
        sigma_source=middle.noise.source,
        noise=options.noise,
        gain=choices["gain"],
        offset=choices["offset"],
        psf_error=choices["psf_error"],
        linear=bool(options.linear or psf.is_linear),
        solver=method.solver,
        strategy=method.strategy,
        criterion=method.criterion,
        lambda_=choices["lambda"],
        iterations=choices["iterations"],
        threshold=choices["threshold"],
        strength=options.strength,
        seed=options.seed,
        psnr_db=decibels(peak and peak * peak, after),
        psnr_peak=peak,
        isnr_db=decibels(before, after),
        estimated_isnr_db=decibels(*np.sum([record.outcome.risks for record in records], axis=0)),
        tuned_share=middle.outcome.share,
        unobserved_share=sum(record.unobserved for record in records) / len(records),
        saturated_share=sum(record.saturated for record in records) / len(records),
        clipped_pixels=canvas.clipped,
        seconds=time.perf_counter() - started,
        warnings=warnings,
        history=middle.outcome.history,
        search=middle.outcome.search,
        planes=[record.choices() for record in records],
    )


def settle_psf(inputs: Inputs, options: Options, listener: Listener) -> PreparedPsf:
    if not isinstance(inputs.psf, UnknownPsf):
        return prepare_psf(inputs.psf, options, inputs.output_size(options.scale))
    from gsure_cli.pipeline.blind_psf import estimate_psf  # SciPy's filters are slow to import

    return estimate_psf(inputs.psf, inputs, options, listener)


def _restore_plane(
    plane: Plane,
    method: Method | None,
    peak: float | None,
    listener: Listener,
    canvas: Canvas,
    target: Array,
) -> _Record:
    whole = plane.whole
    if plane.is_flat:
        outcome = Outcome(warnings=["the image is constant, so there is nothing to restore"])
        canvas.store(plane.units.means, target)
    elif method is None:
        outcome = Outcome()
        canvas.store(whole.filled(), target)
    else:
        study = Study(plane, [method], peak, listener)
        outcome = study.tune(method)
        for (rows, columns), values in study.pieces(outcome):
            canvas.store(values, target[:, rows, columns])
    unobserved = 0.0 if whole.seen is None else 1 - float(whole.seen.mean())
    if unobserved:
        note = f"{unobserved:.2%} of the pixels are masked or non-finite, and were filled in"
        outcome = replace(outcome, warnings=[*outcome.warnings, note])
    if plane.saturated_share >= _NOTABLE_SHARE:
        note = f"{plane.saturated_share:.2%} of the pixels are saturated: true values may be higher"
        outcome = replace(outcome, warnings=[*outcome.warnings, note])
    error = None if whole.truth is None else true_error(whole, target / canvas.gain)
    return _Record(
        outcome,
        plane.noise,
        unobserved,
        plane.saturated_share,
        (true_error(whole), error),
        plane.is_flat,
    )


def _resample_alpha(alpha: Array, kernel: Kernel) -> Array:
    alpha = np.nan_to_num(alpha)
    enlarged = interpolate(alpha, kernel, "bicubic", periodic=False)
    return np.clip(enlarged, alpha.min(), alpha.max())


def _labelled(listener: Listener, index: int, count: int) -> Listener:
    def label(progress: Progress) -> None:
        listener(replace(progress, stage=f"plane {index + 1}/{count}: {progress.stage}"))

    return label if count > 1 else listener


def _mean(errors: list[float | None]) -> float | None:
    known = [error for error in errors if error is not None]
    return sum(known) / len(known) if known else None


def _warnings(records: list[_Record], inputs: Inputs) -> list[str]:
    by_text: dict[str, list[int]] = {}
    for number, record in enumerate(records, start=1):
        for warning in (*record.noise.warnings, *record.outcome.warnings):
            by_text.setdefault(warning, []).append(number)
    if len(records) == 1:
        return list(by_text)
    image = inputs.image
    return [
        f"the image (axes {image.axes}, shape {image.pixels.shape}) was restored plane by plane, "
        f"as {len(records)} separate 2-D images",
        *(f"plane {', '.join(map(str, numbers))}: {text}" for text, numbers in by_text.items()),
    ]
