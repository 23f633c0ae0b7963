"""Take the candidate that is forecast to gain most over the input, if any will."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import repeat
from typing import NamedTuple

import numpy as np

from gsure_cli.estimation.blur.candidates import PATHS_SHARE, BlurFeatures, Candidate
from gsure_cli.estimation.blur.families import propose_families
from gsure_cli.estimation.blur.forecast import Forecast, chance_of_blur, forecasts
from gsure_cli.estimation.blur.linear_light import share_of_light
from gsure_cli.estimation.blur.pyramid import reduction
from gsure_cli.estimation.blur.refinement import refined
from gsure_cli.estimation.blur.rings import sized_by_rings
from gsure_cli.estimation.blur.roll import LEAST_SIDE, find_roll
from gsure_cli.estimation.blur.shake import propose_paths
from gsure_cli.estimation.blur.sharpness import is_negligible, typical_radius
from gsure_cli.estimation.blur.support import extent, framed, is_connected
from gsure_cli.estimation.blur.trials import Trials, try_on_subject, try_out
from gsure_cli.estimation.blur.view import Windows
from gsure_cli.learned.judge import halvings
from gsure_cli.operators.named_psf import SHAKE, VARYING

#: Each sees what those before it have proposed.
ESTIMATORS: tuple[Callable[[BlurFeatures, list[Candidate]], list[Candidate]], ...] = (
    propose_paths,
    propose_families,
)
# A picture is plainly blurred if that shows on a copy of about this many pixels.
_OVERVIEW = 400_000
# In dB: what a candidate must gain if the picture is surely sharp, and if it is surely blurred.
_LEAST_GAINS = (0.7, 0.2)
# In dB: what it must gain over the winner of an earlier trial.
_CLEAR_GAIN = 0.3
# In dB: a path that lags no further behind the winner is tried with a roll.
_CLOSE_GAIN = 0.5
# From this chance on, a picture counts as blurred.
_LIKELY = 0.5
# In dB: a plainly blurred picture that gains less is still blurred.
_MENDING_GAIN = 1.0
# So is one that keeps a blur of this radius, in the pixels of that copy.
_MOST_RADIUS_LEFT = 3.2
# In pixels. On a smaller copy the forecast is no guide, so `auto` drops what would need one.
_LEAST_JUDGED_SIDE = 160
# In dB: the forecast's lead for linear light counts up to this.
_MOST_LEAD = 1.0
# In dB: a lead of this much says nothing.
_USUAL_LEAD = 0.2
# What a decibel of it weighs beside `share_of_light`.
_LEAD_WEIGHT = 0.15
# Below this many noise variances a picture shows nothing to judge by.
_LEAST_SIGNAL = 1.25


class Rated(NamedTuple):
    blur: Candidate
    forecast: Forecast
    #: What it gives, and the level that it was tried on.
    sketch: Windows
    level: int


@dataclass(frozen=True)
class Choice:
    #: None if no candidate is expected to gain.
    taken: Rated | None
    #: The best of those that differ from it.
    next_best: Candidate | None
    #: Whether the picture will be plainly blurred after that.
    stays_blurred: bool


def decide(ranking: Sequence[Forecast], blurred: float, *, is_vouched: bool) -> tuple[bool, bool]:
    """Whether to take the first of them, and whether the picture then stays blurred.

    `blurred` is the chance that it is plainly blurred now.
    """
    gain, least = ranking[0].gain if ranking else 0.0, np.interp(blurred, (0, 1), _LEAST_GAINS)
    takes = bool(ranking) and bool(gain > least or (is_vouched and blurred > _LIKELY))
    return takes, blurred > _LIKELY and gain < _MENDING_GAIN


def propose(features: BlurFeatures) -> dict[int, list[Candidate]]:
    """By the level that they are tried on, from fine to coarse."""
    proposed: list[Candidate] = []
    for estimator in ESTIMATORS:
        proposed += estimator(features, proposed)
    levels: dict[int, list[Candidate]] = {0: [], _overview(features): []}
    for each in proposed:
        # Lines of print repeat, and a kernel in several pieces has learnt that. A path is one.
        if features.may_be_print and not each.name and not is_connected(each.weights):
            continue
        level = 2 * halvings(each.extent)
        is_too_small = level and min(features.values.size) * reduction(level) < _LEAST_JUDGED_SIDE
        if is_too_small and len(features.kinds) > 1:
            continue
        if each.kind in features.kinds and not is_negligible(each.weights):
            levels.setdefault(level, []).append(each)
    return dict(sorted(levels.items()))


def choose_blur(features: BlurFeatures) -> Choice:
    whole = features.values.windows(0, 1)
    if whole.values.var() < _LEAST_SIGNAL * whole.sigma**2:
        return Choice(None, None, stays_blurred=True)
    levels, ranking, blurred = propose(features), list[Rated](), dict[int, float]()
    for level, blurs in levels.items():
        features.announce((1 + PATHS_SHARE) / 2)
        rated = _rated(features, level, blurs, ranking)
        blurred[level] = chance_of_blur([each.forecast for each in rated])
        ranking = _better(features, ranking, rated)
    plainly = blurred[_overview(features)]
    is_in_light, keeps_roll = cache(partial(_is_in_light, features, ranking)), False
    # A roll can leave the middle sharp, so it is also sought wherever something would gain.
    may_roll = plainly > _LIKELY or any(e.forecast.gain > max(_LEAST_GAINS) for e in ranking)
    if may_roll and (rolling := _with_roll(features, ranking, is_in_light)):
        rolled = next(each for each in _rated(features, 0, [rolling], ranking) if each.blur.poses)
        # Its evidence has beaten one path for all places, which the forecast cannot see.
        if rolled.forecast.gain > _CLEAR_GAIN:
            ranking = [rolled, *ranking]
        # A camera that rolled has blurred the picture, however that looks.
        plainly, keeps_roll = 1.0, ranking[0] is not rolled
    # Who names the family has seen the blur.
    is_vouched, ranked = len(features.kinds) == 1, [each.forecast for each in ranking]
    # A large photo is worth restoring even if its blur shows only at full size.
    takes, _ = decide(ranked, max(plainly, blurred[0]), is_vouched=is_vouched)
    stays_blurred = keeps_roll or decide(ranked, plainly, is_vouched=is_vouched)[1]
    taken = ranking[0] if takes else None
    if taken and taken.sketch.white is not None and plainly > _LIKELY and not stays_blurred:
        stays_blurred = _radius_left(features, taken) > _MOST_RADIUS_LEFT
    if not (taken or stays_blurred):
        taken, stays_blurred = _for_subject(features)
    others = (each.blur for each in ranking if not taken or each.blur.kind != taken.blur.kind)
    taken = taken and taken._replace(blur=_finished(features, taken.blur, is_in_light))
    return Choice(taken, next(others, None), stays_blurred)


def _radius_left(features: BlurFeatures, taken: Rated) -> float:
    zoom = reduction(features.values.level_of(_OVERVIEW) - taken.level)
    return zoom * typical_radius(taken.sketch)


def _for_subject(features: BlurFeatures) -> tuple[Rated | None, bool]:
    """The same decision for the middle alone, since a sharp background hides a soft subject."""
    level = _overview(features)
    if VARYING not in features.kinds or not (trials := try_on_subject(features, level)):
        return None, False
    (rated,) = _judged(trials, level)
    takes, stays_blurred = decide([rated.forecast], rated.forecast.blurred, is_vouched=False)
    return rated if takes else None, stays_blurred


def _is_in_light(features: BlurFeatures, ranking: list[Rated], blur: Candidate) -> bool:
    """A PSF's errors hide which side it acted on, so the forecast has a say too."""
    if features.linear is not None:
        return features.linear
    alike = [each for each in ranking if each.blur.kind == blur.kind]
    in_light, in_values = (
        max((e.forecast.gain for e in alike if e.blur.is_in_light == side), default=-np.inf)
        for side in (True, False)
    )
    lead = float(np.clip(in_light - in_values, -_MOST_LEAD, _MOST_LEAD))
    share = share_of_light(features.values, blur.centred_weights)
    return share + _LEAD_WEIGHT * (lead - _USUAL_LEAD) > 0


