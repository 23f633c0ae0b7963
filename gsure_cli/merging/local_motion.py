"""The motion that the camera's leaves unexplained: that of the air, of parallax, or of things.

Lucas and Kanade's equations are summed over blocks. Neighbouring blocks share their true motion and
not their noise, so their covariance says how much motion there is, and the fit is held to that.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gsure_cli.merging.filters import (
    as_bytes,
    cv2,
    expanded,
    grid,
    reduced,
    sampled,
    slopes,
    smoothed,
)
from gsure_cli.runtime.arrays import Real

# The side of a block, in pixels.
_BLOCK = 8
# Blocks are pooled by a Gaussian of this deviation, in blocks.
_POOLING = 1.2
# A block counts as so many independent readings. They are few, since blur differs too.
_INDEPENDENT = 1.5
# In pixels. Less motion is not worth its noise.
_LEAST_MOTION = 0.03
# As a share of its slopes' energy: what keeps a block's own shift finite along an edge.
_RIDGE = 0.01
_ROUNDS = 2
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
        # A block counts for less if no shift would make it fit.
        ridge = _RIDGE * tensor[..., ::2].sum(axis=2) + 1e-30
        energy = (energy - (pulls * _solved(tensor, ridge, pulls)).sum(axis=2)).clip(0)
        floor = 1e-3 * energy.mean() + 1e-6 * tensor[..., ::2].mean() + 1e-30
        trust = (_INDEPENDENT / (smoothed(energy, 1) + energy + floor))[..., None]
        stiffness, pulls = tensor * trust, pulls * trust
        variance = max(variance, _variance(stiffness, pulls + _times(stiffness, field)))
        if variance < _LEAST_MOTION**2:
            return Flow(start)
        # The Gaussian stands for this many blocks.
        prior = np.float32(1 / (4 * np.pi * _POOLING**2 * variance))
        pooled = smoothed(pulls, _POOLING) - prior * field
        field += _solved(smoothed(stiffness, _POOLING), prior, pooled)
    moves = expanded(field, _BLOCK, plane.shape)
    return Flow(moves if start is None else moves + start, variance**0.5)


def _times(tensor: Real, vectors: Real) -> Real:
    """A symmetric tensor is stored as xx, xy and yy."""
    return np.asarray(tensor[..., :2] * vectors[..., :1] + tensor[..., 1:] * vectors[..., 1:])


def _solved(tensor: Real, ridge: ArrayLike, vectors: Real) -> Real:
    xx, xy, yy = np.moveaxis(tensor, 2, 0).astype(np.float64)
    inverse = np.stack([yy + ridge, -xy, xx + ridge], axis=2)
    inverse /= ((xx + ridge) * (yy + ridge) - xy**2)[..., None]
    return _times(inverse, vectors).astype(np.float32)


def _variance(stiffness: Real, pulls: Real) -> float:
    """Of the motion, from blocks that lie two apart."""
    pairs = ((np.s_[2:], np.s_[:-2]), (np.s_[:, 2:], np.s_[:, :-2]))
    shared = sum(float((pulls[a] * pulls[b]).sum()) for a, b in pairs)
    possible = sum(float((stiffness[a] * stiffness[b] * [1, 2, 1]).sum()) for a, b in pairs)
    return shared / (possible or np.inf)


def far_flow(reference: Real, plane: Real) -> Real:
    """By dense inverse search (Kroeger et al., 2016), which follows things and their outlines."""
    first, second = (as_bytes(each, reference) for each in (reference, plane))
    search = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    search.setFinestScale(int(reference.size > 100_000))
    return np.asarray(search.calc(first, second, np.zeros((*first.shape, 2), np.float32)))
