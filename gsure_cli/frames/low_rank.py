"""Shrink the singular values of groups of similar patches.

Each group is a matrix Z, one patch a row, and so learns its own basis. No SVD is needed:
X = I - 2 tau (Z Zᵀ + tau)⁻¹ has eigenvalues near -1 along weak directions and near 1 along strong
ones. Two rounds of X -> a X + (1 - a) X³ sharpen that step, and (I + X) Z / 2 is what is kept.
Z is held as 16x16 blocks, each with 16 pixels of all 16 patches.
"""

import math

import numpy as np

from gsure_cli.frames.matching import GROUP_SIZE, MARGIN, Patches, pad
from gsure_cli.frames.small_matrices import ENTRIES, blend, inner_product, product
from gsure_cli.runtime.arrays import Array, Real
from gsure_cli.runtime.compiled import helper, inlined, kernel, scratch
from gsure_cli.runtime.simd import (
    LANES,
    add,
    add_patch,
    invert,
    load,
    load_patch,
    multiply,
    splat,
    store,
    subtract,
    total,
    transpose,
)
from gsure_cli.runtime.threads import in_parallel

# Bands of reference rows take turns, even and odd, so that threads never add to the same place.
_BAND_ROWS = 48
# Each round's a. The first overshoots, and so does the work of two plain ones.
_SHARPENINGS = (2.0, 1.5)
# Where the norm of Z Zᵀ is under this share of tau, next to nothing would be kept, and nothing is.
_FLAT = 0.4
# Relative to a group's energy, the rounding error of Z Zᵀ. Tau must stay above it.
_ROUNDING = 1e-6
_IDENTITY = np.eye(LANES, dtype=np.float32).ravel()


