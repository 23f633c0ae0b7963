"""Several methods on one problem."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby, product

import numpy as np

from gsure_cli.errors import GsureError, UsageError
from gsure_cli.operators.interpolation import INTERPOLATORS
from gsure_cli.pipeline.blind_psf import settle_psf
from gsure_cli.pipeline.inputs import Inputs
from gsure_cli.pipeline.method import Method, choose_method
from gsure_cli.pipeline.options import VARIED, Options
from gsure_cli.pipeline.plane import Plane, interpolated, true_error
from gsure_cli.pipeline.progress import Listener
from gsure_cli.pipeline.result import Row
from gsure_cli.pipeline.scores import decibels, psnr_peak
from gsure_cli.pipeline.study import Outcome, Study
from gsure_cli.runtime.arrays import Array
from gsure_cli.tuning.criteria import CRITERIA


@dataclass(frozen=True)
class Entry:
    label: str
    #: None for plain interpolation.
    method: Method | None
    outcome: Outcome
    image: Array
    isnr_db: float | None
    psnr_db: float | None
    #: Not counting runs that an earlier entry had made already.
    seconds: float

    def row(self) -> Row:
        schedule = self.outcome.schedule
        return {
            "method": self.label,
            **{name: getattr(self.method, name, None) for name in VARIED},
            "lambda": schedule[-1] if schedule else None,
            "iterations": len(schedule) or None,
            "estimated_isnr_db": decibels(*self.outcome.risks),
            "isnr_db": self.isnr_db,
            "psnr_db": self.psnr_db,
            "seconds": self.seconds,
        }


@dataclass(frozen=True)
class Comparison:
    plane: Plane
    entries: list[Entry]
    warnings: list[str]


def compare(
    inputs: Inputs, options: Options, varied: Mapping[str, Sequence[str]], listener: Listener
) -> Comparison:
    """Run every combination of the `varied` values; with none, every criterion."""
    methods, warnings = _methods(options, varied, inputs)
    inputs.check(options)
    psf = settle_psf(inputs, options, listener)
    warnings += inputs.warnings + psf.warnings
    index = inputs.image.plane_count // 2
    if index:
        warnings.append(f"only the middle plane, number {index + 1}, was compared")
    plane = inputs.plane(index, psf.kernel, options)
    if plane.is_flat:
        raise GsureError("the image is constant, so all methods agree; use one with detail")
    peak = psnr_peak(inputs.reference) if inputs.reference else None
    baseline_error = true_error(plane.whole)
    entries: list[Entry] = []

    def add(label: str, method: Method | None, outcome: Outcome, image: Array) -> None:
        seconds, error = time.perf_counter() - started, true_error(plane.whole, image)
        scores = decibels(baseline_error, error), decibels(peak and peak * peak, error)
        entries.append(Entry(label, method, outcome, image, *scores, seconds))
        warnings.extend(f"{label}: {warning}" for warning in outcome.warnings)

    differing = [name for name in VARIED if len({getattr(each, name) for each in methods}) > 1]
    for _, group in groupby(methods, key=lambda method: method.solver):
        sharing = list(group)
        study = Study(plane, sharing, peak, listener, thorough=True)
        for method in sharing:
            started = time.perf_counter()
            outcome = study.tune(method)
            label = " ".join(getattr(method, name) for name in differing or VARIED)
            image = np.empty((len(plane.whole.values), *inputs.output_size(options.scale)))
            for (rows, columns), values in study.pieces(outcome):
                image[:, rows, columns] = values
            add(label, method, outcome, image)
    for name in INTERPOLATORS if options.scale > 1 else ():
        started = time.perf_counter()
        add(name, None, Outcome(), interpolated(plane.whole, name))
    return Comparison(plane, entries, warnings + plane.noise.warnings)


def _methods(
    options: Options, varied: Mapping[str, Sequence[str]], inputs: Inputs
) -> tuple[list[Method], list[str]]:
    asked = varied or ({} if options.criterion else {"criterion": list(CRITERIA)})
    values = [asked.get(name, [getattr(options, name)]) for name in VARIED]
    methods, refusals = [], []
    for combination in product(*values):
        variant = options.model_copy(update=dict(zip(VARIED, combination, strict=True)))
        try:
            methods.append(choose_method(variant, inputs))
        except UsageError as refusal:
            refusals.append(refusal)
    if not methods:
        raise refusals[0]
    skipped = [f"skipped: {refusal}" for refusal in refusals] if varied else []
    return list(dict.fromkeys(methods)), list(dict.fromkeys(skipped))
