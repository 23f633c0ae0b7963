"""Tuning one solver on one plane. Methods that share a study share its runs."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from gsure_cli.pipeline.excerpt import Excerpt
from gsure_cli.pipeline.gauges import Gauges
from gsure_cli.pipeline.method import Method, criterion_class, solver_class, strategy_class
from gsure_cli.pipeline.noise_level import residual_warnings
from gsure_cli.pipeline.plane import Plane
from gsure_cli.pipeline.progress import Listener, Progress
from gsure_cli.pipeline.regions import sample_regions
from gsure_cli.pipeline.result import Row
from gsure_cli.pipeline.tiles import LARGEST_WHOLE, Piece, restore_tiles
from gsure_cli.tuning.criteria.base import Criterion, CriterionSettings
from gsure_cli.tuning.point import Point
from gsure_cli.tuning.strategies.base import Choice, SearchSettings, Strategy
from gsure_cli.tuning.trials import Schedule, Trials

# Beyond a solver's least sample, tuning sees one part in this many, up to a fixed size.
_SAMPLED_PART, _LARGEST_SAMPLE = 6, 160_000
# Estimates differ between thresholds by more than they do between lambdas, even by chance.
_CLEAR_GAIN = 0.12


@dataclass(frozen=True)
class Outcome:
    schedule: Schedule = ()
    threshold: float | None = None
    #: Estimated errors before and after, in the file's units.
    risks: tuple[float, float] = (0.0, 0.0)
    #: The part of the plane that tuning saw.
    share: float = 1.0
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
    """`methods` have one solver. `peak` is that of the PSNR, if there is a reference.

    Tuning sees a sample of a large plane, unless it is to be `thorough` and the plane fits.
    """

    def __init__(
        self,
        plane: Plane,
        methods: Sequence[Method],
        peak: float | None,
        listener: Listener,
        *,
        thorough: bool = False,
    ) -> None:
        self._plane, self._listener = plane, listener
        self._stage = ""
        self._kind = solver_class(methods[0].solver)
        thorough = thorough or any(criterion_class(each.criterion).needs_truth for each in methods)
        self._sample = self._choose_sample(thorough)
        self._thresholds = plane.thresholds[: None if self._kind.uses_threshold else 1]
        self._problem = plane.pose(self._sample, self._thresholds[0])
        names = [methods[0].monitor, *(method.criterion for method in methods)]
        options, is_differenced = plane.options, not self._kind.carries_derivatives
        settings = CriterionSettings(options.seed, options.probes, is_differenced)
        self._gauges = Gauges(plane, self._sample, self._problem, names, settings, peak)
        self._trials: dict[float, Trials] = {}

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
        self._stage = "measuring" if is_pinned else f"{method.strategy} search, {method.criterion}"
        criterion = self._gauges.criteria[method.criterion]
        threshold, choice = self._choose(strategy_class(method.strategy), criterion, settings)
        points = self._trials[threshold].history(_with_strength(choice.schedule, options.strength))
        self._gauges.calibrate(self._trials[threshold].point(choice.schedule))
        misfit = math.sqrt(
            points[-1].residual * self._problem.sample_count / self._problem.noise_energy
        )
        # A pinned or weakened result may fit loosely on purpose.
        is_free = not (weights or options.iterations) and options.strength == 1
        doubts = residual_warnings(misfit) if is_free else []
        return Outcome(
            choice.schedule,
            threshold if self._kind.uses_threshold else None,
            (self._gauges.baseline_risk, self._gauges.risk(points[-1])),
            self._share(),
            self._gauges.rows(points, criterion.name),
            self._gauges.rows(choice.curve, criterion.name),
            [*method.warnings, *choice.warnings, *doubts],
        )

    def pieces(self, outcome: Outcome) -> Iterable[Piece]:
        """The restored plane."""
        plane = self._plane
        schedule = _with_strength(outcome.schedule, plane.options.strength)
        threshold = outcome.threshold or self._thresholds[0]
        if self._sample is plane.whole and plane.whole.output_pixels <= LARGEST_WHOLE:
            return [
                (
                    (slice(None), slice(None)),
                    plane.restored(plane.whole, self._trials[threshold].image(schedule)),
                )
            ]
        return restore_tiles(plane, self._kind, schedule, threshold, self._listener)

    def curves(self, method: Method, outcome: Outcome) -> tuple[list[Row], list[Row]]:
        """Through an outcome: every lambda tried, at its K; and its own run, as far as it went."""
        trials = self._trials[outcome.threshold or self._thresholds[0]]
        schedule, lengths = outcome.schedule, trials.steady_runs()
        if len(set(schedule)) > 1:
            return [], outcome.search
        # A greedy run's first step is no candidate of the global search.
        weights = sorted(
            weight for weight, length in lengths.items() if length > 1 or len(schedule) == 1
        )
        by_weight = [trials.point((weight,) * len(schedule)) for weight in weights]
        by_iteration = trials.history(schedule[:1] * lengths[schedule[0]])
        rows = self._gauges.rows
        return rows(by_weight, method.criterion), rows(by_iteration, method.criterion)

    def _choose(
        self, strategy: type[Strategy], criterion: Criterion, settings: SearchSettings
    ) -> tuple[float, Choice]:
        """Try higher thresholds for as long as the criterion clearly improves."""
        best: tuple[float, float, Choice] | None = None
        for threshold in self._thresholds[: None if criterion.ranks_estimates else 1]:
            trials = self._trials_for(threshold)
            choice = strategy(trials, criterion, settings).choose()
            score = trials.point(choice.schedule).scores[criterion.name]
            if best and score > best[0] - _CLEAR_GAIN * abs(best[0]) * (not criterion.needs_truth):
                break
            best = (score, threshold, choice)
        assert best is not None
        return best[1:]

    def _trials_for(self, threshold: float) -> Trials:
        if threshold not in self._trials:
            problem = replace(self._problem, threshold=threshold / self._plane.units.unit)
            settings, criteria = self._plane.solver_settings, list(self._gauges.criteria.values())
            self._trials[threshold] = Trials(
                self._kind, problem, settings, criteria, self._announce
            )
        return self._trials[threshold]

    def _choose_sample(self, thorough: bool) -> Excerpt:
        whole, least = self._plane.whole, self._kind.tuning_pixels
        if thorough and whole.output_pixels <= LARGEST_WHOLE:
            return whole
        affordable = min(whole.output_pixels // _SAMPLED_PART, _LARGEST_SAMPLE)
        return sample_regions(whole, max(least, affordable))

    def _share(self) -> float:
        if self._sample is self._plane.whole:
            return 1.0
        return self._problem.sample_count / self._plane.whole.values.size

    def _announce(self, point: Point) -> None:
        self._listener(
            Progress(self._stage, point.iteration, point.weight, self._gauges.risk(point))
        )


def _with_strength(schedule: Schedule, strength: float) -> Schedule:
    # Too small a lambda fails abruptly and too large a one gently, so the sharp side moves less.
    factor = strength ** (-0.5 if strength > 1 else -2)
    return tuple(weight * factor for weight in schedule)
