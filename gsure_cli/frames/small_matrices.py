"""Algebra on 16x16 float32 matrices, stored flat, one vector a row."""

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
    total,
)

ENTRIES = LANES * LANES


@inlined
def _accumulate(running: Vector, left: Real, at: int, right: Vector) -> Vector:
    return add(running, multiply(load_splat(left, at), right))


@helper
def product(
    left: Real, right: Real, terms: int, gain: float, share: float, other: Real, out: Real
) -> None:
    """`gain` times the sum of the products of `terms` matrices a side, plus `share` of `other`."""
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
        for index, row in enumerate((a, b, c, d, e, f, g, h)):
            at = half + index * LANES
            store(out, at, add(multiply(splat(gain), row), multiply(splat(share), load(other, at))))


@inlined
def blend(share: float, matrix: Real, other_share: float, other: Real, out: Real) -> None:
    for at in range(0, ENTRIES, LANES):
        scaled = multiply(splat(other_share), load(other, at))
        store(out, at, add(multiply(splat(share), load(matrix, at)), scaled))


@inlined
def inner_product(left: Real, right: Real) -> float:
    upper = lower = splat(0.0)
    for at in range(0, ENTRIES, 2 * LANES):
        upper = add(upper, multiply(load(left, at), load(right, at)))
        lower = add(lower, multiply(load(left, at + LANES), load(right, at + LANES)))
    return float(total(add(upper, lower)))
