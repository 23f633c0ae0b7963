"""Algebra on 16x16 float32 matrices, stored flat, one vector a row."""

import numpy as np

from gsure_cli.runtime.arrays import Real
from gsure_cli.runtime.compiled import helper, inlined
from gsure_cli.runtime.simd import (
    LANES,
    Vector,
    add,
    load,
    load_splat,
    multiply,
    splat,
    store,
    subtract,
    zip_high,
    zip_low,
)

ENTRIES = LANES * LANES


@helper
def zeros(matrices: int) -> Real:
    """Aligned to cache lines, with room for a row's overrun."""
    buffer = np.zeros(matrices * ENTRIES + 2 * LANES, np.float32)
    return buffer[-(buffer.ctypes.data // 4) % LANES :]


@inlined
def _accumulate(total: Vector, left: Real, at: int, right: Vector) -> Vector:
    return add(total, multiply(load_splat(left, at), right))


@helper
def product(left: Real, right: Real, terms: int, out: Real) -> None:
    """The sum of the products of `terms` consecutive matrices from each side."""
    for half in range(0, ENTRIES, 8 * LANES):
        a = b = c = d = e = f = g = h = splat(0.0)
        for term in range(0, terms * ENTRIES, ENTRIES):
            for inner in range(LANES):
                row, at = load(right, term + inner * LANES), term + half + inner
                a = _accumulate(a, left, at, row)
                b = _accumulate(b, left, at + LANES, row)
                c = _accumulate(c, left, at + 2 * LANES, row)
                d = _accumulate(d, left, at + 3 * LANES, row)
                e = _accumulate(e, left, at + 4 * LANES, row)
                f = _accumulate(f, left, at + 5 * LANES, row)
                g = _accumulate(g, left, at + 6 * LANES, row)
                h = _accumulate(h, left, at + 7 * LANES, row)
        for index, total in enumerate((a, b, c, d, e, f, g, h)):
            store(out, half + index * LANES, total)


@inlined
def _riffle(matrix: Real, out: Real) -> None:
    for at in range(0, ENTRIES // 2, LANES):
        upper, lower = load(matrix, at), load(matrix, at + ENTRIES // 2)
        store(out, 2 * at, zip_low(upper, lower))
        store(out, 2 * at + LANES, zip_high(upper, lower))


@helper
def transpose(matrix: Real, spare: Real, out: Real) -> None:
    """Each riffle rotates an entry's 8-bit index by one bit; four swap row and column."""
    _riffle(matrix, spare)
    _riffle(spare, out)
    _riffle(out, spare)
    _riffle(spare, out)


@helper
def invert(matrix: Real, identity: Real) -> None:
    """Gauss-Jordan in place, for a positive definite matrix."""
    for pivot in range(LANES):
        own = pivot * LANES
        unit = load(identity, own)
        others = subtract(splat(1.0), unit)
        reciprocal = splat(np.float32(1) / matrix[own + pivot])
        scaled = multiply(add(multiply(load(matrix, own), others), unit), reciprocal)
        for at in range(0, ENTRIES, LANES):
            taken = multiply(load_splat(matrix, at + pivot), scaled)
            store(matrix, at, subtract(multiply(load(matrix, at), others), taken))
        store(matrix, own, scaled)


@inlined
def blend(share: float, matrix: Real, other_share: float, other: Real, out: Real) -> None:
    for at in range(0, ENTRIES, LANES):
        scaled = multiply(splat(other_share), load(other, at))
        store(out, at, add(multiply(splat(share), load(matrix, at)), scaled))


@inlined
def trace(matrix: Real) -> float:
    total = np.float32(0)
    for i in range(LANES):
        total += matrix[i * (LANES + 1)]
    return float(total)
