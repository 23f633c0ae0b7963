"""Try candidates on one copy of the picture: their evidence, and a sketch of what each gives."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gsure_cli.estimation.blur.candidates import BlurFeatures, Candidate
from gsure_cli.estimation.blur.evidence import LENSES, cost, price
from gsure_cli.estimation.blur.pyramid import reduction
from gsure_cli.estimation.blur.sharpness import steepness
from gsure_cli.estimation.blur.sketch import sketch, varying_sketch
from gsure_cli.estimation.blur.support import centred, extent, likeness, rescaled
from gsure_cli.estimation.blur.view import Windows
from gsure_cli.operators.kernel import principal_axes
from gsure_cli.operators.named_psf import SHAKE, VARYING
from gsure_cli.runtime.arrays import Array, Real
from gsure_cli.runtime.threads import parallel_map

_PIXELS = 170_000
# So many of a family are tried, and of all named blurs, in order of their evidence.
_OF_A_FAMILY, _NAMED = {"disk": 2}, 4
# In nats a pixel. Evidence counts in proportion up to this, and then by its logarithm.
_SMALL_EVIDENCE = 0.004


class _Entry(NamedTuple):
    blur: Candidate
    #: On this copy.
    psf: Array
    #: Over a sharp picture, in nats a pixel.
    evidence: float


@dataclass(frozen=True)
class Trials:
    windows: Windows
    blurs: list[Candidate]
    #: For each blur: the windows, restored; and a row of what else is known of it.
    sketches: list[Real]
    facts: Array
    #: Less the price of a free-form kernel.
    evidences: list[float]


def try_out(features: BlurFeatures, level: int, blurs: Sequence[Candidate]) -> Trials:
    """Of named blurs, only the likeliest are tried: in linear light and without."""

    def drawn(blur: Candidate) -> Array:
        return rescaled(blur.weights if blur.name else centred(blur.weights), reduction(level))

    reach = max(extent(drawn(each)) for each in blurs)
    domains = [e.windows(level, reach, _PIXELS) for e in (features.values, features.light) if e]
    windows = domains[0]
    unblurred = parallel_map(lambda seen: min(cost(seen, each) for each in LENSES), domains)

    def entered(blur: Candidate) -> _Entry:
        if blur.kind == VARYING:
            return _Entry(blur, blur.weights, 0.0)
        psf, domain = drawn(blur), int(blur.is_in_light)
        return _Entry(blur, psf, unblurred[domain] - cost(domains[domain], psf))

    entries = parallel_map(entered, [replace(e, is_in_light=False) if e.name else e for e in blurs])
    named = _likeliest([each for each in entries if each.blur.name])
    if features.light:
        named += parallel_map(entered, [replace(each.blur, is_in_light=True) for each in named])
    entries = [each for each in entries if not each.blur.name]
    entries += sorted(named, key=lambda each: -each.evidence)[:_NAMED]

    def sketched(entry: _Entry) -> Real:
        if entry.blur.kind == VARYING:
            return varying_sketch(windows)
        return sketch(windows, entry.psf, domains[1] if entry.blur.is_in_light else None)

    sketches = parallel_map(sketched, entries)
    paid = [e.evidence - (e.blur.kind == SHAKE) * price(windows, e.psf) for e in entries]
    return Trials(
        windows, [e.blur for e in entries], sketches, _facts(windows, entries, paid), paid
    )


def _likeliest(entries: list[_Entry]) -> list[_Entry]:
    kept: list[_Entry] = []
    for entry in sorted(entries, key=lambda each: -each.evidence):
        kind = entry.blur.kind
        if sum(each.blur.kind == kind for each in kept) < _OF_A_FAMILY.get(kind, 1):
            kept.append(entry)
    return kept[: _NAMED - 1]


def _facts(windows: Windows, entries: list[_Entry], paid: list[float]) -> Array:
    first = max(range(len(entries)), key=lambda n: (entries[n].blur.kind != VARYING, paid[n]))
    of_picture = [min(steepness(windows), 1), np.log(windows.sigma + windows.grain + 1e-3)]

    def row(entry: _Entry, own: float) -> list[float]:
        kinds = (entry.blur.kind == each for each in (SHAKE, "disk", "motion", VARYING))
        gains = [entry.evidence, own, paid[first], paid[first] - own]
        return [
            *kinds,
            entry.blur.is_in_light,
            *np.log1p(principal_axes(entry.psf)[:2]),
            np.log(np.square(entry.psf).sum()),
            likeness(entry.psf, entries[first].psf),
            *np.arcsinh(np.divide(gains, _SMALL_EVIDENCE)),
            *of_picture,
        ]

    return np.array(list(map(row, entries, paid)), np.float32)
