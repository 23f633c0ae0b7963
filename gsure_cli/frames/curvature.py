"""Shrink a volume's curvature: one gradient step on the sum of its Hessians' norms.

Each norm is rounded off near zero, so that the step cannot overshoot. Planes wrap around, and
within each the rows are joined into one ring.
"""

import numpy as np

from gsure_cli.runtime.arrays import Real
from gsure_cli.runtime.compiled import helper, kernel, scratch
from gsure_cli.runtime.threads import in_parallel

# Of the Hessian's squared operator norm. Below a half, fine stripes would grow.
_ROUNDING = 0.6
_TWO = np.float32(2)


def shrink_curvature(
    images: Real, thresholds: Real, factor: float, aspect: float, out: Real
) -> None:
    """Channels of volumes. `aspect` is a voxel's width over its depth."""
    rows, columns = images.shape[-2:]
    flat = (
        each.reshape(len(images), -1, rows * columns, copy=False)
        for each in (images, thresholds, out)
    )
    size = rows * columns
    # Three planes in turn, and their terms, with room for the differences that reach past them.
    spaces = *(scratch(n, size + 2 * columns + 2) for n in (3, 6)), scratch(2, size)
    for planes in zip(*flat, strict=True):
        deep = np.float32(aspect**2 * (len(planes[0]) > 1))
        numbers = np.float32(factor), deep, np.float32(_ROUNDING * (8 + 4 * deep) ** 2)
        arguments = (*planes, columns, *numbers, *spaces)
        in_parallel(_shrink_planes, len(planes[0]), 4 * planes[0].size, *arguments)


def shrink_coarse_curvature(
    images: Real, thresholds: Real, factor: float, stride: int, out: Real
) -> None:
    """Channels of planes, with differences over `stride` pixels."""
    channels, *size = images.shape
    counts = [-(-n // stride) for n in size]
    margins = [(0, 0), *((0, -n % stride) for n in size)]

    def phases(planes: Real) -> Real:
        blocks = np.pad(planes, margins, "edge").reshape(channels, counts[0], stride, -1, stride)
        return np.ascontiguousarray(blocks.transpose(0, 2, 4, 1, 3)).reshape(-1, *counts)

    shrunk = np.empty_like(apart := phases(images))
    shrink_curvature(apart, phases(thresholds), factor, 1.0, shrunk)
    blocks = shrunk.reshape(channels, stride, stride, *counts).transpose(0, 3, 1, 4, 2)
    out[...] = blocks.reshape(channels, counts[0] * stride, -1)[:, : size[0], : size[1]]


@helper
def _wrap(padded: Real, edge: int) -> None:
    """Fill both ends from the body between them."""
    size = len(padded) - 2 * edge
    for i in range(edge):
        padded[i] = padded[edge + (i - edge) % size]
        padded[edge + size + i] = padded[edge + i % size]


@helper
def _weighted_hessians(
    below: Real,
    own: Real,
    above: Real,
    levels: Real,
    row: int,
    numbers: tuple[np.float32, np.float32, np.float32],
    out: Real,
) -> None:
    """Each over its norm: zz, yy, xx, and the forward differences yx, zy and zx."""
    (factor, deep, rounding), at = numbers, row + 1
    middle, left, right = own[at:], own[at - 1 :], own[at + 1 :]
    before, after, corner = own[1:], own[at + row :], own[2 * at :]
    over, over_right, over_after = above[at:], above[at + 1 :], above[at + row :]
    under, zz, yy, xx = below[at:], out[0, at:], out[1, at:], out[2, at:]
    yx, zy, zx = out[3, at:], out[4, at:], out[5, at:]
    for i in range(len(levels)):
        here, level = middle[i], factor * levels[i]
        a = deep * (under[i] + over[i] - _TWO * here)
        b, c = before[i] + after[i] - _TWO * here, left[i] + right[i] - _TWO * here
        d = corner[i] - after[i] - right[i] + here
        e, f = over_after[i] - over[i] - after[i] + here, over_right[i] - over[i] - right[i] + here
        squares = a * a + b * b + c * c + _TWO * (d * d + deep * (e * e + f * f))
        weight = level / np.sqrt((rounding * level) ** 2 + squares)
        zz[i], yy[i], xx[i] = weight * deep * a, weight * b, weight * c
        yx[i], zy[i], zx[i] = _TWO * weight * d, _TWO * weight * deep * e, _TWO * weight * deep * f
    for term in range(6):
        _wrap(out[term], at)


@kernel
def _shrink_planes(
    start: int,
    stop: int,
    volume: Real,
    thresholds: Real,
    out: Real,
    row: int,
    factor: np.float32,
    deep: np.float32,
    rounding: np.float32,
    ring: Real,
    terms: Real,
    planes: Real,
) -> None:
    (count, size), at = volume.shape, row + 1
    upward, spare = planes[0], planes[1]
    zz, yy, xx = terms[0, at:], terms[1, at:], terms[2, at:]
    yx, zy, zx = terms[3, at:], terms[4, at:], terms[5, at:]
    yy_before, yy_after, xx_left, xx_right = terms[1, 1:], yy[row:], terms[2, row:], xx[1:]
    yx_left, yx_before, yx_corner = terms[3, row:], terms[3, 1:], terms[3]
    zy_before, zx_left = terms[4, 1:], terms[5, row:]
    for plane in range(start - 3, stop + 1):
        source, body = volume[(plane + 1) % count], ring[(plane + 1) % 3, at:]
        for i in range(size):
            body[i] = source[i]
        _wrap(ring[(plane + 1) % 3], at)
        if plane < start - 1:
            continue
        below, middle, above = ring[(plane - 1) % 3], ring[plane % 3], ring[(plane + 1) % 3]
        own, levels = volume[plane % count], thresholds[plane % count]
        _weighted_hessians(below, middle, above, levels, row, (factor, deep, rounding), terms)
        if plane > start:
            target = out[plane - 1]
            for i in range(size):
                target[i] -= zz[i]
        target = out[plane] if start <= plane < stop else spare
        for i in range(size):
            slanted = zy_before[i] - zy[i] + zx_left[i] - zx[i]
            straight = yy_before[i] + yy_after[i] + xx_left[i] + xx_right[i]
            mixed = yx[i] - yx_left[i] - yx_before[i] + yx_corner[i] - slanted
            target[i] = own[i] - upward[i] - straight - mixed + _TWO * (zz[i] + yy[i] + xx[i])
            upward[i] = zz[i] + slanted
