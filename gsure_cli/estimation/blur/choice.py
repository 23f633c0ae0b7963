"""Take the candidate that is forecast to gain most over the input, if any will."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from gsure_cli.estimation.blur.candidates import PATHS_SHARE, Candidate, Clues
from gsure_cli.estimation.blur.families import propose_families
from gsure_cli.estimation.blur.forecast import Forecast, forecasts
from gsure_cli.estimation.blur.shake import propose_paths
from gsure_cli.estimation.blur.sharpness import SHARP_STEEPNESS, is_negligible, steepness
from gsure_cli.estimation.blur.support import POINT, extent
from gsure_cli.estimation.blur.trials import try_out
from gsure_cli.learned.judge import halvings
from gsure_cli.operators.named_psf import SHAKE, VARYING

#: Each sees what those before it have proposed.
ESTIMATORS: tuple[Callable[[Clues, list[Candidate]], list[Candidate]], ...] = (
    propose_paths,
    propose_families,
)
# Blur that varies may be wide too, so it is also tried on a copy of about this many pixels.
_OVERVIEW = 400_000
# In dB: what the restorer must gain over the input; and what a PSF must, or any candidate over the
# winner on a finer copy.
_LEAST_GAIN, CLEAR_GAIN = 0.05, 0.3
# Below this many noise variances a picture shows nothing to judge by.
_LEAST_SIGNAL = 1.25


class Rated(NamedTuple):
    blur: Candidate
    forecast: Forecast


@dataclass(frozen=True)
class Choice:
    #: None if no candidate is expected to gain.
    taken: Rated | None
    #: The best of those that differ from it.
    next_best: Candidate | None
    looks_sharp: bool


def propose(clues: Clues) -> dict[int, list[Candidate]]:
    """By the level that they are tried on, from fine to coarse."""
    proposed: list[Candidate] = []
    for estimator in ESTIMATORS:
        proposed += estimator(clues, proposed)
    levels: dict[int, list[Candidate]] = {0: []}
    for each in proposed:
        if each.kind in clues.kinds and not is_negligible(each.weights):
            levels.setdefault(2 * halvings(extent(each.weights)), []).append(each)
    if VARYING in clues.kinds:
        for level in {0, clues.values.level_of(_OVERVIEW) // 2 * 2}:
            levels.setdefault(level, []).append(Candidate(VARYING, POINT))
    return {level: levels[level] for level in sorted(levels) if levels[level]}


def choose_blur(clues: Clues, linear: bool | None, *, falls_back: bool) -> Choice:
    """`linear` is whether the blur acted on light, if the user has said so."""
    whole = clues.values.windows(0, 1)
    if whole.values.var() < _LEAST_SIGNAL * whole.sigma**2:
        return Choice(None, None, looks_sharp=False)
    ranking: list[Rated] = []
    for level, blurs in propose(clues).items():
        clues.announce((1 + PATHS_SHARE) / 2)
        holder = [each.blur for each in ranking[:1]]
        trials = try_out(clues, level, blurs + [each for each in holder if each not in blurs])
        rated = list(map(Rated, trials.blurs, forecasts(trials, falls_back=falls_back)))
        # A name says more than a kernel that only restates it.
        rated.sort(key=lambda each: CLEAR_GAIN * (each.blur.kind == SHAKE) - each.forecast.gain)
        rated = [each for each in rated if linear in (None, each.blur.is_in_light)] or rated
        held = (e.forecast.gain for e in rated if any(e.blur.weights is h.weights for h in holder))
        if not ranking or rated[0].forecast.gain > max([0, *held]) + CLEAR_GAIN:
            ranking = rated
    looks_sharp = steepness(whole) >= SHARP_STEEPNESS
    # Who names the family has seen the blur.
    is_vouched = len(clues.kinds) == 1 and not looks_sharp
    taken = next((each for each in ranking if is_vouched or _is_worthwhile(each)), None)
    others = (each.blur for each in ranking if not taken or each.blur.kind != taken.blur.kind)
    return Choice(taken, next(others, None), looks_sharp)


def _is_worthwhile(rated: Rated) -> bool:
    return rated.forecast.gain > (_LEAST_GAIN if rated.blur.kind == VARYING else CLEAR_GAIN)