def shrink_groups(
    planes: Real, groups: Array, patches: Patches, threshold: float, out: Real
) -> None:
    """Remove what noise of deviation `threshold` could explain. Channels are filtered jointly."""
    channels, padded, side = len(planes), pad(planes), patches.side
    # What is kept, a plane a channel. Then, at each patch's corner, its means and its weight.
    sums = np.zeros((2 * channels + 1, *padded.shape[1:]), np.float32)
    per_band, width = _BAND_ROWS // patches.stride, padded.shape[2]
    largest_noise = threshold * (math.sqrt(GROUP_SIZE) + math.sqrt(channels) * side)
    spaces = [scratch(n * ENTRIES) for n in (*2 * [channels * side**2 // LANES], 1, 1, 1, 1)]
    images = (each.reshape(len(each), -1) for each in (padded, sums))
    arguments = (
        *images,
        width,
        groups,
        side,
        per_band,
        float(largest_noise**2),
        _IDENTITY,
        *spaces,
    )
    for turn in (0, 1):
        bands = len(range(turn * per_band, len(groups), 2 * per_band))
        in_parallel(_filter_bands, bands, groups.size * side**2, turn, *arguments)
    in_parallel(_fold_margins, len(sums), sums.size // 8, sums)
    in_parallel(_average_rows, len(out[0]), sums.size // 2, sums, side, out, scratch(3, width))


@inlined
def _gather(image: Real, width: int, side: int, group: Array, blocks: Real) -> tuple[float, float]:
    """One channel of a group, less its mean. Returns that mean, and the energy that is left."""
    count, sums, squares = side * side * GROUP_SIZE, splat(0.0), splat(0.0)
    for block in range(side * side // LANES):
        for member in range(GROUP_SIZE):
            pixels = load_patch(image, group[member] + 2 * block * width, width, side)
            store(blocks, block * ENTRIES + member * LANES, pixels)
            sums = add(sums, pixels)
    mean = total(sums) / np.float32(count)
    for at in range(0, count, LANES):
        rest = subtract(load(blocks, at), splat(mean))
        store(blocks, at, rest)
        squares = add(squares, multiply(rest, rest))
    return mean, total(squares)


@helper
def _sign(gram: Real, tau: float, identity: Real, square: Real, spare: Real) -> None:
    """Turn Z Zᵀ into the sharpened X, in place."""
    blend(1 / tau, gram, 1.0, identity, gram)
    invert(gram, spare)
    blend(-2.0, gram, 1.0, identity, gram)
    for slope in _SHARPENINGS:
        product(gram, gram, 1, 1.0, 0.0, identity, square)
        product(gram, square, 1, 1 - slope, slope, gram, gram)


@kernel
def _filter_bands(
    start: int,
    stop: int,
    turn: int,
    planes: Real,
    sums: Real,
    width: int,
    groups: Array,
    side: int,
    per_band: int,
    tau: float,
    identity: Real,
    blocks: Real,
    flipped: Real,
    sign: Real,
    square: Real,
    spare: Real,
    means: Real,
) -> None:
    channels, per_channel = len(planes), side * side // LANES
    count = channels * per_channel
    for band in range(2 * start + turn, 2 * stop + turn, 2):
        for row in range(band * per_band, min((band + 1) * per_band, len(groups))):
            for column in range(groups.shape[1]):
                group, energy, weight = groups[row, column], 0.0, 1.0
                for channel in range(channels):
                    own = blocks[channel * per_channel * ENTRIES :]
                    means[channel], rest = _gather(planes[channel], width, side, group, own)
                    energy += rest
                is_flat = energy < _FLAT * tau
                if not is_flat:
                    for at in range(0, count * ENTRIES, ENTRIES):
                        transpose(blocks, at, LANES, flipped, at, LANES)
                    product(blocks, flipped, count, 1.0, 0.0, identity, sign)
                    is_flat = inner_product(sign, sign) < (_FLAT * tau) ** 2
                if not is_flat:
                    _sign(sign, tau + _ROUNDING * energy, identity, square, spare)
                    # The lower a group's rank, the less noise it keeps and the more it counts.
                    weight = 1 / (1 + max(GROUP_SIZE + inner_product(sign, identity), 0.0) / 2)
                    for channel in range(channels):
                        for block in range(per_channel):
                            own = blocks[(channel * per_channel + block) * ENTRIES :]
                            product(sign, own, 1, weight / 2, weight / 2, own, spare)
                            for member in range(GROUP_SIZE):
                                at, kept = (
                                    group[member] + 2 * block * width,
                                    load(spare, member * LANES),
                                )
                                add_patch(sums[channel], at, width, side, kept)
                means[channels] = 1
                for channel in range(channels + 1):
                    corners, amount = sums[channels + channel], np.float32(weight * means[channel])
                    for member in range(GROUP_SIZE):
                        corners[np.uint32(group[member])] += amount


@kernel
def _fold_margins(start: int, stop: int, sums: Real) -> None:
    """Add the padding onto the periodic image within it."""
    rows, columns = sums.shape[1] - 2 * MARGIN, sums.shape[2] - 2 * MARGIN
    for plane in range(start, stop):
        for outer in range(2 * MARGIN):
            row = outer if outer < MARGIN else outer + rows
            source, target = sums[plane, row], sums[plane, MARGIN + (row - MARGIN) % rows]
            for i in range(len(source)):
                target[i] += source[i]
        # Inwards, so that a margin that is wider than the image folds again.
        for row in range(MARGIN, MARGIN + rows):
            line = sums[plane, row]
            for i in range(MARGIN):
                line[i + columns] += line[i]
            for i in range(MARGIN - 1, -1, -1):
                line[MARGIN + i] += line[MARGIN + columns + i]


@helper
def _spread(corners: Real, row: int, side: int, line: Real, out: Real) -> None:
    """Along one row, the sum over the patches that cover each pixel."""
    rows, columns = corners.shape[0] - 2 * MARGIN, corners.shape[1] - 2 * MARGIN
    body = line[side:]
    for i in range(columns):
        body[i] = 0
    for above in range(side):
        source = corners[MARGIN + (row - above) % rows, MARGIN:]
        for i in range(columns):
            body[i] += source[i]
    for i in range(side):
        line[i] = body[(i - side) % columns]
    for at in range(0, columns, LANES):
        running = splat(0.0)
        for left in range(side):
            running = add(running, load(line, at + side - left))
        store(out, at, running)


@kernel
def _average_rows(start: int, stop: int, sums: Real, side: int, out: Real, lines: Real) -> None:
    channels, line, weights, means = len(out), lines[0], lines[1], lines[2]
    for row in range(start, stop):
        _spread(sums[2 * channels], row, side, line, weights)
        for channel in range(channels):
            _spread(sums[channels + channel], row, side, line, means)
            kept, target = sums[channel, MARGIN + row, MARGIN:], out[channel, row]
            for i in range(len(target)):
                target[i] = (kept[i] + means[i]) / weights[i]
