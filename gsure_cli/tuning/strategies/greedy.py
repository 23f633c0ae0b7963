"""The paper's greedy methods: a new lambda at each iteration, and K from a stopping rule."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property

from gsure_cli.solvers.probed import ProbedSolver
from gsure_cli.tuning.line_search import minimise
from gsure_cli.tuning.strategies.base import Choice, Strategy, bound_warnings
from gsure_cli.tuning.trials import Schedule

# One step's score is flat around its minimum, and the previous lambda is a close guess.
_FIRST_RATIO = 1.4
_LAST_RATIO = 2.0


class Greedy(Strategy):
    """Each lambda minimises the score right after its own iteration."""

    varies_weight = True

    def _search(self) -> Choice:
        choice = self._iterate(self._next_weight, self.settings.iterations)
        at_bounds = bound_warnings(choice.schedule, self.space)
        return replace(choice, warnings=choice.warnings + at_bounds)

    def _next_weight(self, schedule: Schedule) -> float:
        solver = self.trials.solver_at(schedule)
        guess = schedule[-1] if schedule else self.space.guess
        return self._minimise(lambda weight: self._outlook(solver, weight, guess), guess)[0]

    def _outlook(self, solver: ProbedSolver, weight: float, guess: float) -> float:
        return self._next_score(solver, weight)

    def _next_score(self, solver: ProbedSolver, weight: float) -> float:
        return self.trials.score(self.criterion, solver.preview(weight))

    def _minimise(self, score: Callable[[float], float], guess: float) -> tuple[float, float]:
        score = cache(score)
        best = minimise(score, replace(self.space, guess=guess), _FIRST_RATIO, _LAST_RATIO)
        return best, score(best)


class LookAhead(Greedy):
    """Each lambda minimises the score after r further greedy iterations."""

    @cached_property
    def _scout(self) -> ProbedSolver:
        return self.trials.new_solver()

    def _outlook(self, solver: ProbedSolver, weight: float, guess: float) -> float:
        scout = self._scout
        scout.assign(solver)
        for _ in range(self.settings.lookahead):
            scout.step(weight)
            weight, score = self._minimise(lambda trial: self._next_score(scout, trial), guess)
        return score
