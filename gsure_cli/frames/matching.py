"""Block matching: for each reference patch, the most similar ones nearby."""

from dataclasses import dataclass

import numpy as np

from gsure_cli.runtime.arrays import Array, Real
from gsure_cli.runtime.compiled import helper, inlined, kernel, scratch
from gsure_cli.runtime.simd import (
    LANES,
    TAG_MASK,
    Vector,
    add,
    load,
    load_splat,
    maximum,
    minimum,
    multiply,
    shift_in,
    splat,
    store,
    subtract,
    tagged,
)
from gsure_cli.runtime.threads import in_parallel

GROUP_SIZE = LANES
# Patches move by -_REACH to _REACH - 1 pixels on each axis.
_REACH = LANES
_WINDOW = 2 * _REACH
#: Periodic padding that holds any matched patch, and a vector's overrun.
MARGIN = _REACH + 16
# Rows of distances lie this far apart, so that matches along an edge fall in different lanes.
_PITCH = _WINDOW + 3
_PLACES = _WINDOW * _PITCH
_NEAREST, _NEAR, _FAR = np.float32(1e-30), np.float32(1e-20), np.float32(1e38)
_Pair = tuple[Vector, Vector]


@dataclass(frozen=True)
class Patches:
    #: 4 or 8.
    side: int
    #: Pixels between reference patches; at most `side`.
    stride: int


def pad(planes: Real) -> Real:
    channels, rows, columns = planes.shape
    padded = np.empty((channels, rows + 2 * MARGIN, columns + 2 * MARGIN), np.float32)
    in_parallel(_pad_rows, padded.shape[1], padded.size // 4, np.ascontiguousarray(planes), padded)
    return padded


def match_patches(guide: Real, patches: Patches, offset: int = 0) -> Array:
    """`(reference rows, reference columns, GROUP_SIZE)` corners, as flat indices into `pad`.

    A group starts with its reference, and the references cover every pixel of the periodic
    image. `offset` moves their grid.
    """
    padded = pad(guide[None])[0]
    counts = [-(-n // patches.stride) for n in guide.shape]
    groups = np.empty((*counts, GROUP_SIZE), np.int32)
    first = (MARGIN + offset % patches.stride) * (padded.shape[1] + 1)
    arguments: tuple[object, ...] = (
        padded.ravel(),
        padded.shape[1],
        patches.side,
        patches.stride,
        first,
        groups,
    )
    window = np.arange(_PLACES, dtype=np.int32)
    moves = (window // _PITCH - _REACH) * padded.shape[1] + window % _PITCH - _REACH
    arguments += (moves, window.view(np.float32), scratch(_PLACES), scratch(3 * LANES))
    in_parallel(_match_rows, counts[0], groups[..., 0].size * _PLACES, *arguments)
    return groups


@kernel
def _pad_rows(start: int, stop: int, planes: Real, padded: Real) -> None:
    channels, rows, columns = planes.shape
    for channel in range(channels):
        for row in range(start, stop):
            source, line = planes[channel, (row - MARGIN) % rows], padded[channel, row]
            body = line[MARGIN:]
            for i in range(columns):
                body[i] = source[i]
            for i in range(MARGIN):
                line[MARGIN - 1 - i] = line[MARGIN - 1 - i + columns]
                body[columns + i] = body[i]


@inlined
def _pair(image: Real, at: int) -> _Pair:
    return load(image, at), load(image, at + LANES)


@inlined
def _add_squares(sums: _Pair, pixels: _Pair, value: Vector) -> _Pair:
    left, right = subtract(pixels[0], value), subtract(pixels[1], value)
    return add(sums[0], multiply(left, left)), add(sums[1], multiply(right, right))


@helper
def _measure(image: Real, width: int, side: int, corner: int, distances: Real) -> None:
    """Squared distances to all patches of the window. Four rows of it share each load."""
    for top in range(0, _WINDOW, 4):
        a = b = c = d = (splat(_NEAR), splat(_NEAR))
        shift = (top - _REACH) * width - _REACH
        for column in range(corner, corner + side):
            first, second = _pair(image, column + shift), _pair(image, column + shift + width)
            third = _pair(image, column + shift + 2 * width)
            for quarter in range(side // 4):
                for row in range(4):
                    at = column + (4 * quarter + row) * width
                    value, fourth = load_splat(image, at), _pair(image, at + shift + 3 * width)
                    a, b = _add_squares(a, first, value), _add_squares(b, second, value)
                    c, d = _add_squares(c, third, value), _add_squares(d, fourth, value)
                    first, second, third = second, third, fourth
        for row, (left, right) in enumerate((a, b, c, d)):
            store(distances, (top + row) * _PITCH, left)
            store(distances, (top + row) * _PITCH + LANES, right)


@helper
def _select(distances: Real, places: Real, best: Real) -> None:
    """Sort the nearest into `best[:LANES]`, tagged with their places, without branching.

    Only each lane's three nearest compete, which rarely misses one and never the first three.
    """
    first = second = third = splat(_FAR)
    for at in range(0, _PLACES, LANES):
        candidate = tagged(load(distances, at), load(places, at))
        first, candidate = minimum(first, candidate), maximum(first, candidate)
        second, candidate = minimum(second, candidate), maximum(second, candidate)
        third = minimum(third, candidate)
    for rank, finalists in enumerate((first, second, third)):
        store(best, rank * LANES, finalists)
    ordered = splat(_FAR)
    for at in range(3 * LANES):
        ordered = minimum(ordered, maximum(shift_in(ordered, splat(0.0)), load_splat(best, at)))
    store(best, 0, ordered)


@kernel
def _match_rows(
    start: int,
    stop: int,
    image: Real,
    width: int,
    side: int,
    stride: int,
    first: int,
    groups: Array,
    moves: Array,
    tags: Real,
    distances: Real,
    best: Real,
) -> None:
    for place in range(_PLACES):
        distances[place] = _FAR
    for row in range(start, stop):
        for column in range(groups.shape[1]):
            corner = first + (row * width + column) * stride
            _measure(image, width, side, corner, distances)
            distances[_REACH * _PITCH + _REACH] = _NEAREST
            _select(distances, tags, best)
            for member in range(GROUP_SIZE):
                # The bounds matter only if overflow has put NaN among the distances.
                tag: int = np.float32(best[member]).view(np.int32) & TAG_MASK  # type: ignore[assignment]
                place = min(tag, _PLACES - 1)
                groups[row, column, member] = corner + moves[place]
