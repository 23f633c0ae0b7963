"""A solver together with its derivative along each probe, however that is obtained."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from gsure_cli.runtime.arrays import Array, Real
from gsure_cli.runtime.threads import parallel_map
from gsure_cli.runtime.vectors import energy
from gsure_cli.solvers.base import Estimate, Solver, SolverSettings
from gsure_cli.solvers.problem import Problem

T = TypeVar("T")
# The finite difference moves the data by this many sigmas.
_NUDGE = 0.1
# On fewer samples, threads lose more in waiting for the GIL than they gain.
_THREADED_SAMPLES = 30_000


class ProbedSolver:
    """Moves like a `Solver`; its estimates hold H J p for each probe p, a field on the data grid.

    A solver that cannot carry derivatives is run again, whole, on data nudged along each probe.
    """

    def __init__(
        self, kind: type[Solver], problem: Problem, probes: Sequence[Real], settings: SolverSettings
    ) -> None:
        carried, differenced = (probes, ()) if kind.carries_derivatives else ((), probes)
        self._solvers = [kind(problem, carried, settings)]
        self._nudges = []
        for probe in differenced:
            nudge = np.float32(_NUDGE / (math.sqrt(energy(probe) / problem.noise_energy) or 1))
            self._nudges.append(nudge)
            self._solvers.append(
                kind(replace(problem, data=problem.data + nudge * probe), [], settings)
            )

    def restart(self) -> None:
        self._each(lambda solver: solver.restart())

    def step(self, weight: float) -> None:
        self._each(lambda solver: solver.step(weight))

    def estimate(self) -> Estimate:
        return self._join(self._each(lambda solver: solver.estimate()))

    def preview(self, weight: float) -> Estimate:
        return self._join(self._each(lambda solver: solver.preview(weight)))

    def assign(self, other: "ProbedSolver") -> None:
        for mine, theirs in zip(self._solvers, other._solvers, strict=True):
            mine.assign(theirs)

    def _each(self, action: Callable[[Solver], T]) -> list[T]:
        if self._solvers[0].problem.data.size < _THREADED_SAMPLES:
            return list(map(action, self._solvers))
        return parallel_map(action, self._solvers)

    def _join(self, estimates: list[Estimate]) -> Estimate:
        if not self._nudges:
            return estimates[0]
        pairs = zip(self._solvers, estimates, strict=True)
        predicted, *moved = (
            estimate.residual + solver.problem.spectrum for solver, estimate in pairs
        )
        responses: list[Array] = [
            (other - predicted) * (1 / nudge)
            for other, nudge in zip(moved, self._nudges, strict=True)
        ]
        return replace(estimates[0], responses=responses)
