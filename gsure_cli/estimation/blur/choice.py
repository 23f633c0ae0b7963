"""Take the candidate that is forecast to gain most over the input, if any will."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from gsure_cli.estimation.blur.candidates import PATHS_SHARE, BlurFeatures, Candidate
from gsure_cli.estimation.blur.families import propose_families
from gsure_cli.estimation.blur.forecast import Forecast, forecasts
from gsure_cli.estimation.blur.shake import propose_paths
from gsure_cli.estimation.blur.sharpness import SHARP_STEEPNESS, is_negligible, steepness
from gsure_cli.estimation.blur.support import POINT, is_connected
from gsure_cli.estimation.blur.trials import try_out
from gsure_cli.learned.judge import halvings
from gsure_cli.operators.named_psf import VARYING, NamedPsf

#: Each sees what those before it have proposed.
ESTIMATORS: tuple[Callable[[BlurFeatures, list[Candidate]], list[Candidate]], ...] = (
    propose_paths,
    propose_families,
)
# Blur that varies may be wide too, so it is also tried on a copy of about this many pixels.
_OVERVIEW = 400_000
# In dB: what the restorer must gain over the input; and what a PSF must, or any candidate over the
# winner on a finer copy.
_LEAST_GAIN, CLEAR_GAIN = 0.05, 0.3
# The forecast cannot tell gains within the first apart, in dB; nor evidence within the second, in
# nats a pixel.
_SAME_GAIN, _SAME_EVIDENCE = 0.6, 0.004
# A kernel can learn a sharp scene's repeats, and fool the judge. So its evidence must exceed this
# many times the square of the picture's steepness beyond a sharp one's.
_EVIDENCE_BY_STEEPNESS = 5.0
# Below this many noise variances a picture shows nothing to judge by.
_LEAST_SIGNAL = 1.25


class Rated(NamedTuple):
    blur: Candidate
    forecast: Forecast
    evidence: float


@dataclass(frozen=True)
class Choice:
    #: None if no candidate is expected to gain.
    taken: Rated | None
    #: The best of those that differ from it.
    next_best: Candidate | None
    looks_sharp: bool
    #: The restorer, if it too is expected to gain. It is seldom far wrong, as a PSF can be.
    stand_in: Rated | None = None


def propose(features: BlurFeatures) -> dict[int, list[Candidate]]:
    """By the level that they are tried on, from fine to coarse."""
    proposed: list[Candidate] = []
    for estimator in ESTIMATORS:
        proposed += estimator(features, proposed)
    levels: dict[int, list[Candidate]] = {0: []}
    for each in proposed:
        # Lines of print repeat, and a kernel in several pieces has learnt that. A path is one.
        if features.may_be_print and not each.name and not is_connected(each.weights):
            continue
        if each.kind in features.kinds and not is_negligible(each.weights):
            levels.setdefault(2 * halvings(each.extent), []).append(each)
    if VARYING in features.kinds:
        for level in {0, features.values.level_of(_OVERVIEW) // 2 * 2}:
            levels.setdefault(level, []).append(Candidate(VARYING, POINT))
    return {level: levels[level] for level in sorted(levels) if levels[level]}


def choose_blur(features: BlurFeatures, linear: bool | None, *, falls_back: bool) -> Choice:
    """`linear` is whether the blur acted on light, if the user has said so."""
    whole = features.values.windows(0, 1)
    if whole.values.var() < _LEAST_SIGNAL * whole.sigma**2:
        return Choice(None, None, looks_sharp=False)
    ranking: list[Rated] = []
    varying: list[Rated] = []
    for level, blurs in propose(features).items():
        features.announce((1 + PATHS_SHARE) / 2)
        holder = [each.blur for each in ranking[:1]]
        trials = try_out(features, level, blurs + [each for each in holder if each not in blurs])
        rated = list(
            map(Rated, trials.blurs, forecasts(trials, falls_back=falls_back), trials.evidences)
        )
        rated.sort(key=lambda each: -each.forecast.gain)
        rated = [each for each in rated if linear in (None, each.blur.is_in_light)] or rated
        varying += [each for each in rated if each.blur.kind == VARYING]
        held = (e.forecast.gain for e in rated if any(e.blur.weights is h.weights for h in holder))
        if not ranking or rated[0].forecast.gain > max([0, *held]) + CLEAR_GAIN:
            first = _plainest(rated, [each.name for each in blurs])
            ranking = [first, *(each for each in rated if each is not first)]
    excess = steepness(whole) - SHARP_STEEPNESS
    looks_sharp = excess >= 0
    # Who names the family has seen the blur.
    is_vouched = len(features.kinds) == 1 and not looks_sharp
    taken = next((each for each in ranking if is_vouched or _is_worthwhile(each, excess)), None)
    others = (each.blur for each in ranking if not taken or each.blur.kind != taken.blur.kind)
    stand_in = next((each for each in varying if _is_worthwhile(each, excess)), None)
    return Choice(taken, next(others, None), looks_sharp, stand_in)


def _plainest(rated: list[Rated], order: list[NamedPsf | None]) -> Rated:
    """Among those that are about as good as the first, a named PSF, in blur-SURE's order."""
    best = rated[0]
    least = max(best.forecast.gain - _SAME_GAIN, best.forecast.gain / 2)
    near = [each for each in rated if each.forecast.gain >= least]
    if best.blur.kind == VARYING:
        # A PSF draws nothing, but is not worth a doubt.
        near = [each for each in near if each.blur.name and not each.forecast.is_doubtful]
    near = [each for each in near if each.blur.is_in_light == near[0].blur.is_in_light]
    least = max((each.evidence for each in near), default=0) - _SAME_EVIDENCE
    named = [e for e in near if e.blur.name and e.blur.name in order and e.evidence >= least]
    return min(named, key=lambda each: order.index(each.blur.name), default=best)


def _is_worthwhile(rated: Rated, excess_steepness: float) -> bool:
    if rated.blur.kind == VARYING:
        return rated.forecast.gain > _LEAST_GAIN
    is_evident = rated.evidence > _EVIDENCE_BY_STEEPNESS * excess_steepness**2
    return rated.forecast.gain > CLEAR_GAIN and (excess_steepness < 0 or is_evident)
