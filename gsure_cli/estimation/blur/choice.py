"""Weigh no blur, the parametric families and a free-form kernel by their evidence."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from gsure_cli.estimation.blur.evidence import cost, free_form_cost
from gsure_cli.estimation.blur.families import FamilySearch, every_size
from gsure_cli.estimation.blur.lettering import may_be_print
from gsure_cli.estimation.blur.light_trails import Trail
from gsure_cli.estimation.blur.plausibility import plausibility
from gsure_cli.estimation.blur.pyramid import Pyramid, reduction
from gsure_cli.estimation.blur.refit import PHOTO, PRINT, Subject
from gsure_cli.estimation.blur.shake import Announcer, find_shake
from gsure_cli.estimation.blur.sharpness import SHARP_STEEPNESS, is_negligible, steepness
from gsure_cli.estimation.blur.support import POINT, extent, likeness, rescaled
from gsure_cli.operators.named_psf import SHAKE, NamedPsf, UnknownPsf
from gsure_cli.runtime.arrays import Array
from gsure_cli.runtime.threads import parallel_map

# What a sharp picture's own optics may look like.
_LENSES = [POINT, *(NamedPsf("gaussian", {"sigma": sigma}).draw() for sigma in (0.55, 0.8))]
# A blur must beat the best of those by this many nats a pixel. The sharper the picture looks,
# the more it takes: this many times the square of its steepness beyond the sharp one.
_LEAST_GAIN, _GAIN_BY_STEEPNESS = 0.003, 5.0
# Smaller differences come from the scene, and blur-SURE settles them better.
_CLEAR_GAIN = 0.004
_PRICE_OF_RESTATING = 0.001
# A long path leaves little at full size, so it is also judged on the copy where it is this long.
_JUDGED_LENGTH = 24
# Clipped lights break the model, and cost the right kernel up to this much.
_TRAIL_HEADSTART = 0.25
_SAME_PATH = 0.6
# Below this many noise variances a picture shows nothing to judge by.
_LEAST_SIGNAL = 1.25
# A kernel must leave this many of its widths of the picture to be measured on.
_LEAST_KERNEL_WIDTHS = 3
# The ratios by which a family's size is moved while the evidence clearly improves.
_RESIZINGS, _MOST_MOVES = (1.14, 1.06), 4


@dataclass(frozen=True)
class Candidate:
    weights: Array
    #: None for a free-form kernel.
    name: NamedPsf | None = None
    #: Whether lights in the picture drew it.
    is_trail: bool = False


@dataclass(frozen=True)
class Choice:
    #: None if no model of blur fits better than none.
    blur: Candidate | None
    looks_sharp: bool


@dataclass(frozen=True)
class _Rated:
    blur: Candidate
    #: Over a sharp picture, in nats a pixel.
    gain: float


class _Judge:
    def __init__(self, pyramid: Pyramid, reach: int) -> None:
        coarse = round(2 * math.log2(max(reach / _JUDGED_LENGTH, 1)))
        levels = (0, coarse) if coarse > 1 else (0,)
        self.windows = {n: pyramid.windows(n, round(reach * reduction(n))) for n in levels}
        self._unblurred = sum(
            min(cost(windows, lens) for lens in _LENSES) for windows in self.windows.values()
        )

    def rated(self, blurs: Sequence[Candidate]) -> list[_Rated]:
        """Without those that hardly blur."""
        return parallel_map(self._rate, [each for each in blurs if not is_negligible(each.weights)])

    def discounted(self, rated: _Rated) -> _Rated:
        if rated.gain <= 0 or rated.blur.is_trail:
            return rated
        return _Rated(rated.blur, rated.gain * plausibility(self.windows[0], rated.blur.weights))

    def _rate(self, blur: Candidate) -> _Rated:
        measure = cost if blur.name else free_form_cost
        costs = (
            measure(seen, rescaled(blur.weights, reduction(n))) for n, seen in self.windows.items()
        )
        return _Rated(blur, self._unblurred - sum(costs) + _TRAIL_HEADSTART * blur.is_trail)


def longest_path(pyramid: Pyramid, unknown: UnknownPsf) -> int:
    return min(unknown.longest, min(pyramid.size) // _LEAST_KERNEL_WIDTHS)


def choose_blur(
    pyramid: Pyramid,
    trail: Trail | None,
    families: FamilySearch,
    unknown: UnknownPsf,
    announce: Announcer,
) -> Choice:
    longest = longest_path(pyramid, unknown)
    whole = pyramid.windows(0, 1)
    if whole.values.var() < _LEAST_SIGNAL * whole.sigma**2:
        return Choice(None, looks_sharp=False)
    is_print = may_be_print(whole.values)
    subjects = (PHOTO, PRINT) if is_print else (PHOTO,)
    kinds = [kind for kind in unknown.kinds if kind != SHAKE]
    # A streak whose zeros the scene's texture hides still shows as a path.
    is_searched = not {SHAKE, "motion"}.isdisjoint(unknown.kinds)
    paths = _paths(pyramid, trail, longest, subjects, announce) if is_searched else []
    judge = _Judge(pyramid, max((extent(path.weights) for path in paths), default=1))
    proposals = families.proposals(kinds, [path.weights for path in paths])
    named = _best_named(judge, proposals + (every_size(kinds) if is_print else []))
    free = judge.rated(paths if SHAKE in unknown.kinds else [])
    rated = parallel_map(judge.discounted, [*named, *(_beside(named, each) for each in free)])

    edges = steepness(judge.windows[0])
    looks_sharp = edges >= SHARP_STEEPNESS
    if not rated:
        return Choice(None, looks_sharp)
    best = max(rated, key=lambda each: each.gain)
    needed = _LEAST_GAIN + _GAIN_BY_STEEPNESS * max(edges - SHARP_STEEPNESS, 0) ** 2
    # A light's trail is a steep edge, and who names the family has seen the blur.
    is_vouched = (best.blur.is_trail and best.gain > 0) or (
        len(unknown.kinds) == 1 and not looks_sharp
    )
    return Choice(best.blur if best.gain > needed or is_vouched else None, looks_sharp)


def _paths(
    pyramid: Pyramid,
    trail: Trail | None,
    longest: int,
    subjects: Sequence[Subject],
    announce: Announcer,
) -> list[Candidate]:
    hint = trail.psf if trail else None
    found = [find_shake(pyramid, longest, hint, subject, announce) for subject in subjects]
    if not (trail and trail.is_telling):
        return [Candidate(path) for path in found]
    if likeness(found[0], trail.psf) > _SAME_PATH:
        return [Candidate(found[0], is_trail=True)]
    return [*map(Candidate, found), Candidate(trail.psf, is_trail=True)]


def _beside(named: list[_Rated], free: _Rated) -> _Rated:
    """The more a free-form kernel only restates a family's PSF, the more it must gain over it."""
    rival = named[0].blur.name if named and named[0].gain > _LEAST_GAIN else None
    # A true disk wins by its rings of zeros, and a false one resembles any short, thick path.
    if rival is None or rival.kind == "disk":
        return free
    difference = max(1 - likeness(free.blur.weights, named[0].blur.weights), 0.01)
    return _Rated(free.blur, free.gain - _PRICE_OF_RESTATING / difference)


def _best_named(judge: _Judge, proposals: list[NamedPsf]) -> list[_Rated]:
    """None or one. Blur-SURE's order picks it, and it counts with the best gain of its rivals."""
    rated = judge.rated([Candidate(psf.draw(), psf) for psf in proposals])
    if not rated:
        return []
    most = max(each.gain for each in rated)
    best = next(each for each in rated if each.gain >= most - _CLEAR_GAIN)
    for ratio in _RESIZINGS:
        for _ in range(_MOST_MOVES):
            near = judge.rated(list(_neighbours(best.blur, ratio)))
            most = max([most, *(each.gain for each in near)])
            if not (better := [each for each in near if each.gain > best.gain + _CLEAR_GAIN]):
                break
            best = max(better, key=lambda each: each.gain)
    return [_Rated(best.blur, most)]


def _neighbours(blur: Candidate, ratio: float) -> Iterator[Candidate]:
    assert blur.name
    (name, size), *others = blur.name.parameters.items()
    for moved in (size * ratio, size / ratio):
        psf = NamedPsf(blur.name.kind, {name: float(f"{moved:.4g}"), **dict(others)})
        yield Candidate(psf.draw(), psf)
