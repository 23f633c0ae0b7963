"""Float32 FFTs of sixteen lines at a time, one line a lane, for lengths of factors 2, 3 and 5.

They are quicker than NumPy's and SciPy's, which are built for narrower vectors.
A line's numbers meet the same instructions in any lane, so no split changes a result. An inverse
is the forward transform with real and imaginary parts exchanged before and after.
"""

import math
from functools import lru_cache

import numpy as np

from gsure_cli.operators.butterflies import PAIR, transform
from gsure_cli.runtime.arrays import Array, Real
from gsure_cli.runtime.compiled import helper, inlined, kernel, scratch
from gsure_cli.runtime.simd import (
    LANES,
    add,
    evens,
    load,
    load_splat,
    multiply,
    odds,
    splat,
    store,
    subtract,
    transpose,
    zip_high,
    zip_low,
)
from gsure_cli.runtime.threads import in_parallel


def suits(length: int) -> bool:
    return not pow(30, length.bit_length(), length)


def complex_lines(source: Array, out: Array, axis: int, *, inverse: bool) -> None:
    """Orthonormal, along any axis but the last. `out` may be `source`."""
    length, width = source.shape[axis], 2 * math.prod(source.shape[axis:][1:])
    arrays = (each.view(np.float32).reshape(-1, copy=False) for each in (source, out))
    count = 2 * source.size // (length * width) * -(-width // PAIR)
    arguments = (*arrays, width, inverse, *_plan(length), scratch(length * PAIR))
    in_parallel(_complex_lines, count, source.size, *arguments)


def real_lines(image: Real, spectrum: Array, *, inverse: bool) -> None:
    """Orthonormal, along the last axis: of an even length, with `LANES` or more each way."""
    half, lines = image.shape[-1] // 2, image.size // image.shape[-1]
    arrays = (each.view(np.float32).reshape(-1, copy=False) for each in (image, spectrum))
    spaces = 2 * [scratch((half + 1) * PAIR)]
    arguments = (*arrays, inverse, *_plan(half), _roots(2 * half), *spaces)
    in_parallel(_real_lines, -(-lines // LANES), image.size // 2, *arguments)


@lru_cache(maxsize=64)
def _plan(length: int) -> tuple[Array, Real, Array]:
    """The radix of each pass, the roots of unity, and where each frequency ends up."""
    radices: list[int] = []
    for radix in (5, 3, 4, 2):
        while length // math.prod(radices) % radix == 0:
            radices.append(radix)
    places = np.arange(length).reshape(radices).T.ravel()
    return np.array(radices, np.int64), _roots(length), places.astype(np.int64) * PAIR


@lru_cache(maxsize=64)
def _roots(length: int) -> Real:
    roots = np.exp(-2j * np.pi * np.arange(length) / length)
    return np.asarray(roots.astype(np.complex64).view(np.float32))


@kernel
def _complex_lines(
    start: int,
    stop: int,
    source: Real,
    out: Real,
    width: int,
    inverse: int,
    radices: Array,
    roots: Real,
    places: Array,
    work: Real,
) -> None:
    length, across = len(places), (width + PAIR - 1) // PAIR
    real, imaginary, factor = LANES * inverse, LANES * (1 - inverse), 1 / math.sqrt(length)
    for block in range(start, stop):
        column = block % across * PAIR
        first, count = block // across * length * width + column, min(width - column, PAIR)
        for n in range(length):
            line, at = source, first + n * width
            if at + PAIR > len(source):  # a whole vector would overrun
                for i in range(count):
                    work[n * PAIR + i] = source[at + i]
                line, at = work, n * PAIR
            low, high = load(line, at), load(line, at + LANES)
            store(work, n * PAIR + real, evens(low, high))
            store(work, n * PAIR + imaginary, odds(low, high))
        transform(work, radices, roots)
        for n in range(length):
            a = multiply(splat(factor), load(work, places[n] + real))
            b = multiply(splat(factor), load(work, places[n] + imaginary))
            line, at = (out, first + n * width) if count == PAIR else (work, places[n])
            store(line, at, zip_low(a, b))
            store(line, at + LANES, zip_high(a, b))
            if count < PAIR:
                target, ready = out[first + n * width :], work[at:]
                for i in range(count):
                    target[i] = ready[i]


@helper
def _into_lanes(lines: Real, first: int, width: int, work: Real) -> None:
    for block in range(0, width, LANES):
        at = min(block, width - LANES)
        transpose(lines, first * width + at, width, work, at * LANES, LANES)


@helper
def _out_of_lanes(work: Real, lines: Real, first: int, width: int) -> None:
    for block in range(0, width, LANES):
        at = min(block, width - LANES)
        transpose(work, at * LANES, LANES, lines, first * width + at, width)


@inlined
def _untangle(
    source: Real, at: int, mirror: int, roots: Real, k: int, sign: float, out: Real, last: int
) -> None:
    """Between frequencies k and `last` - k of a real line, and of its samples taken in pairs.

    A `sign` of -1 goes to the pairs, and leaves their real and imaginary parts exchanged.
    """
    a, b = load(source, at), load(source, at + LANES)
    c, d = load(source, mirror), load(source, mirror + LANES)
    even_real, even_imaginary, odd_real, odd_imaginary = (
        add(a, c),
        subtract(b, d),
        add(b, d),
        subtract(c, a),
    )
    cosine, sine = multiply(splat(sign), load_splat(roots, 2 * k)), load_splat(roots, 2 * k + 1)
    turned_real = subtract(multiply(cosine, odd_real), multiply(sine, odd_imaginary))
    turned_imaginary = add(multiply(cosine, odd_imaginary), multiply(sine, odd_real))
    real, imaginary = (0, LANES) if sign > 0 else (LANES, 0)
    factor = splat((0.5 if sign > 0 else 1.0) / math.sqrt(2 * last))
    near, far = k * PAIR, (last - k) * PAIR
    store(out, far + real, multiply(factor, subtract(even_real, turned_real)))
    store(out, far + imaginary, multiply(factor, subtract(turned_imaginary, even_imaginary)))
    store(out, near + real, multiply(factor, add(even_real, turned_real)))
    store(out, near + imaginary, multiply(factor, add(even_imaginary, turned_imaginary)))


@kernel
def _real_lines(
    start: int,
    stop: int,
    image: Real,
    spectrum: Real,
    inverse: int,
    radices: Array,
    roots: Real,
    places: Array,
    finer_roots: Real,
    work: Real,
    spare: Real,
) -> None:
    half = len(places)
    for block in range(start, stop):
        first = min(block * LANES, len(image) // (2 * half) - LANES)
        if inverse:
            _into_lanes(spectrum, first, 2 * half + 2, spare)
            store(spare, LANES, splat(0.0))
            store(spare, half * PAIR + LANES, splat(0.0))
            for k in range(half // 2 + 1):
                _untangle(spare, k * PAIR, (half - k) * PAIR, finer_roots, k, -1.0, work, half)
            transform(work, radices, roots)
            for n in range(half):
                store(spare, n * PAIR, load(work, places[n] + LANES))
                store(spare, n * PAIR + LANES, load(work, places[n]))
            _out_of_lanes(spare, image, first, 2 * half)
        else:
            _into_lanes(image, first, 2 * half, work)
            transform(work, radices, roots)
            for k in range(half // 2 + 1):
                mirror = places[half - k] if k else 0
                _untangle(work, places[k], mirror, finer_roots, k, 1.0, spare, half)
            _out_of_lanes(spare, spectrum, first, 2 * half + 2)
