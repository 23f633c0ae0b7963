"""The gain and the offset that give a registered frame the base's exposure and sky level."""

import numpy as np

from gsure_cli.merging.filters import reduced, smoothed
from gsure_cli.runtime.arrays import Mask, Real

# They are compared on means over blocks, of which this many lie along the shorter side.
_BLOCKS_ACROSS = 32
# Blur can take this share of those blocks' contrast.
_LOST_TO_BLUR = 0.08


def matched_exposure(
    frame: Real, base: Real, inside: Mask, *, has_stars: bool
) -> tuple[Real, Real]:
    """One of each for every channel."""
    step = max(min(inside.shape) // _BLOCKS_ACROSS, 4)
    is_whole = reduced(inside.astype(np.float32), step) > 0.99
    own, wanted = (smoothed(reduced(each, step), 1)[is_whole].T for each in (frame, base))
    lines = [_line(*pair, has_stars=has_stars) for pair in zip(own, wanted, strict=True)]
    gains, offsets = np.array(lines, np.float32).T
    return gains, offsets


def _line(own: Real, wanted: Real, *, has_stars: bool) -> tuple[float, float]:
    """The reduced major axis, without the blocks that stray from it."""
    if len(own) < 4:
        return 1.0, 0.0
    is_kept = np.ones(len(own), bool)
    for _ in range(4):
        mean, wanted_mean = float(own[is_kept].mean()), float(wanted[is_kept].mean())
        gain = float(wanted[is_kept].std() / (own[is_kept].std() or np.inf)) or 1.0
        misses = np.abs(gain * (own - mean) + wanted_mean - wanted)
        # The bright blocks set the gain, so they may stray in proportion.
        is_kept = misses <= 4 * np.median(misses) + 0.05 * np.abs(wanted - np.median(wanted))
    # Blur leaves the mean as it is. So the means set the gain, unless an offset is plain.
    if not has_stars and abs(gain * mean - wanted_mean) < _LOST_TO_BLUR * wanted_mean:
        gain = wanted_mean / mean
    return gain, wanted_mean - gain * mean
