"""Shrink the singular values of groups of similar patches.

Each group is a matrix Z, one patch a row, and so learns its own basis. No SVD is needed:
B = tau (Z Zᵀ + tau)⁻¹ has eigenvalues near 1 along weak directions and near 0 along strong
ones. Three rounds of B -> 3 B² - 2 B³ sharpen that step, and B Z is the part to remove.
Z is held as 16x16 blocks, each with 16 pixels of all 16 patches.
"""

import math

import numpy as np

from gsure_cli.frames.matching import GROUP_SIZE, MARGIN, Patches, pad
from gsure_cli.frames.small_matrices import ENTRIES, blend, invert, product, trace, transpose, zeros
from gsure_cli.runtime.arrays import Array, Real
from gsure_cli.runtime.compiled import helper, kernel
from gsure_cli.runtime.simd import LANES, add, load, load_row, multiply, splat, store, subtract
from gsure_cli.runtime.threads import in_parallel

# Each band of reference rows sums into a strip of its own, so threads never collide.
_BAND_ROWS = 64
_SHARPENINGS = 3
# Relative to a group's energy, the rounding error of Z Zᵀ. Tau must stay above it.
_ROUNDING = 1e-6


def shrink_groups(planes: Real, groups: Array, patches: Patches, threshold: float) -> Real:
    """Remove what noise of deviation `threshold` could explain. Channels are filtered jointly."""
    channels, padded = len(planes), pad(planes)
    per_band = _BAND_ROWS // patches.stride
    bands, band_rows = -(-len(groups) // per_band), per_band * patches.stride
    # One plane a channel for what is removed, and one for the weight at each patch's corner.
    strips = np.zeros((bands, channels + 1, band_rows + 2 * MARGIN, padded.shape[2]), np.float32)
    largest_noise = threshold * (math.sqrt(GROUP_SIZE) + math.sqrt(channels) * patches.side)
    arguments = (padded, groups, patches.side, per_band, float(largest_noise**2), strips)
    in_parallel(_filter_bands, bands, groups.size * patches.side**2, *arguments)
    sums = np.zeros((channels + 1, *planes.shape[1:]), np.float32)
    _fold_strips(strips, band_rows, sums)
    return planes - sums[:-1] / _coverage(sums[-1], patches.side)


def _coverage(corner_weights: Real, side: int) -> Real:
    """Spread each weight over its patch, by doubling."""
    for axis in (0, 1):
        for doubling in range(side.bit_length() - 1):
            corner_weights += np.roll(corner_weights, 1 << doubling, axis)
    return corner_weights


@helper
def _gather(image: Real, width: int, side: int, group: Array, blocks: Real) -> None:
    """One channel of a group, less its mean."""
    lines = LANES // side
    count = side * side * GROUP_SIZE
    for block in range(side // lines):
        for member in range(GROUP_SIZE):
            source, target = group[member] + block * lines * width, block * ENTRIES + member * LANES
            for line in range(lines):
                store(blocks, target + line * side, load_row(image, source + line * width))
    total = np.float32(0)
    for i in range(count):
        total += blocks[i]
    mean = splat(total / np.float32(count))
    for at in range(0, count, LANES):
        store(blocks, at, subtract(load(blocks, at), mean))


@helper
def _scatter(
    block: Real, weights: Real, side: int, group: Array, width: int, first: int, strip: Real
) -> None:
    """`weights` is zero past the patch's side, which cancels the vectors' overrun."""
    row_weights = load_row(weights, 0)
    for member in range(GROUP_SIZE):
        for line in range(LANES // side):
            at = first + group[member] + line * width
            weighted = multiply(row_weights, load_row(block, member * LANES + line * side))
            store(strip, at, add(load_row(strip, at), weighted))


@helper
def _weak_part(gram: Real, tau: float, identity: Real, square: Real, spare: Real) -> None:
    """Turn Z Zᵀ into the sharpened B, in place."""
    blend(1 / (tau + _ROUNDING * trace(gram)), gram, 1.0, identity, gram)
    invert(gram, identity)
    for _ in range(_SHARPENINGS):
        product(gram, gram, 1, square)
        blend(3.0, identity, -2.0, gram, spare)
        product(square, spare, 1, gram)


@kernel
def _filter_bands(
    start: int,
    stop: int,
    padded: Real,
    groups: Array,
    side: int,
    per_band: int,
    tau: float,
    strips: Real,
) -> None:
    channels, _, width = padded.shape
    per_channel = side * side // LANES
    count = channels * per_channel
    blocks, flipped = zeros(count), zeros(count)
    weak, square, spare, identity, weights = zeros(1), zeros(1), zeros(1), zeros(1), zeros(1)
    for i in range(LANES):
        identity[i * (LANES + 1)] = 1
    image, strip_size = padded.reshape(-1), strips.shape[2] * width
    for band in range(start, stop):
        strip = strips[band].reshape(-1)
        origin = -band * (strips.shape[2] - 2 * MARGIN) * width
        for row in range(band * per_band, min((band + 1) * per_band, len(groups))):
            for group in groups[row]:
                for channel in range(channels):
                    plane = image[channel * padded[0].size :]
                    _gather(plane, width, side, group, blocks[channel * per_channel * ENTRIES :])
                for at in range(0, count * ENTRIES, ENTRIES):
                    transpose(blocks[at:], spare, flipped[at:])
                product(blocks, flipped, count, weak)
                _weak_part(weak, tau, identity, square, spare)

                # The lower a group's rank, the less noise it keeps and the more it counts.
                weight = 1 / (1 + max(GROUP_SIZE - trace(weak), 0.0))
                for i in range(side):
                    weights[i] = weight
                for corner in group:
                    strip[channels * strip_size + origin + corner] += weight
                for index in range(count):
                    channel, block = divmod(index, per_channel)
                    first = channel * strip_size + origin + block * (LANES // side) * width
                    product(weak, blocks[index * ENTRIES :], 1, spare)
                    _scatter(spare, weights, side, group, width, first, strip)


@kernel
def _fold_strips(strips: Real, band_rows: int, sums: Real) -> None:
    """Add the padded strips onto the periodic image."""
    planes, rows, columns = sums.shape
    for band in range(len(strips)):
        for plane in range(planes):
            for row in range(strips.shape[2]):
                source = strips[band, plane, row]
                target = sums[plane, (band * band_rows + row - MARGIN) % rows]
                column = -MARGIN % columns
                while len(source):
                    run = target[column : column + len(source)]
                    for i in range(len(run)):
                        run[i] += source[i]
                    source, column = source[len(run) :], 0
