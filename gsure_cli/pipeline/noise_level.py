"""Settle each channel's sigma."""

from dataclasses import dataclass

import numpy as np

from gsure_cli.errors import GsureError, UsageError
from gsure_cli.pipeline.excerpt import Excerpt
from gsure_cli.pipeline.units import SPREAD, Units
from gsure_cli.runtime.arrays import Array

# Below this share of the image's spread, float32 arithmetic is the larger noise.
_LEAST_RELATIVE_SIGMA = 1e-4
ROUNDING_SIGMA = 12**-0.5


@dataclass(frozen=True)
class NoiseLevel:
    #: One a channel, in the file's units.
    sigmas: Array
    source: str
    warnings: list[str]


def per_channel(sigmas: tuple[float, ...], channels: int) -> Array:
    if len(sigmas) not in (1, channels):
        raise GsureError(
            f"sigma lists {len(sigmas)} values for {channels} channel(s); give one, or one each"
        )
    return np.broadcast_to(sigmas, channels).astype(np.float64)


def settle_noise(whole: Excerpt, units: Units, given: tuple[float, ...] | None) -> NoiseLevel:
    plane = whole.values
    if given is None:
        raise UsageError("no noise level is given; give --sigma")
    sigmas = per_channel(given, len(plane))
    floor = _LEAST_RELATIVE_SIGMA * SPREAD * units.unit
    if plane.dtype.kind != "f" and units.unit:
        floor = max(floor, ROUNDING_SIGMA)
    warnings = []
    if sigmas.min() < floor:
        warnings.append(
            f"sigma was raised from {sigmas.min():g} to {floor:.3g}, the data's rounding error"
        )
    return NoiseLevel(np.maximum(sigmas, floor), "given", warnings)
