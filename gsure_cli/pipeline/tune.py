"""Tune: choose the threshold, lambda and K for a plane, on a sample of it if it is large."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np

from gsure_cli.estimation.degradation import Degradation
from gsure_cli.estimation.detail import detail_threshold, is_sparse
from gsure_cli.estimation.suspicion import suspect_psf
from gsure_cli.image.findings import Finding, doubt, warning
from gsure_cli.image.observation import Observation
from gsure_cli.image.sampling import busiest_region, sample_regions
from gsure_cli.image.units import SPREAD
from gsure_cli.operators.interpolation import BASELINE, interpolated
from gsure_cli.operators.morphology import eroded
from gsure_cli.options.method import Method, criterion_class, solver_class, strategy_class
from gsure_cli.options.restoration import Options
from gsure_cli.pipeline.estimate import STATISTICS_PIXELS
from gsure_cli.pipeline.pose import pose
from gsure_cli.runtime.arrays import Real, Shape
from gsure_cli.runtime.progress import TUNING, Listener, Progress, guessed_share
from gsure_cli.solvers.base import Solver, SolverSettings
from gsure_cli.solvers.problem import Problem
from gsure_cli.tuning.criteria.base import CriterionSettings
from gsure_cli.tuning.line_search import tidy, usual_trials
from gsure_cli.tuning.point import Point
from gsure_cli.tuning.scoreboard import Reference, Row, Scoreboard
from gsure_cli.tuning.strategies.base import SearchSettings
from gsure_cli.tuning.thresholds import ThresholdSearch
from gsure_cli.tuning.trials import Schedule, Trials

# The most output pixels that are solved as one problem, for a plane and for a volume.
_LARGEST_WHOLE = {2: 1_200_000, 3: 8_000_000}
# The share of a plane that tuning sees has at most this many output pixels.
_LARGEST_SAMPLE = 120_000
# The error at a few bright points is far above the mean one, so these multiples are tried too.
_SPARSE_THRESHOLDS = (1, 2, 4)
# Where the PSF varies over the field, about this many regions lie along the longer side.
_REGIONS_ACROSS = 5
# The least and the greatest side of such a region, in pixels.
_REGION_SIDES = (96, 512)
# A lambda within this ratio of the search's bound lies on it.
_AT_BOUND = 1.05
# The quality network needs at least this many observed pixels.
_FEWEST_JUDGED = 900
# A photo's tuned fit leaves at most this much residual, as a multiple of the noise.
_PLAUSIBLE_MISFIT = 1.25
# A measurement is doubted if this share of its samples fails the residual test after putting back.
_MOST_STRUCTURE = 0.05
_NO_MINIMUM = (
    "the estimated error kept falling to the search's lower bound, so the usual lambda was taken; "
    "check --sigma and --psf, or pin it with --lambda"
)
# Upscaling amplifies little, so a residual this small is harmless, however low the noise.
_HARMLESS = 0.04 * SPREAD


@dataclass(frozen=True)
class Tuning:
    schedule: Schedule = ()
    #: In the file's units. None if the solver has none.
    threshold: float | None = None
    #: Estimated errors before and after, in the file's units. NaN if implausible.
    risks: tuple[float, float] = (0.0, 0.0)
    #: The rms residual over the rms noise; 0 if the result may fit loosely on purpose.
    misfit: float = 0.0
    #: The share of the change that the judge holds right; None where it is not asked.
    trust: float | None = None
    #: The part of the plane that tuning saw.
    share: float = 1.0
    history: list[Row] = field(default_factory=list)
    search: list[Row] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    #: The solver's answer for the whole plane, if tuning has come by it.
    answer: Real | None = None
    #: In a measurement, the shares of the samples that fail the residual test: as the solver left
    #: them, and after putting back.
    unexplained: float = 0.0
    structure: float = 0.0

    @property
    def leaves_structure(self) -> bool:
        return self.structure > _MOST_STRUCTURE

    @property
    def weight(self) -> float | list[float] | None:
        """The log's `lambda`."""
        if len(set(self.schedule)) > 1:
            return list(self.schedule)
        return self.schedule[0] if self.schedule else None


#: Of a plane that is left as it is.
UNTUNED = Tuning()


def tune(
    observation: Observation,
    degradation: Degradation,
    method: Method,
    options: Options,
    peak: float | None,
    listener: Listener,
) -> Tuning:
    """`peak` is that of the PSNR, if there is a reference."""
    tuner = make_tuner(observation, degradation, [method], options, peak)
    return tuner.tune(method, listener)


