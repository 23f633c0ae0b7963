"""The contract between strategies and the pipeline."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ClassVar

from gsure_cli.solvers.base import SearchSpace
from gsure_cli.tuning.criteria.base import Criterion
from gsure_cli.tuning.point import Point
from gsure_cli.tuning.trials import Schedule, Trials


@dataclass(frozen=True)
class SearchSettings:
    #: A pinned lambda, or one an iteration.
    weight: float | Schedule | None = None
    iterations: int | None = None
    max_iterations: int | None = None
    lookahead: int = 1


@dataclass(frozen=True)
class Choice:
    schedule: Schedule
    #: The candidates that it was chosen among, in order of lambda or of iteration.
    curve: list[Point]
    warnings: list[str] = field(default_factory=list)


class Strategy(ABC):
    #: Whether lambda changes from one iteration to the next.
    varies_weight: ClassVar[bool] = False

    def __init__(self, trials: Trials, criterion: Criterion, settings: SearchSettings) -> None:
        self.trials = trials
        self.criterion = criterion
        self.settings = settings
        self.space = trials.space
        self.max_iterations = settings.max_iterations or self.space.max_iterations

    def choose(self) -> Choice:
        """Tune whatever the settings leave free."""
        pinned = self.settings.weight
        if isinstance(pinned, tuple):
            return Choice(pinned, self.trials.history(pinned))
        if pinned is not None:
            return self._iterate(lambda _: pinned, self.settings.iterations)
        return self._search()

    @abstractmethod
    def _search(self) -> Choice:
        """Tune lambda, and K unless it is pinned."""

    def _iterate(self, next_weight: Callable[[Schedule], float], iterations: int | None) -> Choice:
        """Run for `iterations`, or else until the criterion settles and take its best."""
        schedule: Schedule = ()
        run: list[Point] = []
        while len(run) < (iterations or self.max_iterations):
            schedule += (next_weight(schedule),)
            run.append(self.trials.point(schedule))
            if not iterations and self.criterion.has_settled(run):
                break
        space, warnings = self.space, []
        skipped = min(space.fewest_iterations, len(run)) - 1 if self.criterion.pointwise else 0
        count = iterations or self.criterion.choose(run[skipped:]).iteration
        is_finished = space.ends_by_itself and count >= space.max_iterations
        if not iterations and count == self.max_iterations and not is_finished:
            warnings.append(
                f"the chosen number of iterations is the search's bound, {count}; "
                "raise it with --max-iterations"
            )
        return Choice(schedule[:count], run, warnings)


def bound_warnings(schedule: Schedule, space: SearchSpace) -> list[str]:
    bounds = {"lower": space.lowest, "upper": space.highest}
    if space.may_end_lowest:
        del bounds["lower"]
    if space.may_end_highest:
        del bounds["upper"]
    return [
        f"the chosen lambda is the search's {side} bound, {bound:.3g}; "
        "check --sigma and --psf, or pin it with --lambda"
        for side, bound in bounds.items()
        # A greedy run may touch a bound in passing; only staying there is suspect.
        if 2 * sum(abs(weight / bound - 1) < 0.01 for weight in schedule) > len(schedule)
    ]
