"""The contract between the detectors of defects and the inspection."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gsure_cli.image.findings import Finding
from gsure_cli.image.observation import Observation
from gsure_cli.image.transfer_curve import Srgb
from gsure_cli.image.units import MAD_PER_SIGMA
from gsure_cli.operators.kernel import Kernel, resampled
from gsure_cli.operators.named_psf import NamedPsf
from gsure_cli.runtime.arrays import Array, Mask, Real

# About this many rows are enough for a robust statistic.
_SAMPLED_ROWS = 200
# Values are rescaled if their range is above this, or below its inverse.
_WIDEST_SPAN = 1e9
# They are also rescaled if they lie more than this many ranges from zero.
_FARTHEST = 100
# A picture that is worth deblurring is at least this soft.
_STAND_IN = NamedPsf("gaussian", {"sigma": 1.0})


@dataclass(frozen=True)
class Optics:
    """What a detector may assume of how the picture was made."""

    #: On the picture's own grid.
    psf: Array
    #: If not, it only stands in for a blur that is yet to be estimated.
    is_known: bool
    counts_photons: bool
    #: What made the values from the light that was blurred, if they differ.
    curve: Srgb | None = None

    @classmethod
    def of(cls, kernel: Kernel | None, curve: Srgb | None, *, counts_photons: bool) -> "Optics":
        if kernel is None:
            return cls(_STAND_IN.draw(), False, counts_photons)
        weights = kernel.focal_plane.weights
        if kernel.scale > 1:
            weights = resampled(weights, [1 / kernel.scale] * kernel.ndim)
        return cls(weights / weights.sum(), True, counts_photons, curve)


#: Returns the observation with what it found dealt with, and among its findings.
Detector = Callable[[Observation, Optics], Observation]


def left_out(observation: Observation, where: Mask, finding: Finding) -> Observation:
    """Those pixels no longer count, and will be filled in."""
    seen = ~where if observation.seen is None else observation.seen & ~where
    return replace(observation, seen=seen).noting(finding) if seen.any() else observation


def set_aside(
    observation: Observation, where: Mask, finding: Finding, fade: Array | None = None
) -> Observation:
    """Those pixels no longer count, and will be put back; others too, by their `fade` of 0 to 1."""
    rest = left_out(observation, where, finding)
    if rest is observation:
        return observation
    kept = np.uint8(255) * (where if fade is None else np.maximum(where, fade))
    kept = kept.astype(np.uint8)
    if observation.seen is not None:
        kept = kept * observation.seen
    return replace(rest, kept=kept if rest.kept is None else np.maximum(kept, rest.kept))


def in_plain_units(observation: Observation) -> tuple[Observation, float, float]:
    """With values that float32 can square and tell apart: `(values - origin) / unit`."""
    values, seen = observation.values, True if observation.seen is None else observation.seen
    if values.itemsize <= 2 or not np.any(seen):
        return observation, 0.0, 1.0
    first = values[0].flat[int(np.argmax(seen))]
    low, high = (float(pick(values, where=seen, initial=first)) for pick in (np.min, np.max))
    span = high - low
    if not span or (1 / _WIDEST_SPAN < span < _WIDEST_SPAN and abs(low) < _FARTHEST * span):
        return observation, 0.0, 1.0
    level = observation.saturation
    plain = replace(
        observation,
        values=(values - np.float64(low)) / span,
        saturation=None if level is None else (level - low) / span,
        floor=None if observation.floor is None else (observation.floor - low) / span,
    )
    return plain, low, span


def brightness(values: Array) -> Real:
    """The mean of the channels, as a new array."""
    total: Real = values[0].astype(np.float32)
    for channel in values[1:]:
        total += channel
    total /= len(values)
    return total


def rough_sigma(observation: Observation) -> float:
    """Of the brightness, from the finest checkerboard pattern. Constant areas do not count."""
    height = observation.size[0]
    rows = np.arange(0, height - 2, max(height // _SAMPLED_ROWS, 1)) + np.arange(3)[:, None]
    lines = brightness(observation.values[:, rows])
    if observation.seen is not None:
        lines[~observation.seen[rows]] = np.nan
    bends = np.diff(np.diff(lines, 2, axis=0)[0], 2)
    varies = np.diff(lines[1])[:, 1:] != 0
    bends = np.abs(bends[np.isfinite(bends) & varies])
    return float(np.median(bends)) / (6 * MAD_PER_SIGMA) if len(bends) else 0.0
