"""Runs of one solver on one problem, measured by several criteria and never repeated."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from gsure_cli.runtime.arrays import Real
from gsure_cli.solvers.base import Estimate, Solver, SolverSettings
from gsure_cli.solvers.probed import ProbedSolver
from gsure_cli.solvers.problem import Problem
from gsure_cli.tuning.criteria.base import Criterion
from gsure_cli.tuning.point import Point

#: One lambda an iteration.
Schedule = tuple[float, ...]


class Trials:
    def __init__(
        self,
        kind: type[Solver],
        problem: Problem,
        settings: SolverSettings,
        criteria: Sequence[Criterion],
    ) -> None:
        self.problem = problem
        self.space = kind.search_space(problem)
        self._kind, self._settings, self._criteria = kind, settings, criteria
        #: Hears of each new measurement.
        self.on_point: Callable[[Point], None] = lambda _: None
        self._probes: list[Real] = []
        self._own_probes = {each.name: list(map(self._enlist, each.probes)) for each in criteria}
        self._points: dict[Schedule, Point] = {}
        #: The best point by the first criterion, where a search usually ends, with its image.
        self._best: tuple[float, Schedule, Real] | None = None
        self._solver = self.new_solver()
        self._position: Schedule | None = None

    def new_solver(self) -> ProbedSolver:
        return ProbedSolver(self._kind, self.problem, self._probes, self._settings)

    def score(self, criterion: Criterion, estimate: Estimate) -> float:
        own = [estimate.responses[index] for index in self._own_probes[criterion.name]]
        return criterion.score(replace(estimate, responses=own))

    def solver_at(self, schedule: Schedule) -> ProbedSolver:
        """The shared solver after `schedule`. Callers may preview from it, but not step it."""
        if self._position is None or schedule[: len(self._position)] != self._position:
            self._solver.restart()
            self._position = ()
        for weight in schedule[len(self._position) :]:
            self._solver.step(weight)
            self._position += (weight,)
            if self._position not in self._points:
                self._points[self._position] = self._measure(self._position)
                self.on_point(self._points[self._position])
        return self._solver

    def point(self, schedule: Schedule) -> Point:
        if schedule not in self._points:
            self.solver_at(schedule)
        return self._points[schedule]

    def history(self, schedule: Schedule) -> list[Point]:
        return [self.point(schedule[: count + 1]) for count in range(len(schedule))]

    def steady_runs(self) -> dict[float, int]:
        """For each lambda that was run unchanged, how many iterations it got."""
        lengths: dict[float, int] = {}
        for schedule in self._points:
            if len(set(schedule)) == 1:
                lengths[schedule[0]] = max(lengths.get(schedule[0], 0), len(schedule))
        return lengths

    def kept_image(self, schedule: Schedule) -> Real | None:
        """The estimate over the whole grid after `schedule`, if that is still at hand."""
        if self._best and schedule == self._best[1]:
            return self._best[2]
        if schedule == self._position:
            return self._solver.estimate().image.copy()
        return None

    def _enlist(self, probe: Real) -> int:
        """The probe's place among the responses. Criteria that ask alike share one."""
        for index, other in enumerate(self._probes):
            if np.array_equal(other, probe):
                return index
        self._probes.append(probe)
        return len(self._probes) - 1

    def _measure(self, schedule: Schedule) -> Point:
        estimate = self._solver.estimate()
        misfit = self.problem.operator.inner(estimate.residual, estimate.residual)
        scores = {criterion.name: self.score(criterion, estimate) for criterion in self._criteria}
        score = scores[self._criteria[0].name]
        if self._best is None or score < self._best[0]:
            self._best = score, schedule, estimate.image.copy()
        return Point(len(schedule), schedule[-1], misfit / self.problem.sample_count, scores)
