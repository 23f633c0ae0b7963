"""Shrinkage in the 4x4 DCT of every patch of a periodic image.

A coefficient c becomes `c r / (1 + r)` with `r = (c / t)^6`: nearly a hard threshold, but
smooth. A patch keeps its mean, and counts for more in the average the sparser it is.
"""

import math

import numpy as np

from gsure_cli.runtime.arrays import Real
from gsure_cli.runtime.compiled import inlined, kernel, scratch
from gsure_cli.runtime.simd import (
    LANES,
    Vector,
    add,
    divide,
    load,
    multiply,
    splat,
    store,
    subtract,
)
from gsure_cli.runtime.threads import in_parallel

_SIDE = 4
_REACH = _SIDE - 1
_OUTER, _INNER = (math.cos(k * math.pi / 8) / math.sqrt(2) for k in (1, 3))
_Four = tuple[Vector, Vector, Vector, Vector]


def shrink_dct(planes: Real, threshold: float) -> Real:
    out = np.empty_like(planes)
    width = (planes.shape[-1] + 2 * _REACH) // LANES * LANES + 2 * LANES
    spaces = [scratch(n * width) for n in (_SIDE, _SIDE, _SIDE * _SIDE + 1, 2 * _SIDE)]
    for plane, target in zip(planes, out, strict=True):
        arguments = (plane, np.float32(threshold), target, *spaces)
        in_parallel(_shrink_rows, len(plane), 4 * plane.size, *arguments)
    return out


@inlined
def _dct(a: Vector, b: Vector, c: Vector, d: Vector) -> _Four:
    ends, middles, wide, narrow = add(a, d), add(b, c), subtract(a, d), subtract(b, c)
    return (
        multiply(splat(0.5), add(ends, middles)),
        add(multiply(splat(_OUTER), wide), multiply(splat(_INNER), narrow)),
        multiply(splat(0.5), subtract(ends, middles)),
        subtract(multiply(splat(_INNER), wide), multiply(splat(_OUTER), narrow)),
    )


@inlined
def _inverse_dct(a: Vector, b: Vector, c: Vector, d: Vector) -> _Four:
    ends, middles = multiply(splat(0.5), add(a, c)), multiply(splat(0.5), subtract(a, c))
    wide = add(multiply(splat(_OUTER), b), multiply(splat(_INNER), d))
    narrow = subtract(multiply(splat(_INNER), b), multiply(splat(_OUTER), d))
    return add(ends, wide), add(middles, narrow), subtract(middles, narrow), subtract(ends, wide)


@inlined
def _four(array: Real, at: int, step: int) -> _Four:
    return (
        load(array, at),
        load(array, at + step),
        load(array, at + 2 * step),
        load(array, at + 3 * step),
    )


@inlined
def _removed_share(coefficient: Vector, scale: Vector) -> Vector:
    ratio = multiply(coefficient, scale)
    square = multiply(ratio, ratio)
    return divide(splat(1.0), add(splat(1.0), multiply(square, multiply(square, square))))


@kernel
def _shrink_rows(
    start: int,
    stop: int,
    image: Real,
    threshold: np.float32,
    out: Real,
    lines: Real,
    spectra: Real,
    pieces: Real,
    sums: Real,
) -> None:
    """Walk down the patch rows, with the four image rows that they cover in a ring."""
    rows, columns = image.shape
    width = len(lines) // _SIDE
    scale = splat(1 / threshold)
    for top in range(start - 2 * _REACH, stop):
        source, line = image[(top + _REACH) % rows], lines[(top + _REACH) % _SIDE * width :]
        body = line[_REACH:]
        for i in range(columns):
            body[i] = source[i]
        for i in range(_REACH):
            line[i], body[columns + i] = source[(i - _REACH) % columns], source[i % columns]
        if top < start - _REACH:
            continue
        r0, r1, r2, r3 = (
            top % _SIDE * width,
            (top + 1) % _SIDE * width,
            (top + 2) % _SIDE * width,
            (top + 3) % _SIDE * width,
        )
        for at in range(0, columns + 2 * _REACH, LANES):
            vertical = _dct(
                load(lines, r0 + at),
                load(lines, r1 + at),
                load(lines, r2 + at),
                load(lines, r3 + at),
            )
            for u in range(_SIDE):
                store(spectra, u * width + at, vertical[u])

        for at in range(0, columns + _REACH, LANES):
            kept = splat(_SIDE * _SIDE)
            for u in range(_SIDE):
                a, b, c, d = _dct(*_four(spectra, u * width + at, 1))
                share_a = _removed_share(a, scale) if u else splat(0.0)
                share_b, share_c, share_d = (
                    _removed_share(b, scale),
                    _removed_share(c, scale),
                    _removed_share(d, scale),
                )
                kept = subtract(kept, add(add(share_a, share_b), add(share_c, share_d)))
                removed = _inverse_dct(
                    multiply(a, share_a),
                    multiply(b, share_b),
                    multiply(c, share_c),
                    multiply(d, share_d),
                )
                for x in range(_SIDE):
                    store(pieces, (u * _SIDE + x) * width + at, removed[x])
            weight = divide(splat(1.0), kept)
            for piece in range(at, _SIDE * _SIDE * width, width):
                store(pieces, piece, multiply(load(pieces, piece), weight))
            store(pieces, _SIDE * _SIDE * width + at, weight)

        for at in range(0, columns, LANES):
            # Column x of the patch that starts x pixels to the left lands on this pixel.
            first = at + _REACH
            removed = _inverse_dct(
                _sum(_four(pieces, first, width - 1)),
                _sum(_four(pieces, first + _SIDE * width, width - 1)),
                _sum(_four(pieces, first + 2 * _SIDE * width, width - 1)),
                _sum(_four(pieces, first + 3 * _SIDE * width, width - 1)),
            )
            weight = _sum(_four(pieces, _SIDE * _SIDE * width + at, 1))
            for y, ring in enumerate((r0, r1, r2, r3)):
                here, cover = ring + at, _SIDE * width + ring + at
                store(sums, here, add(load(sums, here), removed[y]))
                store(sums, cover, add(load(sums, cover), weight))

        total, covered = sums[r0 : r0 + width], sums[_SIDE * width + r0 :][:width]
        if top >= start:
            source, target = image[top], out[top]
            for i in range(columns):
                target[i] = source[i] - total[i] / covered[i]
        for i in range(width):
            total[i] = covered[i] = 0


@inlined
def _sum(four: _Four) -> Vector:
    return add(add(four[0], four[1]), add(four[2], four[3]))
