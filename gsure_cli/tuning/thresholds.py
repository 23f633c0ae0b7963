"""The search above a strategy's: over the shrinkage threshold."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from gsure_cli.solvers.base import Solver, SolverSettings
from gsure_cli.solvers.problem import Problem
from gsure_cli.tuning.criteria.base import Criterion
from gsure_cli.tuning.point import Point
from gsure_cli.tuning.strategies.base import Choice, SearchSettings, Strategy
from gsure_cli.tuning.trials import Trials

# Estimates differ between thresholds by more than they do between lambdas, even by chance.
_CLEAR_GAIN = 0.12


@dataclass(frozen=True)
class ThresholdSearch:
    kind: type[Solver]
    problem: Problem
    settings: SolverSettings
    #: All that measure each run.
    criteria: Sequence[Criterion]
    #: Rising, in the file's units.
    thresholds: Sequence[float]
    #: The runs so far, by threshold.
    trials: dict[float, Trials] = field(default_factory=dict)

    def choose(
        self,
        strategy: type[Strategy],
        criterion: Criterion,
        settings: SearchSettings,
        on_point: Callable[[Point], None],
    ) -> tuple[float, Choice]:
        """Try higher thresholds for as long as the criterion clearly improves."""
        best: tuple[float, float, Choice] | None = None
        for threshold in self.thresholds[: None if criterion.ranks_estimates else 1]:
            if threshold not in self.trials:
                problem = replace(self.problem, threshold=threshold / self.problem.unit)
                self.trials[threshold] = Trials(self.kind, problem, self.settings, self.criteria)
            trials = self.trials[threshold]
            trials.on_point = on_point
            choice = strategy(trials, criterion, settings).choose()
            score = trials.point(choice.schedule).scores[criterion.name]
            if best and score > best[0] - _CLEAR_GAIN * abs(best[0]) * (not criterion.needs_truth):
                break
            best = (score, threshold, choice)
        assert best is not None
        return best[1:]
