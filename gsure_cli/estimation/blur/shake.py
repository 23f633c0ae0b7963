"""Free-form kernels of unknown size, from coarse copies of the picture to fine ones.

One run is not to be trusted: from too coarse a start it takes the scene's own repeats for blur,
and from too fine a one it misses most of the path. So a run starts on each level, with a frame
that is fixed in the picture's pixels, and those with the best evidence go on.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gsure_cli.estimation.blur.candidates import PATHS_SHARE, BlurFeatures, Candidate
from gsure_cli.estimation.blur.evidence import cost, price
from gsure_cli.estimation.blur.pyramid import Pyramid, reduction
from gsure_cli.estimation.blur.refine import refined
from gsure_cli.estimation.blur.refit import BOLD, PHOTO, PRINT, Draft, Subject, polished, refitted
from gsure_cli.estimation.blur.support import POINT, extent, framed, likeness, recentred, rescaled
from gsure_cli.learned.judge import LONG
from gsure_cli.operators.named_psf import SHAKE
from gsure_cli.runtime.arrays import Array
from gsure_cli.runtime.threads import limit_threads, parallel_map

# A run starts with a frame of this side. None starts on a finer level than the second, and
# those up to the third find short paths.
_FIRST_SIDE, _FINEST_START, _LAST_SHORT_START = 7, 3, 5
# A long path that dwells in one place holds a run that starts from a point. Streaks get past that.
_STREAKS = [
    line / _FIRST_SIDE
    for each in (np.ones((_FIRST_SIDE, 1)), np.eye(_FIRST_SIDE))
    for line in (each, np.rot90(each))
]
# The cartoon's weight falls from the first to the last with a run's age, to let more edges in.
_FIRST_WEIGHT, _LAST_WEIGHT, _FALL_A_LEVEL = 3e-3, 6e-4, 1.4
# The pixels that a run sees on a reduced copy, and at full size.
_COARSE_PIXELS, _FINE_PIXELS = 130_000, 300_000
# On smaller copies, threads only wait for each other's turn in the interpreter.
_THREADED_PIXELS = 15_000
# Rounds on a small, a middling and a large level.
_SIZES, _ROUNDS = (15_000, 50_000), (7, 5, 4)
# So many runs go on after levels 2, 3, 4 and coarser ones, and no two that are alike.
_SURVIVORS, _ALIKE = (1, 2, 3, 4), 0.95


@dataclass(frozen=True, eq=False)
class _Run:
    psf: Array
    #: The level that it started on.
    start: int
    is_in_light: bool


def propose_paths(features: BlurFeatures, _: list[Candidate]) -> list[Candidate]:
    # A streak whose zeros the scene's texture hides still shows as a path.
    if {SHAKE, "motion"}.isdisjoint(features.kinds):
        return []
    subjects = (PHOTO, PRINT) if features.may_be_print else (PHOTO,)
    jobs = [(run, each) for each in subjects for run in _searched(features, each)]

    def at_full_size(job: tuple[_Run, Subject]) -> Candidate:
        run, subject = job
        windows = features.pyramid(run.is_in_light).windows(0, extent(run.psf), _FINE_PIXELS)
        weights = framed(polished(windows, run.psf, subject), 0, features.longest)
        return Candidate(SHAKE, weights, is_in_light=run.is_in_light)

    found = parallel_map(at_full_size, jobs)
    if features.trail is not None:
        found.append(Candidate(SHAKE, features.trail, is_in_light=bool(features.light)))
    return found


def final_weights(features: BlurFeatures, path: Candidate) -> Array:
    """Of the one that was chosen. Print has had its many rounds, and lamps drew a trail exactly."""
    # The fit's constants were set on short kernels, and harm long ones.
    if features.may_be_print or path.weights is features.trail or path.extent > LONG:
        return path.weights
    windows = features.pyramid(path.is_in_light).windows(0, path.extent, _FINE_PIXELS)
    return framed(refined(windows, path.weights), 0, features.longest)


def _searched(features: BlurFeatures, subject: Subject) -> list[_Run]:
    """The best in each domain: at full size, but not yet fitted there."""
    coarsest = max(math.ceil(2 * math.log2(features.longest / _FIRST_SIDE) - 0.5), 1)
    domains = (False, True) if features.light and not subject.is_print else (False,)
    runs: list[_Run] = []
    for level in range(coarsest, 0, -1):
        if not subject.is_print:
            features.announce(PATHS_SHARE / (level + 1))
        if level >= min(_FINEST_START, coarsest):
            runs.append(_Run(POINT, level, domains[level % len(domains)]))
        if level > max(coarsest - 2, _LAST_SHORT_START + 2):
            runs += [_Run(each, level, False) for each in _STREAKS]
        if features.trail is not None and level == _level_of_hint(features.trail, coarsest):
            runs.append(_Run(rescaled(features.trail, reduction(level)), level + 3, domains[-1]))
        # Linear light or not: on coarse levels the runs take turns, and on fine ones try both.
        if level == min(_FINEST_START - 1, coarsest):
            runs = [replace(run, is_in_light=each) for run in runs for each in domains]
        with limit_threads(1 if features.values.level_of(_THREADED_PIXELS) <= level else None):
            runs = parallel_map(partial(_advanced, features, level, subject), runs)
        if level >= _FINEST_START:
            runs = _survivors(features.values, level, runs)
        else:
            groups = {each: [run for run in runs if run.is_in_light == each] for each in domains}
            runs = [
                run for e in domains for run in _survivors(features.pyramid(e), level, groups[e])
            ]
        runs = [replace(run, psf=rescaled(run.psf, 2**0.5)) for run in runs]
    return runs


def _level_of_hint(psf: Array, coarsest: int) -> int:
    return min(max(int(2 * math.log2(extent(psf) / (2 * _FIRST_SIDE))), 1), coarsest)


def _advanced(features: BlurFeatures, level: int, subject: Subject, run: _Run) -> _Run:
    age = run.start - level
    side = min(int(_FIRST_SIDE / reduction(age)), int(features.longest * reduction(level))) + 3
    size = extent(run.psf)
    psf = framed(run.psf, _FIRST_SIDE + size // 3, side)
    draft = Draft.of(features.pyramid(run.is_in_light).windows(level, size, _COARSE_PIXELS), psf)
    rounds = _ROUNDS[np.searchsorted(_SIZES, draft.view.windows.values.size)]
    for turn in range(rounds):
        weight = max(_FIRST_WEIGHT / _FALL_A_LEVEL ** (age + turn / rounds), _LAST_WEIGHT)
        draft = refitted(draft, subject.weight * weight, BOLD, subject)
        draft = replace(draft, psf=recentred(draft.psf))
    return replace(run, psf=framed(draft.psf, 0))


def _survivors(pyramid: Pyramid, level: int, runs: list[_Run]) -> list[_Run]:
    """Best first."""
    if len(runs) == 1:
        return runs
    windows = pyramid.windows(level, max(extent(run.psf) for run in runs), _COARSE_PIXELS)
    costs = parallel_map(lambda run: cost(windows, run.psf) + price(windows, run.psf), runs)
    ranked: list[_Run] = []
    for index in np.argsort(costs, kind="stable"):
        if all(likeness(runs[index].psf, better.psf) < _ALIKE for better in ranked):
            ranked.append(runs[index])
    kept = ranked[: _SURVIVORS[np.clip(level - _FINEST_START + 1, 0, 3)]]
    # A long path may have learnt the scene's repeats, so the best short one stays too. And a true
    # long one leaves little evidence on fine levels, so there it is no longer dropped.
    kept += [run for run in ranked if run.start <= _LAST_SHORT_START][:1]
    if level < _FINEST_START:
        kept += [run for run in ranked if extent(run.psf) > LONG * reduction(level)][:1]
    return list(dict.fromkeys(kept))
