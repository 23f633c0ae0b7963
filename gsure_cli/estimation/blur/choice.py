"""Weigh no blur, the parametric families and a free-form kernel by their evidence."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from gsure_cli.estimation.blur.candidates import PATHS_SHARE, Candidate, Clues, Estimator
from gsure_cli.estimation.blur.evidence import cost, free_form_cost
from gsure_cli.estimation.blur.families import propose_families
from gsure_cli.estimation.blur.plausibility import plausibility
from gsure_cli.estimation.blur.pyramid import Pyramid, reduction
from gsure_cli.estimation.blur.shake import propose_paths
from gsure_cli.estimation.blur.sharpness import SHARP_STEEPNESS, is_negligible, steepness
from gsure_cli.estimation.blur.support import POINT, extent, likeness, rescaled
from gsure_cli.operators.named_psf import NamedPsf
from gsure_cli.runtime.threads import parallel_map

ESTIMATORS: tuple[Estimator, ...] = (propose_paths, propose_families)

# What a sharp picture's own optics may look like.
_LENSES = [POINT, *(NamedPsf("gaussian", {"sigma": sigma}).draw() for sigma in (0.55, 0.8))]
# A blur must beat the best of those by this many nats a pixel. The sharper the picture looks,
# the more it takes: this many times the square of its steepness beyond the sharp one.
_LEAST_GAIN, _GAIN_BY_STEEPNESS = 0.003, 5.0
# Smaller differences come from the scene, and blur-SURE settles them better.
_CLEAR_GAIN = 0.004
# Divided by how much a free-form kernel differs from the best family's PSF.
_PRICE_OF_RESTATING = 0.001
# Clipped lights cost a path more than the small Gaussian that any blur resembles.
_BESIDE_LIGHTS = 1.5
# A long path leaves little at full size, so it is also judged on the copy where it is this long.
_JUDGED_LENGTH = 24
# Clipped lights break the model, and cost the right kernel up to this much.
_TRAIL_HEADSTART = 0.25
# Below this many noise variances a picture shows nothing to judge by.
_LEAST_SIGNAL = 1.25
# The ratios by which a family's size is moved while the evidence clearly improves.
_RESIZINGS, _MOST_MOVES = (1.14, 1.06), 4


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


def choose_blur(clues: Clues) -> Choice:
    whole = clues.pyramid.windows(0, 1)
    if whole.values.var() < _LEAST_SIGNAL * whole.sigma**2:
        return Choice(None, looks_sharp=False)
    proposed: list[Candidate] = []
    for estimator in ESTIMATORS:
        proposed += estimator(clues, proposed)

    clues.announce((1 + 2 * PATHS_SHARE) / 3)
    reach = max((extent(each.weights) for each in proposed if not each.name), default=1)
    judge, asked = _Judge(clues.pyramid, reach), [e for e in proposed if e.kind in clues.kinds]
    named = _best_named(judge, [each for each in asked if each.name])
    free = judge.rated([each for each in asked if not each.name])
    rated = parallel_map(
        judge.discounted, [*named, *(_beside(named, each, clues) for each in free)]
    )

    edges = steepness(judge.windows[0])
    looks_sharp = edges >= SHARP_STEEPNESS
    if not rated:
        return Choice(None, looks_sharp)
    best = max(rated, key=lambda each: each.gain)
    needed = _LEAST_GAIN + _GAIN_BY_STEEPNESS * max(edges - SHARP_STEEPNESS, 0) ** 2
    # A light's trail is a steep edge, and who names the family has seen the blur.
    is_vouched = (best.blur.is_trail and best.gain > 0) or (
        len(clues.kinds) == 1 and not looks_sharp
    )
    return Choice(best.blur if best.gain > needed or is_vouched else None, looks_sharp)


def _beside(named: list[_Rated], free: _Rated, clues: Clues) -> _Rated:
    """The more a free-form kernel only restates a family's PSF, the more it must gain over it."""
    rival = named[0].blur.name if named and named[0].gain > _LEAST_GAIN else None
    # A true disk wins by its rings of zeros, and a false one resembles any short, thick path.
    if rival is None or rival.kind == "disk":
        return free
    if rival.kind == "gaussian" and clues.has_clipped_lights:
        return _Rated(free.blur, free.gain * _BESIDE_LIGHTS)
    difference = max(1 - likeness(free.blur.weights, named[0].blur.weights), 0.01)
    return _Rated(free.blur, free.gain - _PRICE_OF_RESTATING / difference)


def _best_named(judge: _Judge, proposals: list[Candidate]) -> list[_Rated]:
    """None or one. Blur-SURE's order picks it, and it counts with the best gain of its rivals."""
    rated = judge.rated(proposals)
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
        yield Candidate.named(psf)
