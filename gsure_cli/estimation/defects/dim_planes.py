"""Planes of a volume that got less light than their neighbours, as when a laser or a lamp dips.

The PSF makes every column smooth in depth, and a dim plane bends them all, each by its own light.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import nnls

from gsure_cli.estimation.sky.background import binned
from gsure_cli.image.findings import Finding, as_ranges
from gsure_cli.image.observation import Observation
from gsure_cli.runtime.arrays import Array

# Planes are compared in about this many blocks a side.
_BLOCKS = 12
# A volume with fewer planes is not tested.
_FEWEST_PLANES = 7
# A plane is mended only if it lacks this share of its light.
_LEAST_DIP = 0.05
# No plane is brightened by more than this factor.
_MOST_FACTOR = 5.0
# A factor may leave at most this share of the fourth differences around its plane. A thin structure
# leaves more.
_UNEXPLAINED = 0.4


def even_out_planes(volume: Observation) -> Observation:
    if volume.size[0] < _FEWEST_PLANES or min(volume.size[1:]) < _BLOCKS:
        return volume
    factor, filled = min(volume.size[1:]) // _BLOCKS, volume.filled()
    values, mended = None, set[int]()
    for channel, planes in enumerate(filled):
        origin = np.float64(planes.min())
        span = np.float64(planes.max()) - origin or 1
        blocks = np.array(
            [binned((each - origin) / span, factor).ravel() for each in planes], float
        )
        for index, (gain, level) in _corrections(blocks).items():
            values = (
                volume.values.astype(np.result_type(filled, "f4")) if values is None else values
            )
            plane = values[channel, index]
            even = (plane - origin) * gain + origin + span * level
            plane[...] = even if volume.saturation is None else even.clip(max=volume.saturation)
            mended.add(index + 1)
    if values is None:
        return volume
    numbers = as_ranges(mended)
    message = f"plane(s) {numbers} were dimmer than their neighbours, and were brightened to match"
    was_rounded = volume.was_rounded or volume.values.dtype.kind != "f"
    return replace(volume, values=values, was_rounded=was_rounded).noting(
        Finding("dim_planes", message)
    )


def _corrections(blocks: Array) -> dict[int, tuple[float, float]]:
    """For each dim plane, the factor and the level that make the volume smoothest in depth."""
    count, means = len(blocks), blocks.mean(axis=1)
    patterns, bending = blocks - means[:, None], np.diff(np.eye(count), 4, axis=0)
    stiffness = bending.T @ bending
    normal = stiffness * (patterns @ patterns.T) + 1e-12 * np.eye(count)
    target = -np.sum(stiffness @ patterns * patterns, axis=1)
    dim = np.arange(1, count - 1)
    while len(dim):
        root = np.linalg.cholesky(normal[np.ix_(dim, dim)])
        factors = np.ones(count)
        factors[dim] += nnls(root.T, np.linalg.solve(root, target[dim]))[0]
        is_kept = (factors[dim] > 1 + _LEAST_DIP) & (factors[dim] < _MOST_FACTOR)
        if is_kept.all():
            before, after = (
                bending.T**2 @ np.square(bending @ each).sum(axis=1)
                for each in (patterns, factors[:, None] * patterns)
            )
            # The worst goes alone, since it may have spoilt its neighbours' fit.
            left = (after / before.clip(1e-300))[dim]
            is_kept = left < max(left.max(), _UNEXPLAINED)
        if is_kept.all():
            levels = np.linalg.lstsq(bending[:, dim], -bending @ (factors * means))[0]
            pairs = zip(dim.tolist(), factors[dim].tolist(), levels.tolist(), strict=True)
            return {index: (factor, level) for index, factor, level in pairs}
        dim = dim[is_kept]
    return {}
