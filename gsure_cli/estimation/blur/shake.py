"""Free-form kernels of unknown size, from coarse copies of the picture to fine ones.

One run is not to be trusted: from too coarse a start it takes the scene's own repeats for blur,
and from too fine a one it misses most of the path. So a run starts on each level, with a frame
that is fixed in the picture's pixels. None is judged before its path has had room to show.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gsure_cli.estimation.blur.candidates import PATHS_SHARE, BlurFeatures, Candidate
from gsure_cli.estimation.blur.evidence import cost, price
from gsure_cli.estimation.blur.pyramid import Pyramid, reduction
from gsure_cli.estimation.blur.refit import PHOTO, PRINT, Draft, Subject, polished, refitted
from gsure_cli.estimation.blur.support import POINT, extent, framed, likeness, recentred, rescaled
from gsure_cli.operators.named_psf import SHAKE
from gsure_cli.runtime.arrays import Array
from gsure_cli.runtime.threads import limit_threads, parallel_map

# A run starts with a frame of this side, in the pixels of its level.
_FIRST_SIDE = 5
# None starts on a finer level than this.
_FINEST_START = 4
# A run is judged from this many levels after its start on.
_MATURE = 4
# On this level and the finer ones, all runs are judged.
_LAST_LEVELS = 2
# So many of the judged runs go on.
_SURVIVORS = 3
# Of two runs that correlate by more than this, only the better goes on.
_ALIKE = 0.95
# The cartoon's weight falls by this factor a level, to let more edges in.
_FALL_A_LEVEL = 1.5
# The pixels that a run sees on a reduced copy.
_COARSE_PIXELS = 130_000
# The pixels that it sees at full size.
_FINE_PIXELS = 300_000
# On smaller copies, threads only wait for each other's turn in the interpreter.
_THREADED_PIXELS = 15_000
# From this many pixels on, a level gets the smaller number of rounds.
_LARGE = 50_000
_ROUNDS, _ROUNDS_IF_LARGE = 8, 4


@dataclass(frozen=True, eq=False)
class _Run:
    psf: Array
    #: The level that it started on.
    start: int
    is_in_light: bool = False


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


def _searched(features: BlurFeatures, subject: Subject) -> list[_Run]:
    """At full size, but not yet fitted there."""
    coarsest = max(round(2 * math.log2(features.longest / _FIRST_SIDE)), 1)
    runs, is_linear = list[_Run](), bool(features.linear)
    for level in range(coarsest, 0, -1):
        if not subject.is_print:
            features.announce(PATHS_SHARE / (level + 1))
        if level >= min(_FINEST_START, coarsest):
            runs.append(_Run(POINT, level, is_linear))
        if features.trail is not None and level == _level_of_hint(features.trail, coarsest):
            hint = rescaled(features.trail, reduction(level))
            runs.append(_Run(hint, level + _MATURE, is_linear))
        # Whether the blur acted on light shows only on fine levels. There the best run tries both.
        if level == 1 and features.linear is None and not subject.is_print:
            runs.append(replace(runs[0], is_in_light=True))
        with limit_threads(1 if features.values.level_of(_THREADED_PIXELS) <= level else None):
            runs = parallel_map(partial(_advanced, features, level, subject), runs)
        is_early = level > _LAST_LEVELS
        spared = [
            run
            for run in runs
            if (is_early and run.start - level < _MATURE) or run.is_in_light != is_linear
        ]
        judged = _ranked(features.pyramid(is_linear), level, [e for e in runs if e not in spared])
        runs = [replace(e, psf=rescaled(e.psf, 2**0.5)) for e in judged[:_SURVIVORS] + spared]
    return runs[:1] if subject.is_print else runs


def _level_of_hint(psf: Array, coarsest: int) -> int:
    """Where it fills about two thirds of a mature run's frame."""
    frame = _FIRST_SIDE / reduction(_MATURE)
    return min(max(int(2 * math.log2(1.5 * extent(psf) / frame)), 1), coarsest)


def _advanced(features: BlurFeatures, level: int, subject: Subject, run: _Run) -> _Run:
    age, size = run.start - level, extent(run.psf)
    side = min(int(_FIRST_SIDE / reduction(age)), int(features.longest * reduction(level))) | 1
    psf = framed(run.psf, _FIRST_SIDE + 2 + size // 3, max(side, _FIRST_SIDE) + 2 * (age > 0))
    draft = Draft.of(features.pyramid(run.is_in_light).windows(level, size, _COARSE_PIXELS), psf)
    rounds = _ROUNDS if draft.view.windows.values.size < _LARGE else _ROUNDS_IF_LARGE
    # No one setting finds every path, so the runs take turns.
    search = subject.searches[run.start % len(subject.searches)]
    for turn in range(rounds):
        weight = search.first_weight / _FALL_A_LEVEL ** (age + turn / rounds)
        draft = refitted(draft, max(weight, search.last_weight), search.fit, subject)
        draft = replace(draft, psf=recentred(draft.psf))
    return replace(run, psf=framed(draft.psf, 0))


def _ranked(pyramid: Pyramid, level: int, runs: list[_Run]) -> list[_Run]:
    """By their evidence, and no two that are alike."""
    if len(runs) < 2:
        return runs
    windows = pyramid.windows(level, max(extent(run.psf) for run in runs), _COARSE_PIXELS)
    costs = parallel_map(lambda run: cost(windows, run.psf) + price(windows, run.psf), runs)
    ranked: list[_Run] = []
    for index in np.argsort(costs, kind="stable"):
        if all(likeness(runs[index].psf, better.psf) < _ALIKE for better in ranked):
            ranked.append(runs[index])
    return ranked
