"""The criteria that measure a problem's estimates, and their readings as rows of the log."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from gsure_cli.image.scores import decibels
from gsure_cli.operators.interpolation import BASELINE, interpolate
from gsure_cli.runtime.arrays import Real
from gsure_cli.solvers.base import Estimate
from gsure_cli.solvers.problem import Problem
from gsure_cli.tuning.criteria.base import Criterion, CriterionSettings
from gsure_cli.tuning.criteria.oracle import Oracle
from gsure_cli.tuning.criteria.risk import RiskEstimate
from gsure_cli.tuning.point import Point

#: One line of a log's table.
Row = dict[str, Any]
# The best possible restoration errs by about its divergence term. With the right sigma,
# estimates scatter down to about this share of it.
_LEAST_RISK = 0.5


class _Divergence(Criterion):
    """Never minimised: it only records one term of a risk estimate."""

    name = "divergence"

    def __init__(self, risk: RiskEstimate) -> None:
        self.problem, self.probes, self._risk = risk.problem, risk.probes, risk

    def score(self, estimate: Estimate) -> float:
        return self._risk.divergence(estimate) / self._risk.pixel_count


@dataclass(frozen=True)
class Reference:
    """The true image and the untreated one, in the problem's units."""

    truth: Real
    untreated: Real
    #: Of the PSNR, in the file's units.
    peak: float | None


class Scoreboard:
    """The first of `kinds` is the risk estimate behind every estimated figure.

    With a reference the oracle joins them, for scoring: a strategy reads only its own criterion.
    """

    def __init__(
        self,
        problem: Problem,
        kinds: Sequence[type[Criterion]],
        settings: CriterionSettings,
        reference: Reference | None,
    ) -> None:
        truthful = replace(settings, truth=reference.truth if reference else None)
        scorers: list[type[Criterion]] = [Oracle] if reference else []
        self.criteria: dict[str, Criterion] = {
            kind.name: kind(problem, truthful if kind.needs_truth else settings)
            for kind in dict.fromkeys([*kinds, *scorers])
        }
        self._monitor = cast(RiskEstimate, self.criteria[kinds[0].name])
        self.criteria[_Divergence.name] = _Divergence(self._monitor)
        self._square_unit = problem.unit * problem.unit
        #: The estimated and the true error of the untreated image, in the file's units.
        self.baseline_risk = self._monitor.score(self._baseline(problem)) * self._square_unit
        self._baseline_error = self._square_peak = None
        if reference:
            untreated = Estimate(reference.untreated, problem.spectrum)
            self._baseline_error = self.criteria[Oracle.name].score(untreated) * self._square_unit
            self._square_peak = reference.peak and reference.peak * reference.peak

    def is_plausible(self, point: Point) -> bool:
        """The estimates share a constant that is a small difference of large terms.

        A sigma that is 2% high can make it negative. No choice depends on it, but decibels do.
        """
        return point.scores[self._monitor.name] >= _LEAST_RISK * point.scores[_Divergence.name]

    def risk(self, point: Point) -> float:
        return point.scores[self._monitor.name] * self._square_unit

    def rows(self, points: Iterable[Point], criterion: str) -> list[Row]:
        return [self._row(point, criterion) for point in points]

    def _row(self, point: Point, criterion: str) -> Row:
        error = point.scores.get(Oracle.name)
        error = None if error is None else error * self._square_unit
        return {
            "iteration": point.iteration,
            "lambda": point.weight,
            "score": point.scores[criterion] * self._square_unit,
            "residual": point.residual * self._square_unit,
            "estimated_risk": self.risk(point),
            "estimated_isnr_db": decibels(self.baseline_risk, self.risk(point))
            if self.is_plausible(point)
            else None,
            "isnr_db": decibels(self._baseline_error, error),
            "psnr_db": decibels(self._square_peak, error),
        }

    def _baseline(self, problem: Problem) -> Estimate:
        """The untreated image, as the linear estimator that it is."""
        operator = problem.operator
        probes = [operator.extend(probe) for probe in self._monitor.probes]
        fields = np.stack([problem.extended_data(), *probes])
        images = interpolate(fields, operator.kernel, BASELINE, periodic=True)
        predicted, *responses = operator.forward(images)
        return Estimate(images[0], predicted - problem.spectrum, responses)
