"""Several methods on one problem."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby, product

import numpy as np

from gsure_cli.errors import GsureError, UsageError
from gsure_cli.operators.interpolation import INTERPOLATORS
from gsure_cli.pipeline.inputs import Inputs
from gsure_cli.pipeline.method import Method, choose_method
from gsure_cli.pipeline.options import VARIED, Options
from gsure_cli.pipeline.plane import Plane, interpolated, true_error
from gsure_cli.pipeline.progress import Listener
from gsure_cli.pipeline.restore import settle_psf
from gsure_cli.pipeline.result import Row
from gsure_cli.pipeline.scores import decibels, psnr_peak
from gsure_cli.pipeline.study import Outcome, Study
from gsure_cli.runtime.arrays import Array
from gsure_cli.tuning.criteria import CRITERIA
from gsure_cli.tuning.strategies import STRATEGIES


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
    #: Curves through the first entry's choice.
    by_weight: list[Row]
    by_iteration: list[Row]


def compare(
    inputs: Inputs, options: Options, varied: Mapping[str, Sequence[str]], listener: Listener
) -> Comparison:
    """Run every combination of the `varied` values; with none, every criterion and strategy."""
    methods, warnings = _methods(options, varied, inputs)
    inputs.check(options)
    psf = settle_psf(inputs, options, listener)
    warnings += inputs.warnings + psf.warnings
    index = inputs.image.plane_count // 2
    if index:
        warnings.append(f"only the middle plane, number {index + 1}, was compared")
    plane = inputs.plane(index, psf, options)
    if plane.is_flat:
        raise GsureError("the image is constant, so all methods agree; use one with detail")
    peak = psnr_peak(inputs.reference) if inputs.reference else None
    baseline_error = true_error(plane.whole)
    entries: list[Entry] = []

    def add(label: str, method: Method | None, outcome: Outcome, image: Array) -> None:
        seconds, error = time.perf_counter() - started, true_error(plane.whole, image)
        scores = decibels(baseline_error, error), decibels(peak and peak * peak, error)
        entries.append(Entry(label, method, outcome, image, *scores, seconds))
        named = (text if label in text else f"{label}: {text}" for text in outcome.warnings)
        warnings.extend(named)

    curves: tuple[list[Row], ...] = ()
    differing = [name for name in VARIED if len({getattr(each, name) for each in methods}) > 1]
    for _, group in groupby(methods, key=lambda method: method.solver):
        sharing = list(group)
        study = Study(plane, sharing, peak, listener, thorough=True)
        for method in sharing:
            started = time.perf_counter()
            outcome = study.tune(method)
            image = np.empty((len(plane.whole.values), *inputs.output_size(options.scale)))
            for (rows, columns), values in study.pieces(outcome):
                image[:, rows, columns] = values
            add(_label(method, differing), method, outcome, image)
        curves = curves or study.curves(methods[0], entries[0].outcome)
    for name in INTERPOLATORS if options.scale > 1 else ():
        started = time.perf_counter()
        add(name, None, Outcome(), interpolated(plane.whole, name))
    return Comparison(plane, entries, warnings + plane.noise.warnings, *curves)


def _label(method: Method, differing: list[str]) -> str:
    words = [getattr(method, name) for name in differing or VARIED]
    return " ".join(word for word in words if word != "global" or len(words) == 1)


def _methods(
    options: Options, varied: Mapping[str, Sequence[str]], inputs: Inputs
) -> tuple[list[Method], list[str]]:
    combinations = list(product(*(varied.get(name, [getattr(options, name)]) for name in VARIED)))
    if not varied and not options.criterion:
        combinations += [(options.solver, options.strategy, name) for name in CRITERIA]
        if not options.strategy and not options.lambda_:
            combinations += [(options.solver, name, None) for name in STRATEGIES]
    methods, refusals = [], []
    for combination in combinations:
        variant = options.model_copy(update=dict(zip(VARIED, combination, strict=True)))
        try:
            methods.append(choose_method(variant, inputs))
        except UsageError as refusal:
            refusals.append(refusal)
    if not methods:
        raise refusals[0]
    skipped = [f"skipped: {refusal}" for refusal in refusals] if varied else []
    return list(dict.fromkeys(methods)), list(dict.fromkeys(skipped))
