"""The passes of a mixed-radix FFT, by decimation in frequency and in place.

A number is a vector of real parts followed by one of imaginary parts.
"""

import math

from gsure_cli.runtime.arrays import Array, Real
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
)

PAIR = 2 * LANES
Complex = tuple[Vector, Vector]
_SIN_THIRD = math.sin(2 * math.pi / 3)
_COS_FIFTH, _COS_TWO_FIFTHS = (math.cos(2 * math.pi * n / 5) for n in (1, 2))
_SIN_FIFTH, _SIN_TWO_FIFTHS = (math.sin(2 * math.pi * n / 5) for n in (1, 2))


@inlined
def _get(work: Real, at: int) -> Complex:
    return load(work, at), load(work, at + LANES)


@inlined
def _sum_and_difference(a: Complex, b: Complex) -> tuple[Complex, Complex]:
    return (add(a[0], b[0]), add(a[1], b[1])), (subtract(a[0], b[0]), subtract(a[1], b[1]))


@inlined
def _crossed(a: Complex, b: Complex) -> tuple[Complex, Complex]:
    """`a - i b` and `a + i b`."""
    return (add(a[0], b[1]), subtract(a[1], b[0])), (subtract(a[0], b[1]), add(a[1], b[0]))


@inlined
def _scaled(factor: float, a: Complex) -> Complex:
    return multiply(splat(factor), a[0]), multiply(splat(factor), a[1])


@inlined
def _plus(a: Complex, factor: float, b: Complex) -> Complex:
    return add(a[0], multiply(splat(factor), b[0])), add(a[1], multiply(splat(factor), b[1]))


@inlined
def _put(work: Real, at: int, a: Complex) -> None:
    store(work, at, a[0])
    store(work, at + LANES, a[1])


@inlined
def _put_turned(work: Real, at: int, a: Complex, roots: Real, root: int) -> None:
    cosine, sine = load_splat(roots, root), load_splat(roots, root + 1)
    store(work, at, subtract(multiply(a[0], cosine), multiply(a[1], sine)))
    store(work, at + LANES, add(multiply(a[1], cosine), multiply(a[0], sine)))


@inlined
def _two(work: Real, at: int, step: int) -> None:
    """Only ever the last pass, which turns nothing."""
    total, difference = _sum_and_difference(_get(work, at), _get(work, at + step))
    _put(work, at, total)
    _put(work, at + step, difference)


@inlined
def _three(work: Real, at: int, step: int, roots: Real, root: int) -> None:
    first = _get(work, at)
    total, difference = _sum_and_difference(_get(work, at + step), _get(work, at + 2 * step))
    one, two = _crossed(_plus(first, -0.5, total), _scaled(_SIN_THIRD, difference))
    _put(work, at, _plus(first, 1.0, total))
    _put_turned(work, at + step, one, roots, root)
    _put_turned(work, at + 2 * step, two, roots, 2 * root)


@inlined
def _four(work: Real, at: int, step: int, roots: Real, root: int) -> None:
    even, even_rest = _sum_and_difference(_get(work, at), _get(work, at + 2 * step))
    odd, odd_rest = _sum_and_difference(_get(work, at + step), _get(work, at + 3 * step))
    (zero, two), (one, three) = _sum_and_difference(even, odd), _crossed(even_rest, odd_rest)
    _put(work, at, zero)
    _put_turned(work, at + step, one, roots, root)
    _put_turned(work, at + 2 * step, two, roots, 2 * root)
    _put_turned(work, at + 3 * step, three, roots, 3 * root)


@inlined
def _five(work: Real, at: int, step: int, roots: Real, root: int) -> None:
    first = _get(work, at)
    outer, outer_rest = _sum_and_difference(_get(work, at + step), _get(work, at + 4 * step))
    inner, inner_rest = _sum_and_difference(_get(work, at + 2 * step), _get(work, at + 3 * step))
    one, four = _crossed(
        _plus(_plus(first, _COS_FIFTH, outer), _COS_TWO_FIFTHS, inner),
        _plus(_scaled(_SIN_FIFTH, outer_rest), _SIN_TWO_FIFTHS, inner_rest),
    )
    two, three = _crossed(
        _plus(_plus(first, _COS_TWO_FIFTHS, outer), _COS_FIFTH, inner),
        _plus(_scaled(_SIN_TWO_FIFTHS, outer_rest), -_SIN_FIFTH, inner_rest),
    )
    _put(work, at, _plus(_plus(first, 1.0, outer), 1.0, inner))
    _put_turned(work, at + step, one, roots, root)
    _put_turned(work, at + 2 * step, two, roots, 2 * root)
    _put_turned(work, at + 3 * step, three, roots, 3 * root)
    _put_turned(work, at + 4 * step, four, roots, 4 * root)


@helper
def transform(work: Real, radices: Array, roots: Real) -> None:
    """It leaves the frequencies with their digits reversed."""
    size = span = len(roots) * LANES
    turn = 2
    for radix in radices:
        step, first = span // radix, 0
        while first < size:
            for n in range(step // PAIR):
                if radix == 4:
                    _four(work, first + n * PAIR, step, roots, n * turn)
                elif radix == 3:
                    _three(work, first + n * PAIR, step, roots, n * turn)
                elif radix == 5:
                    _five(work, first + n * PAIR, step, roots, n * turn)
                else:
                    _two(work, first + n * PAIR, step)
            first += span
        span, turn = step, turn * radix
