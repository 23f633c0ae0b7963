"""Try candidates on one copy of the picture: their evidence, and a sketch of what each gives."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gsure_cli.estimation.blur.candidates import BlurFeatures, Candidate
from gsure_cli.estimation.blur.evidence import LENSES, cost, price
from gsure_cli.estimation.blur.pyramid import reduction
from gsure_cli.estimation.blur.sharpness import looks
from gsure_cli.estimation.blur.sketch import rolling_sketch, sketch, varying_sketch
from gsure_cli.estimation.blur.support import POINT, extent, likeness, rescaled
from gsure_cli.estimation.blur.view import Windows
from gsure_cli.operators.kernel import principal_axes
from gsure_cli.operators.named_psf import SHAKE, VARYING
from gsure_cli.runtime.arrays import Array, Real
from gsure_cli.runtime.threads import parallel_map

_PIXELS = 125_000
# The subject's trial sees this share of each side. With more, the background would rule it.
_SUBJECT_SHARE = 0.35
# In pixels.
_LEAST_SUBJECT_SIDE = 96
# So many of a family are tried, if not one.
_OF_A_FAMILY = {"disk": 2}
# So many named blurs are tried in all, in order of their evidence.
_NAMED = 3
# In nats a pixel. Evidence counts in proportion up to this, and then by its logarithm.
_SMALL_EVIDENCE = 0.004
# In nats a pixel. A named blur is dropped if it lags so far behind the best candidate.
_MOST_LAG = 0.012
# A fitted path is dropped if it lags so far behind a named blur. Its price is only rough.
_MOST_LAG_OF_PATH = 0.024
#: Where a row of facts has the evidence, before and after its price.
EVIDENCES = slice(10, 12)


class _Entry(NamedTuple):
    blur: Candidate
    #: On this copy.
    psf: Array
    #: Over a sharp picture, in nats a pixel.
    evidence: float


@dataclass(frozen=True)
class Trials:
    windows: Windows
    #: The first is the restorer's, which also shows how blurred the picture is.
    blurs: list[Candidate]
    #: For each blur: the windows, restored; and a row of what else is known of it.
    sketches: list[Real]
    facts: Array


def try_out(features: BlurFeatures, level: int, blurs: Sequence[Candidate]) -> Trials:
    """Of named blurs, only the likeliest are tried: in linear light and without."""
    blurs = [each for each in blurs if each.kind != VARYING]

    def drawn(blur: Candidate) -> Array:
        return rescaled(blur.centred_weights, reduction(level))

    reach = max((extent(drawn(each)) for each in blurs), default=1)
    domains = [e.windows(level, reach, _PIXELS) for e in (features.values, features.light) if e]
    windows = domains[0]
    unblurred = parallel_map(lambda seen: min(cost(seen, each) for each in LENSES), domains)

    def entered(blur: Candidate) -> _Entry:
        psf, domain = drawn(blur), int(blur.is_in_light)
        return _Entry(blur, psf, unblurred[domain] - cost(domains[domain], psf))

    entries = parallel_map(entered, [replace(e, is_in_light=False) if e.name else e for e in blurs])
    named = _likeliest([each for each in entries if each.blur.name])
    if features.light:
        named += parallel_map(entered, [replace(each.blur, is_in_light=True) for each in named])
    named = [each for each in named if features.linear in (None, each.blur.is_in_light)]
    entries = [each for each in entries if not each.blur.name]
    entries += sorted(named, key=lambda each: -each.evidence)[:_NAMED]
    entries = _in_the_running(features, windows, entries)

    def sketched(entry: _Entry) -> Real:
        poses, is_in_light = entry.blur.poses, entry.blur.is_in_light
        if poses:
            return rolling_sketch(windows, poses, features.values.size, is_in_light=is_in_light)
        return sketch(windows, entry.psf, is_in_light=is_in_light)

    return _with_restorer(features, windows, entries, parallel_map(sketched, entries))


def try_on_subject(features: BlurFeatures, level: int) -> Trials | None:
    """The restorer alone, on the picture's middle. None if that is too small to judge."""
    size = np.array(features.values.whole(level).shape)
    part = (_SUBJECT_SHARE * size).astype(int)
    if part.min() < _LEAST_SUBJECT_SIDE:
        return None
    windows = features.values.window_at(level, (size - part) // 2, part)
    return _with_restorer(features, windows, [], [])


def _with_restorer(
    features: BlurFeatures, windows: Windows, entries: list[_Entry], sketches: list[Real]
) -> Trials:
    restored, radii = varying_sketch(windows)
    entries = [_Entry(Candidate(VARYING, POINT), POINT, 0.0), *entries]
    facts = _facts(features, windows, entries, looks(windows, radii))
    return Trials(windows, [each.blur for each in entries], [restored, *sketches], facts)


def _likeliest(entries: list[_Entry]) -> list[_Entry]:
    kept: list[_Entry] = []
    for entry in sorted(entries, key=lambda each: -each.evidence):
        kind = entry.blur.kind
        if sum(each.blur.kind == kind for each in kept) < _OF_A_FAMILY.get(kind, 1):
            kept.append(entry)
    return kept[:_NAMED]


def _paid(windows: Windows, entry: _Entry) -> float:
    return entry.evidence - (entry.blur.kind == SHAKE) * price(windows, entry.psf)


def _in_the_running(
    features: BlurFeatures, windows: Windows, entries: list[_Entry]
) -> list[_Entry]:
    """A blur that fits poorly can still flatter the judge, by denoising or by a harsh contrast."""
    # On print a path can learn the repeating lines, so its evidence sets no bar.
    bars = (_paid(windows, each) - _MOST_LAG for each in entries if not features.may_be_print)
    least = max([-_SMALL_EVIDENCE, *bars])
    named = [each for each in entries if each.blur.name and each.evidence > least]

    def keeps_up(path: _Entry) -> bool:
        # Evidence is of one kernel for all places, and a light's trail was measured.
        is_exempt = bool(path.blur.poses) or path.blur.weights is features.trail
        return is_exempt or all(
            e.evidence - _paid(windows, path) < _MOST_LAG_OF_PATH for e in named
        )

    return [each for each in entries if not each.blur.name and keeps_up(each)] + named


def _facts(
    features: BlurFeatures, windows: Windows, entries: list[_Entry], of_picture: list[float]
) -> Array:
    paid = [_paid(windows, each) for each in entries]
    first = max(range(len(entries)), key=lambda n: (entries[n].blur.kind != VARYING, paid[n]))

    def row(entry: _Entry, own: float) -> list[float]:
        kinds = (entry.blur.kind == each for each in (VARYING, SHAKE, "disk", "motion"))
        gains = [entry.evidence, own, paid[first], paid[first] - own]
        return [
            *kinds,
            entry.blur.weights is features.trail,
            entry.blur.is_in_light,
            *np.log1p(principal_axes(entry.psf)[:2]),
            np.log(np.square(entry.psf).sum()),
            likeness(entry.psf, entries[first].psf),
            *np.arcsinh(np.divide(gains, _SMALL_EVIDENCE)),
            *of_picture,
            *features.subject,
        ]

    # Evidence is of one kernel for all places, so a roll is left to the judge alone.
    sources = (first if each.blur.poses else n for n, each in enumerate(entries))
    return np.array([row(entries[n], paid[n]) for n in sources], np.float32)
