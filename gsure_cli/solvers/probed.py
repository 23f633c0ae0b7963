"""A solver together with the companion runs that answer a criterion's probes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from gsure_cli.runtime.arrays import Real
from gsure_cli.runtime.threads import parallel_map
from gsure_cli.runtime.vectors import energy
from gsure_cli.solvers.base import Estimate, Solver, SolverSettings
from gsure_cli.solvers.problem import Problem

T = TypeVar("T")
# The finite difference moves the data by this many sigmas.
_NUDGE = 0.1


@dataclass(frozen=True)
class Probe:
    """A question to the restoration h, asked with a random field p on the data grid."""

    field: Real
    #: Ask for H h(p), as the paper's GCV does, instead of the derivative H h'(y) p.
    as_data: bool = False


@dataclass(frozen=True)
class _Companion:
    index: int
    solver: Solver
    #: The multiple of the probe that was added to the data; None if the probe is the data.
    nudge: float | None


class ProbedSolver:
    """Moves like a `Solver`; its estimates hold one response a probe, in order."""

    def __init__(
        self,
        kind: type[Solver],
        problem: Problem,
        probes: Sequence[Probe],
        settings: SolverSettings,
    ) -> None:
        carried, self._companions = [], []
        for index, probe in enumerate(probes):
            if kind.carries_derivatives and not probe.as_data:
                carried.append(probe.field)
                continue
            # Matching depends on the noise too, so the whole solver must see the nudge.
            size = np.sqrt(energy(probe.field) / problem.noise_energy)
            nudge = float(_NUDGE / (size or 1))
            data = probe.field if probe.as_data else problem.data + np.float32(nudge) * probe.field
            solver = kind(replace(problem, data=data), [], settings)
            self._companions.append(_Companion(index, solver, None if probe.as_data else nudge))
        self._main = kind(problem, carried, settings)
        self._solvers = [self._main, *(companion.solver for companion in self._companions)]

    def restart(self) -> None:
        self._each(lambda solver: solver.restart())

    def step(self, weight: float) -> None:
        self._each(lambda solver: solver.step(weight))

    def estimate(self) -> Estimate:
        return self._join(*self._each(lambda solver: solver.estimate()))

    def preview(self, weight: float) -> Estimate:
        return self._join(*self._each(lambda solver: solver.preview(weight)))

    def assign(self, other: "ProbedSolver") -> None:
        for mine, theirs in zip(self._solvers, other._solvers, strict=True):
            mine.assign(theirs)

    def _each(self, action: Callable[[Solver], T]) -> list[T]:
        return parallel_map(action, self._solvers)

    def _join(self, main: Estimate, *others: Estimate) -> Estimate:
        responses = list(main.responses)
        for companion, estimate in zip(self._companions, others, strict=True):
            answer = estimate.residual + companion.solver.problem.spectrum
            if companion.nudge is not None:
                answer -= main.residual + self._main.problem.spectrum
                answer *= np.float32(1 / companion.nudge)
            responses.insert(companion.index, answer)
        return replace(main, responses=responses)
