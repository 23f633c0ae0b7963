"""Values piled up at the top or the bottom of their range, wherever that ends."""

from dataclasses import replace

import numpy as np

from gsure_cli.estimation.defects.base import Optics, rough_sigma
from gsure_cli.estimation.sample import are_counts
from gsure_cli.image.findings import Finding
from gsure_cli.image.observation import Observation
from gsure_cli.operators.morphology import dilated, eroded
from gsure_cli.runtime.arrays import Array

# A level is a clipping level only if at least this many values have it.
_MIN_PILE_COUNT = 6
# It must also be this many times as common as any of the levels next to it.
_MIN_PILE_RATIO = 4
# It is compared with this many levels.
_NEXT_LEVELS = 4
# Noise under this share of the step between levels is only rounding. A flat area then piles up too,
# so nothing is taken for clipped.
_ROUNDING = 0.45
# Black is clipped only if this share of it lies in solid patches. Noise on true black seldom does.
_SOLID_SHARE = 0.3
# About this many values are sorted.
_SAMPLED = 1 << 20


def find_clipping(observation: Observation, optics: Optics) -> Observation:
    values, seen = observation.values, True if observation.seen is None else observation.seen
    step = max(round((values.size / _SAMPLED) ** 0.5), 1)
    sample = values[:, ::step, ::step]
    if observation.seen is not None:
        sample = sample[:, observation.seen[::step, ::step]]
    # For short integers the stable sort is a radix sort, which is ten times quicker.
    is_short = sample.dtype.kind != "f" and sample.itemsize <= 2
    sample = np.sort(sample, axis=None, stable=is_short).astype(np.float64)
    is_top, is_bottom = _is_pile(-sample[::-1]), _is_pile(sample)
    if not (is_top or is_bottom) or not _is_noisy(observation, sample):
        return observation
    top, bottom = float(sample[-1]), float(sample[0])
    is_below_type = observation.saturation is None or top < observation.saturation
    if is_top and is_below_type and not observation.is_saturation_given:
        observation = replace(observation, saturation=top)
    # No photons is a true reading.
    if not is_bottom or optics.counts_photons or are_counts(observation):
        return observation
    lowest = (values == bottom) & seen
    solid = dilated(eroded(lowest, 3), 3)
    if solid.sum() < _SOLID_SHARE * lowest.sum():
        return observation
    what = "are clipped at the bottom: true values may be lower"
    finding = Finding.at(lowest.any(axis=0), "clipped_black", what)
    return replace(observation, floor=bottom).noting(finding)


def _is_pile(rising: Array) -> bool:
    """At the lowest of these sorted values."""
    counts: list[int] = []
    start = 0
    while start < len(rising) and len(counts) <= _NEXT_LEVELS:
        stop = int(np.searchsorted(rising, rising[start], "right"))
        counts.append(stop - start)
        start = stop
    return len(counts) > _NEXT_LEVELS and counts[0] >= max(
        _MIN_PILE_COUNT, _MIN_PILE_RATIO * max(counts[1:])
    )


def _is_noisy(observation: Observation, rising: Array) -> bool:
    gaps = np.diff(rising)
    least = max(
        _ROUNDING * gaps[gaps > 0].min() / len(observation.values) ** 0.5, 1e-3 * rising.std()
    )
    return bool(rough_sigma(observation) > least)