def _finished(
    features: BlurFeatures, blur: Candidate, is_in_light: Callable[[Candidate], bool]
) -> Candidate:
    """On the right side of the transfer curve; and a disk or a path with its last fit."""
    if blur.kind == VARYING or blur.poses:
        return blur
    blur = replace(blur, is_in_light=is_in_light(blur))
    if blur.name and blur.kind == "disk":
        disk = sized_by_rings(blur.name, features.pyramid(blur.is_in_light))
        return replace(blur, name=disk, weights=disk.draw())
    # A light's trail shows the path more exactly than any fit.
    if blur.name or blur.weights is features.trail:
        return blur
    weights = refined(features.values, blur.centred_weights, is_in_light=blur.is_in_light)
    return replace(blur, weights=framed(weights, 0, features.longest))


def _rated(
    features: BlurFeatures, level: int, blurs: list[Candidate], ranking: list[Rated]
) -> list[Rated]:
    """Beside the winner so far."""
    return _judged(try_out(features, level, [*blurs, *(each.blur for each in ranking[:1])]), level)


def _judged(trials: Trials, level: int) -> list[Rated]:
    sketches = (replace(trials.windows, values=each) for each in trials.sketches)
    return list(map(Rated, trials.blurs, forecasts(trials), sketches, repeat(level)))


def _better(features: BlurFeatures, ranking: list[Rated], rated: list[Rated]) -> list[Rated]:
    """The new ranking, if its first clearly beats the old one's on the same copy."""
    rated = [each for each in rated if each.blur.kind in features.kinds]
    rated.sort(key=lambda each: -each.forecast.merit)
    if not ranking or not rated:
        return ranking or rated
    holder = ranking[0].blur.weights
    held = (e.forecast.merit for e in rated if e.blur.weights is holder)
    return rated if rated[0].forecast.merit > max([0, *held]) + _CLEAR_GAIN else ranking


def _with_roll(
    features: BlurFeatures, ranking: list[Rated], is_in_light: Callable[[Candidate], bool]
) -> Candidate | None:
    """The best path, fitted again, if the frame shows that the camera rolled."""
    paths = [each for each in ranking if each.blur.kind == SHAKE]
    # One path fits a rolled picture poorly, so it need only come close to the winner.
    if not paths or paths[0].forecast.gain < ranking[0].forecast.gain - _CLOSE_GAIN:
        return None
    best = paths[0].blur
    if halvings(best.extent) or min(features.values.size) < LEAST_SIDE:
        return None
    is_likelier = is_in_light(best)
    sides = (is_likelier, not is_likelier) if features.linear is None else (is_likelier,)
    starts = [
        (
            features.pyramid(side),
            next((e.blur for e in paths if e.blur.is_in_light == side), best).weights,
        )
        for side in sides
    ]
    if not (found := find_roll(starts)):
        return None
    poses, pyramid = found
    corners = np.divide(features.values.size, 2) * [[1, 1], [1, -1], [-1, 1], [-1, -1]]
    at_corners = poses.paths(corners, poses.shape_within(features.values.size))
    if max(map(extent, at_corners)) > features.longest:
        return None
    return replace(best, is_in_light=pyramid is features.light, poses=poses)


def _overview(features: BlurFeatures) -> int:
    return features.values.level_of(_OVERVIEW) // 2 * 2
