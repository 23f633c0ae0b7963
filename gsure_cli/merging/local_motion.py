"""The motion that the camera's leaves unexplained: that of the air, of parallax, or of things.

Lucas and Kanade's equations are summed over blocks. Neighbouring blocks share their true motion and
not their noise, so their covariance says how much motion there is, and the fit is held to that.
"""

from typing import NamedTuple

import numpy as np

from gsure_cli.merging.filters import cv2, expanded, grid, reduced, sampled, slopes, smoothed
from gsure_cli.runtime.arrays import Real

# The side of a block, in pixels.
_BLOCK = 8
# Blocks are pooled by a Gaussian of this deviation, in blocks.
_POOLING = 1.2
# So many of a block's smoothed pixels have independent noise.
_INDEPENDENT = 5.0
# In pixels. Less motion is not worth its noise.
_LEAST_MOTION = 0.03
_ROUNDS = 3
#: In pixels: what both planes have been smoothed by.
SMOOTHING = 1.0


class Flow(NamedTuple):
    #: For each of the reference's pixels, how far its content lies in the frame. None for nowhere.
    moves: Real | None
    #: The deviation of the motion that was found, in pixels.
    deviation: float = 0.0


def smooth_flow(reference: Real, plane: Real, inside: Real, start: Real | None = None) -> Flow:
    """It follows up to a few pixels from `start`. `inside` is 1 where the frame has data."""
    across, down = (each * inside for each in slopes(reference))
    tensor = np.stack([reduced(e, _BLOCK) for e in (across**2, across * down, down**2)], axis=2)
    if min(tensor.shape[:2]) < 3:
        return Flow(start)
    places = grid(plane.shape) if start is None else grid(plane.shape) + start
    field, variance, moves = np.zeros((*tensor.shape[:2], 2), np.float32), 0.0, start
    for turn in range(_ROUNDS):
        is_still = start is None and not turn
        ends = places + expanded(field, _BLOCK, plane.shape) if turn else places
        misfit = (
            reference - (plane if is_still else sampled(plane, ends, cv2.INTER_CUBIC))
        ) * inside
        pulls = np.stack([reduced(each * misfit, _BLOCK) for each in (across, down)], axis=2)
        energy = reduced(misfit**2, _BLOCK)
        # A block that fits badly counts for less.
        trust = (_INDEPENDENT / (smoothed(energy, 1) + energy + 1e-3 * energy.mean() + 1e-30))[
            ..., None
        ]
        stiffness = tensor * trust
        pulls = pulls * trust + _times(stiffness, field)
        if (variance := max(variance, _variance(stiffness, pulls))) < _LEAST_MOTION**2:
            return Flow(start)
        # The Gaussian stands for this many blocks.
        prior = 1 / (4 * np.pi * _POOLING**2 * variance)
        xx, xy, yy = np.moveaxis(smoothed(stiffness, _POOLING), 2, 0)
        inverse = np.stack([yy + prior, -xy, xx + prior], axis=2)
        inverse /= ((xx + prior) * (yy + prior) - xy**2)[..., None]
        field = _times(inverse, smoothed(pulls, _POOLING)).astype(np.float32)
    moves = expanded(field, _BLOCK, plane.shape)
    return Flow(moves if start is None else moves + start, variance**0.5)


def _times(tensor: Real, vectors: Real) -> Real:
    """A symmetric tensor is stored as xx, xy and yy."""
    return np.asarray(tensor[..., :2] * vectors[..., :1] + tensor[..., 1:] * vectors[..., 1:])


def _variance(stiffness: Real, pulls: Real) -> float:
    """Of the motion, from blocks that lie two apart."""
    pairs = ((np.s_[2:], np.s_[:-2]), (np.s_[:, 2:], np.s_[:, :-2]))
    shared = sum(float((pulls[a] * pulls[b]).sum()) for a, b in pairs)
    possible = sum(float((stiffness[a] * stiffness[b] * [1, 2, 1]).sum()) for a, b in pairs)
    return shared / (possible or np.inf)


def far_flow(reference: Real, plane: Real) -> Real:
    """By dense inverse search (Kroeger et al., 2016), which follows things and their outlines."""
    low, span = reference.min(), np.ptp(reference) or 1
    first, second = (
        ((e - low) * (255 / span)).clip(0, 255).astype(np.uint8) for e in (reference, plane)
    )
    search = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    search.setFinestScale(int(reference.size > 100_000))
    return np.asarray(search.calc(first, second, np.zeros((*first.shape, 2), np.float32)))
