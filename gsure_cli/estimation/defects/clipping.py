"""Values piled up at the top or the bottom of their range, wherever that ends."""

from dataclasses import replace

import numpy as np

from gsure_cli.estimation.defects.base import Optics, rough_sigma
from gsure_cli.estimation.sample import are_counts
from gsure_cli.image.findings import Finding
from gsure_cli.image.observation import Observation
from gsure_cli.operators.morphology import dilated, eroded
from gsure_cli.runtime.arrays import Array

# A pile has at least this many values, and this many times those of any of the next few levels.
_FEWEST, _PILE, _NEXT_LEVELS = 6, 4, 4
# Noise under this share of the step between levels is rounding. A flat area then piles up too.
_ROUNDING = 0.45
# Noise on true black piles up at the bottom as well, but hardly in solid patches.
_SOLID_SHARE = 0.3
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
    return len(counts) > _NEXT_LEVELS and counts[0] >= max(_FEWEST, _PILE * max(counts[1:]))


def _is_noisy(observation: Observation, rising: Array) -> bool:
    gaps = np.diff(rising)
    least = max(
        _ROUNDING * gaps[gaps > 0].min() / len(observation.values) ** 0.5, 1e-3 * rising.std()
    )
    return bool(rough_sigma(observation) > least)
