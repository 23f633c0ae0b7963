"""A solver together with the companion runs that answer a criterion's probes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gsure_cli.runtime.arrays import Real
from gsure_cli.solvers.base import Estimate, Solver, SolverSettings
from gsure_cli.solvers.problem import Problem


@dataclass(frozen=True)
class Probe:
    """A question to the restoration h, asked with a random field p on the data grid."""

    field: Real
    #: Ask for H h(p), as the paper's GCV does, instead of the derivative H h'(y) p.
    as_data: bool = False


class ProbedSolver:
    """Moves like a `Solver`; its estimates hold one response a probe, in order."""

    def __init__(
        self,
        kind: type[Solver],
        problem: Problem,
        probes: Sequence[Probe],
        settings: SolverSettings,
    ) -> None:
        self._main = kind(problem, [probe.field for probe in probes if not probe.as_data], settings)
        self._companions = {
            index: kind(replace(problem, data=probe.field), [], settings)
            for index, probe in enumerate(probes)
            if probe.as_data
        }
        self._answers = {index: np.empty_like(problem.spectrum) for index in self._companions}
        self._solvers = [self._main, *self._companions.values()]

    def restart(self) -> None:
        for solver in self._solvers:
            solver.restart()

    def step(self, weight: float) -> None:
        for solver in self._solvers:
            solver.step(weight)

    def estimate(self) -> Estimate:
        return self._join(*(solver.estimate() for solver in self._solvers))

    def preview(self, weight: float) -> Estimate:
        return self._join(*(solver.preview(weight) for solver in self._solvers))

    def assign(self, other: "ProbedSolver") -> None:
        for mine, theirs in zip(self._solvers, other._solvers, strict=True):
            mine.assign(theirs)

    def _join(self, main: Estimate, *others: Estimate) -> Estimate:
        responses = list(main.responses)
        for (index, companion), estimate in zip(self._companions.items(), others, strict=True):
            answer = np.add(estimate.residual, companion.problem.spectrum, out=self._answers[index])
            responses.insert(index, answer)
        return replace(main, responses=responses)
