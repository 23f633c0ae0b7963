"""Tuning one solver on one plane. Methods that share a study share its runs."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gsure_cli.operators.interpolation import interpolate
from gsure_cli.pipeline.method import Method, criterion_class, solver_class, strategy_class
from gsure_cli.pipeline.plane import BASELINE, Plane
from gsure_cli.pipeline.progress import Listener, Progress
from gsure_cli.pipeline.result import Row
from gsure_cli.pipeline.scores import decibels
from gsure_cli.runtime.arrays import Array
from gsure_cli.solvers.base import Estimate, SolverSettings
from gsure_cli.tuning.criteria.base import Criterion, CriterionSettings
from gsure_cli.tuning.criteria.oracle import Oracle
from gsure_cli.tuning.point import Point
from gsure_cli.tuning.strategies.base import SearchSettings
from gsure_cli.tuning.trials import Schedule, Trials


@dataclass(frozen=True)
class Outcome:
    schedule: Schedule = ()
    #: Estimated errors before and after, in the file's units.
    risks: tuple[float, float] = (0.0, 0.0)
    history: list[Row] = field(default_factory=list)
    search: list[Row] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def weight(self) -> float | list[float] | None:
        """The log's `lambda`."""
        if len(set(self.schedule)) > 1:
            return list(self.schedule)
        return self.schedule[0] if self.schedule else None


class Study:
    """`methods` have one solver. `peak` is that of the PSNR, if there is a reference."""

    def __init__(
        self, plane: Plane, methods: Sequence[Method], peak: float | None, listener: Listener
    ) -> None:
        self._plane, self._peak, self._listener = plane, peak, listener
        self._stage = ""
        options = plane.options
        names = [methods[0].monitor, *(method.criterion for method in methods)]
        if plane.truth is not None:
            names.append(Oracle.name)  # a strategy reads only its own criterion's scores
        self._criteria = {name: self._criterion(name) for name in dict.fromkeys(names)}
        self._monitor = self._criteria[methods[0].monitor]
        self._square_unit = plane.units.unit * plane.units.unit
        self._baseline_risk = self._monitor.score(self._baseline())
        self._trials = Trials(
            solver_class(methods[0].solver),
            plane.problem,
            SolverSettings(options.wavelet, options.levels),
            list(self._criteria.values()),
            self._announce,
        )

    def tune(self, method: Method) -> Outcome:
        options = self._plane.options
        weights = options.lambda_
        settings = SearchSettings(
            weights[0] if weights and len(weights) == 1 else weights,
            options.iterations,
            options.max_iterations,
            options.lookahead or 1,
        )
        is_pinned = weights and (options.iterations or len(weights) > 1)
        self._stage = "restoring" if is_pinned else f"{method.strategy} search, {method.criterion}"
        criterion = self._criteria[method.criterion]
        choice = strategy_class(method.strategy)(self._trials, criterion, settings).choose()
        history = [self._row(point, criterion) for point in self._trials.history(choice.schedule)]
        return Outcome(
            choice.schedule,
            (self._baseline_risk * self._square_unit, history[-1]["estimated_risk"]),
            history,
            [self._row(point, criterion) for point in choice.curve],
            choice.warnings,
        )

    def image(self, outcome: Outcome) -> Array:
        """In the file's units and channels."""
        image = self._trials.image(outcome.schedule)
        return self._plane.units.restore(self._plane.problem.operator.crop(image))

    def _criterion(self, name: str) -> Criterion:
        plane, kind = self._plane, criterion_class(name)
        settings = CriterionSettings(plane.options.seed, plane.options.probes)
        if kind.needs_truth and plane.truth is not None:
            settings = replace(settings, truth=plane.units.normalise(plane.truth))
        return kind(plane.problem, settings)

    def _baseline(self) -> Estimate:
        """The untreated image, as the linear estimator that it is."""
        problem = self._plane.problem
        operator = problem.operator
        fields = np.stack([problem.data, *(probe.field for probe in self._monitor.probes)])
        images = interpolate(operator.extend(fields), operator.kernel, BASELINE, periodic=True)
        predicted, *responses = operator.forward(images)
        return Estimate(images[0], predicted - problem.spectrum, responses)

    def _announce(self, point: Point) -> None:
        risk = point.scores[self._monitor.name] * self._square_unit
        self._listener(Progress(self._stage, point.iteration, point.weight, risk))

    def _row(self, point: Point, criterion: Criterion) -> Row:
        risk, error = point.scores[self._monitor.name], point.scores.get(Oracle.name)
        error = None if error is None else error * self._square_unit
        return {
            "iteration": point.iteration,
            "lambda": point.weight,
            "score": point.scores[criterion.name] * self._square_unit,
            "residual": point.residual * self._square_unit,
            "estimated_risk": risk * self._square_unit,
            "estimated_isnr_db": decibels(self._baseline_risk, risk),
            "isnr_db": decibels(self._plane.baseline_error, error),
            "psnr_db": decibels(self._peak and self._peak * self._peak, error),
        }
