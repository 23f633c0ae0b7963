"""A free-form kernel of unknown size, from coarse copies of the picture to fine ones.

One run is not to be trusted: from too coarse a start it takes the scene's own repeats for blur,
and from too fine a one it misses most of the path. So runs start on many levels, and compete
by their evidence.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import ndimage

from gsure_cli.estimation.blur.candidates import PATHS_SHARE, Announcer, Candidate, Clues
from gsure_cli.estimation.blur.evidence import free_form_cost
from gsure_cli.estimation.blur.pyramid import Pyramid, reduction
from gsure_cli.estimation.blur.refit import BOLD, PHOTO, PRINT, Draft, Subject, polished, refitted
from gsure_cli.estimation.blur.support import POINT, extent, framed, likeness, recentred, rescaled
from gsure_cli.estimation.blur.view import Windows
from gsure_cli.operators.named_psf import SHAKE
from gsure_cli.runtime.arrays import Array
from gsure_cli.runtime.threads import parallel_map

# A run starts on the level where the path that it can find is this long, with some room to spare.
_FIRST_SIDE, _SPARE = 9, 1.3
# None starts for shorter paths than this: the older runs shrink to those.
_SHORTEST_PATH = 17
# A long path that dwells in one place holds a run that starts from a point. Streaks get past that.
_STREAKS = [
    line / _FIRST_SIDE
    for line in (
        np.ones((_FIRST_SIDE, 1)),
        np.ones((1, _FIRST_SIDE)),
        np.eye(_FIRST_SIDE),
        np.eye(_FIRST_SIDE)[::-1],
    )
]
_LEVELS_WITH_STREAKS = 2
# From this age on a run knows its size, and mostly gains detail.
_GROWN = 3
# The best run is widened once, on a copy of at most about this size, by a halo of this weight.
_WIDENED_PIXELS, _HALO_SHARE = 160_000, 0.5
# A hint joins on the level where it is this long.
_HINT_SIDE = 12
# The cartoon's weight falls from the first to the last with a run's age, to let more edges in.
_FIRST_WEIGHT, _LAST_WEIGHT, _FALL_A_LEVEL = 2e-3, 6e-4, 1.6
# Rounds on a small, a middling and a large level.
_ROUNDS, _SIZES = (7, 5, 3), (40_000, 200_000)
# As many runs go on as see this many pixels together, unless they are alike or far behind.
_AFFORDED_PIXELS, _MOST_RUNS, _ALIKE, _FAR_BEHIND = 450_000, 5, 0.9, 0.03
# From this likeness on, the path found is the one that the lights drew.
_SAME_PATH = 0.6


@dataclass(frozen=True)
class _Run:
    psf: Array
    #: How many levels it has been through.
    age: int = 0


def propose_paths(clues: Clues, _: Sequence[Candidate]) -> list[Candidate]:
    # A streak whose zeros the scene's texture hides still shows as a path.
    if {SHAKE, "motion"}.isdisjoint(clues.kinds):
        return []
    trail, subjects = clues.trail, (PHOTO, PRINT) if clues.may_be_print else (PHOTO,)
    search = partial(find_shake, clues.pyramid, clues.longest, trail.psf if trail else None)
    turns = _each_turn(lambda done: clues.announce(PATHS_SHARE * done), len(subjects))
    found = [Candidate(SHAKE, search(*pair)) for pair in zip(subjects, turns, strict=True)]
    if not (trail and trail.is_telling):
        return found
    if likeness(found[0].weights, trail.psf) > _SAME_PATH:
        return [replace(found[0], is_trail=True)]
    return [*found, Candidate(SHAKE, trail.psf, is_trail=True)]


def _each_turn(announce: Announcer, count: int) -> list[Announcer]:
    """For equal parts of some work, each of which counts from 0 to 1."""
    return [partial(lambda n, done: announce((n + done) / count), n) for n in range(count)]


def find_shake(
    pyramid: Pyramid, longest: int, hint: Array | None, subject: Subject, announce: Announcer
) -> Array:
    """A kernel of at most `longest` pixels a side. `hint` is one more place to start from."""
    coarsest = max(round(2 * math.log2(longest / _FIRST_SIDE)), 0)
    starts = _starts(coarsest, hint)
    runs: list[_Run] = []
    for level, on_round in zip(
        range(coarsest, -1, -1), _each_turn(announce, coarsest + 1), strict=True
    ):
        runs = [replace(run, psf=rescaled(run.psf, 2**0.5)) for run in runs] + starts[level]
        if level == max(pyramid.level_of(_WIDENED_PIXELS), 1) and level < coarsest:
            runs.append(_widened(runs[0]))
        windows = pyramid.windows(level, max(extent(run.psf) for run in runs))
        most = min(int(longest * reduction(level)) + 2, longest)
        runs = _survivors(windows, _advanced(windows, runs, most, subject, on_round))
    best = runs[0].psf
    return framed(polished(pyramid.windows(0, extent(best)), best, subject), 0, longest)


def _starts(coarsest: int, hint: Array | None) -> list[list[_Run]]:
    """The runs that begin on each level."""
    starts: list[list[_Run]] = [[] for _ in range(coarsest + 1)]
    for level, runs in enumerate(starts):
        if level > coarsest - _LEVELS_WITH_STREAKS:
            runs += map(_Run, _STREAKS)
        if level == coarsest or _FIRST_SIDE / reduction(level) >= _SHORTEST_PATH:
            runs.append(_Run(POINT))
    if hint is not None:
        level = min(max(int(2 * math.log2(extent(hint) / _HINT_SIDE)), 0), coarsest)
        starts[level].append(_Run(rescaled(hint, reduction(level)), _GROWN))
    return starts


def _widened(run: _Run) -> _Run:
    """Where the camera dwelt, the faint rest of its path is easily lost. A halo invites it back."""
    reach = extent(run.psf) // 3 + 2
    psf = np.pad(run.psf, reach)
    halo = ndimage.distance_transform_edt(psf == 0) <= reach
    return _Run((1 - _HALO_SHARE) * psf + _HALO_SHARE * halo / halo.sum(), max(run.age, _GROWN))


def _advanced(
    windows: Windows, runs: list[_Run], most: int, subject: Subject, on_round: Announcer
) -> list[_Run]:
    def begin(run: _Run) -> Draft:
        side = int(_FIRST_SIDE * _SPARE / reduction(run.age)) + 1
        if run.age < _GROWN:
            return Draft.of(windows, framed(run.psf, side, min(side, most)))
        size = extent(run.psf)
        return Draft.of(windows, framed(run.psf, 4 + size // 4, min(max(side, size + 4), most)))

    def improve(job: tuple[Draft, float]) -> Draft:
        draft = refitted(job[0], subject.weight * job[1], BOLD, subject)
        return replace(draft, psf=recentred(draft.psf))

    drafts = [begin(run) for run in runs]
    rounds = _ROUNDS[np.searchsorted(_SIZES, windows.values.size)]
    for turn in range(rounds):
        on_round(turn / rounds)
        # Each level begins with fewer edges, which shakes off what the last one got wrong.
        stress = 2 ** (1 - turn / (rounds - 1))
        ages = (run.age + turn / rounds for run in runs)
        weights = (stress * max(_FIRST_WEIGHT / _FALL_A_LEVEL**age, _LAST_WEIGHT) for age in ages)
        drafts = parallel_map(improve, list(zip(drafts, weights, strict=True)))
    return [_Run(framed(new.psf, 0), run.age + 1) for new, run in zip(drafts, runs, strict=True)]


def _survivors(windows: Windows, runs: list[_Run]) -> list[_Run]:
    """Best first."""
    if len(runs) == 1:
        return runs
    costs = parallel_map(lambda run: free_form_cost(windows, run.psf), runs)
    room = min(max(round(_AFFORDED_PIXELS / windows.values.size), 1), _MOST_RUNS)
    kept: list[_Run] = []
    for index in np.argsort(costs, kind="stable"):
        run = runs[index]
        is_behind = run.age > _GROWN and costs[index] > min(costs) + _FAR_BEHIND
        is_known = any(likeness(run.psf, better.psf) > _ALIKE for better in kept)
        if len(kept) < room and not (is_behind or is_known):
            kept.append(run)
    return kept