@dataclass(frozen=True)
class Tuner:
    """For the methods of one solver, which share its runs."""

    search: ThresholdSearch
    scoreboard: Scoreboard
    options: Options
    #: The part of the plane that it sees; None if it sees the plane itself, as one problem.
    share: float | None
    degradation: Degradation

    def tune(self, method: Method, listener: Listener) -> Tuning:
        options, board, weights = self.options, self.scoreboard, self.options.lambda_
        settings = SearchSettings(
            weights[0] if weights and len(weights) == 1 else weights,
            options.iterations,
            options.max_iterations,
            options.lookahead or 1,
        )
        strategy, criterion = strategy_class(method.strategy), board.criteria[method.criterion]
        space, counter = self.search.kind.search_space(self.search.problem), count(1)
        runs = 1 if weights or strategy.varies_weight else usual_trials(*space.ratios)
        expected = runs * (options.iterations or space.usual_iterations)

        def announce(point: Point) -> None:
            detail = f"iteration {point.iteration}, smoothing {point.weight:.3g}"
            if board.is_plausible(point):
                detail += f", estimated error {board.risk(point):.4g}"
            listener(Progress(TUNING, guessed_share(next(counter), expected), detail))

        threshold, choice = self.search.choose(strategy, criterion, settings, announce)
        is_at_least_weight = choice.schedule[-1] < _AT_BOUND * space.lowest
        has_failed = is_at_least_weight and self.search.kind.uses_threshold
        if has_failed and not (weights or space.may_end_lowest or criterion.needs_truth):
            # The risk has no minimum where the data errs by more than was seen: it gains by
            # fitting that error. Then it says nothing of lambda.
            usual = replace(settings, weight=space.guess)
            threshold, chosen = self.search.choose(strategy, criterion, usual, announce)
            choice = replace(chosen, curve=choice.curve, warnings=[_NO_MINIMUM])
        trials, used = (
            self.search.trials[threshold],
            with_strength(choice.schedule, options.strength),
        )
        points, problem = trials.history(used), trials.problem
        is_free = not (weights or options.iterations) and options.strength == 1
        misfit = math.sqrt(points[-1].residual * problem.sample_count / problem.noise_energy)
        # A measurement has the residual test instead.
        is_free = is_free and not (problem.is_measurement or problem.is_blind)
        is_free = is_free and (problem.operator.scale == 1 or points[-1].residual > _HARMLESS**2)
        kernel = problem.operator.kernel
        is_photo = kernel.scale == 1 and kernel.ndim == 2 and not (problem.sky or kernel.is_point)
        is_judged = is_photo and options.questions_model
        is_estimated = board.is_plausible(points[-1]) and not problem.is_blind
        kind, image, structure = self.search.kind, trials.kept_image(used), (0.0, 0.0)
        if problem.is_measurement and not problem.is_blind:
            image, structure = _tested(kind, problem, _image_after(trials, used))
        return Tuning(
            choice.schedule,
            threshold if self.search.kind.uses_threshold else None,
            (
                board.baseline_risk,
                board.risk(points[-1]) if is_estimated else math.nan,
            ),
            misfit if is_free else 0.0,
            _trust(trials, used, self.degradation) if is_judged else None,
            self.share or 1.0,
            board.rows(points, criterion.name),
            board.rows(choice.curve, criterion.name),
            [*method.warnings, *choice.warnings],
            None if self.share or image is None else problem.operator.crop(image),
            *structure,
        )

    def curves(self, method: Method, tuning: Tuning) -> tuple[list[Row], list[Row]]:
        """Through a choice: every lambda tried, at its K; and its own run, as far as it went."""
        trials = self.search.trials[tuning.threshold or self.search.thresholds[0]]
        schedule, lengths = tuning.schedule, trials.steady_runs()
        if len(set(schedule)) > 1:
            return [], tuning.search
        # A greedy run's first step is no candidate of the global search.
        weights = sorted(
            weight for weight, length in lengths.items() if length > 1 or len(schedule) == 1
        )
        by_weight = [trials.point((weight,) * len(schedule)) for weight in weights]
        by_iteration = trials.history(schedule[:1] * lengths[schedule[0]])
        rows = self.scoreboard.rows
        return rows(by_weight, method.criterion), rows(by_iteration, method.criterion)


def make_tuner(
    observation: Observation,
    degradation: Degradation,
    methods: Sequence[Method],
    options: Options,
    peak: float | None,
    *,
    thorough: bool = False,
) -> Tuner:
    """It sees a sample of a large plane, unless it is to be `thorough` and the plane fits."""
    kind, fits = solver_class(methods[0].solver), fits_whole(observation)
    criteria = [
        criterion_class(each) for each in (methods[0].monitor, *(m.criterion for m in methods))
    ]
    sample = observation
    if degradation.regional:
        region = busiest_region(observation, regional_size(observation.size))
        sample, degradation = observation.within(region), degradation.within(region)
    elif not (fits and (thorough or any(each.needs_truth for each in criteria))):
        affordable = min(int(observation.output_pixels * kind.tuning_share), _LARGEST_SAMPLE)
        pixels = max(kind.tuning_pixels, affordable)
        sample = sample_regions(observation, pixels, degradation.kernel.shape)

    given = options.threshold
    thresholds = [given] if given else _thresholds(observation, degradation, kind)
    thresholds = thresholds if kind.uses_threshold else thresholds[:1]
    problem, reference = pose(sample, degradation, thresholds[0]), None
    if sample.truth is not None:
        untreated = interpolated(sample, degradation.kernel, BASELINE)
        truth = degradation.encode(degradation.within_reach(sample.truth))
        reference = Reference(truth, degradation.encode(untreated), peak)
    settings = CriterionSettings(options.seed, options.probes, not kind.carries_derivatives)
    scoreboard = Scoreboard(problem, criteria, settings, reference)
    search = ThresholdSearch(
        kind,
        problem,
        solver_settings(options),
        list(scoreboard.criteria.values()),
        thresholds,
    )
    if sample is observation:
        return Tuner(search, scoreboard, options, None if fits else 1.0, degradation)
    share = problem.sample_count / observation.values.size
    return Tuner(search, scoreboard, options, share, degradation)


def solver_settings(options: Options) -> SolverSettings:
    return SolverSettings(options.wavelet, options.levels, options.model)


def tuning_findings(tuning: Tuning, degradation: Degradation) -> list[Finding]:
    findings = [warning("search", text) for text in tuning.warnings]
    if tuning.trust is not None:
        findings += suspect_psf(tuning.trust, degradation.rivals, degradation.noise.psf_error)
    if tuning.misfit > _PLAUSIBLE_MISFIT:
        message = (
            "blurring the result again does not give the picture back, so the PSF is wrong or the "
            "residual is more than noise; try another --psf, and leave --sigma out"
        )
        findings.append(doubt("misfit", message))
    if tuning.leaves_structure:
        message = (
            "the result, blurred again, differs from the input by more than noise; "
            "see where with --save-residual, and check --psf"
        )
        findings.append(doubt("residual_structure", message))
    return findings


def fits_whole(observation: Observation) -> bool:
    return observation.output_pixels <= _LARGEST_WHOLE[observation.ndim]


def regional_size(size: Shape) -> Shape:
    """Of the parts that each get a PSF of their own."""
    return tuple(min(n, int(np.clip(max(size) // _REGIONS_ACROSS, *_REGION_SIDES))) for n in size)


def with_strength(schedule: Schedule, strength: float) -> Schedule:
    # Too small a lambda fails abruptly and too large a one gently, so the sharp side moves less.
    factor = strength ** (-0.5 if strength > 1 else -2)
    return tuple(weight * factor for weight in schedule)


def _image_after(trials: Trials, schedule: Schedule) -> Real:
    kept = trials.kept_image(schedule)
    return trials.solver_at(schedule).estimate().image.copy() if kept is None else kept


def _tested(kind: type[Solver], problem: Problem, image: Real) -> tuple[Real, tuple[float, float]]:
    """The image with what is put back; and the shares that fail the test before and after."""
    from gsure_cli.solvers.residual_test import ResidualTest  # SciPy is slow to import

    before = (test := ResidualTest(problem)).share(image)
    mended = test.put_back(image) if kind.puts_back else image
    return mended, (before, before if mended is image else test.share(mended))


def _trust(trials: Trials, schedule: Schedule, degradation: Degradation) -> float | None:
    # SciPy's filters are slow to import.
    from gsure_cli.learned.judge import contrast_gain, halvings, opinion_in_tiles

    problem, operator = trials.problem, trials.problem.operator
    after = operator.crop(_image_after(trials, schedule))
    before = operator.crop(problem.extended_data())
    seen = np.asarray(
        operator.crop(np.broadcast_to(operator.observed, problem.data.shape)).all(axis=0)
    )
    # Among dense holes the judge has no input to compare with.
    if seen.sum() < _FEWEST_JUDGED or 2 * eroded(seen, 3).sum() < seen.sum():
        return None
    before, after = degradation.decode(np.where(seen, before, after)), degradation.decode(after)
    gain, zoom = contrast_gain(before, seen), 2 ** halvings(max(operator.kernel.widths))
    return opinion_in_tiles(gain * before.mean(axis=0), gain * after.mean(axis=0), zoom).mean_trust


def _thresholds(
    observation: Observation, degradation: Degradation, kind: type[Solver]
) -> list[float]:
    """Those worth trying, in turn and in the file's units."""
    if kind.threshold_sigmas:
        return [tidy(kind.threshold_sigmas * degradation.sigma * degradation.units.unit)]
    sample = sample_regions(observation, STATISTICS_PIXELS, degradation.kernel.shape)
    problem = pose(sample, degradation, degradation.units.unit)
    data = problem.extended_data()
    first = detail_threshold(problem.operator, data, problem.noise) * problem.unit
    factors = _SPARSE_THRESHOLDS if is_sparse(data) and not degradation.noise.psf_error else (1,)
    return [tidy(first * factor) for factor in factors]
