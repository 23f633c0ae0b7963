"""Restore a plane with settled parameters, in overlapping tiles if it is large."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, product

from gsure_cli.pipeline.excerpt import Excerpt
from gsure_cli.pipeline.plane import Plane
from gsure_cli.pipeline.progress import Listener, Progress
from gsure_cli.runtime.arrays import Array, Shape
from gsure_cli.runtime.threads import parallel_map, thread_count
from gsure_cli.solvers.base import Solver, solve
from gsure_cli.tuning.trials import Schedule

#: The most output pixels that are solved as one problem.
LARGEST_WHOLE = 1_200_000
_TILE_SIDE = 1024
# Threads take a tile each while all of those together hold no more samples than this.
_SAMPLES_IN_FLIGHT = 6_000_000
# A tile's open border disturbs it this far in: some pixels, and some PSF widths.
_OVERLAP, _OVERLAP_PSF_WIDTHS = 24, 3
# Tiles start on multiples of every patch stride, so they share the whole image's patch grid.
_ALIGNMENT = 12
#: Where a piece of the result goes, and its values in the file's units.
Piece = tuple[tuple[slice, slice], Array]


@dataclass(frozen=True)
class _Span:
    """Along one axis, in input pixels: the part that is read, and the part that is kept."""

    read: range
    kept: range


def restore_tiles(
    plane: Plane, kind: type[Solver], schedule: Schedule, threshold: float, listener: Listener
) -> Iterator[Piece]:
    whole, scale = plane.whole, plane.whole.kernel.scale
    if whole.output_pixels <= LARGEST_WHOLE:

        def report(count: int) -> None:
            listener(Progress("restoring", count, schedule[count - 1], done=count / len(schedule)))

        image = solve(kind, plane.pose(whole, threshold), plane.solver_settings, schedule, report)
        yield (slice(None), slice(None)), plane.restored(whole, image)
        return

    def restore(spans: tuple[_Span, ...]) -> Piece:
        tile = whole.window(tuple(s.read.start for s in spans), tuple(len(s.read) for s in spans))
        image = solve(kind, plane.pose(tile, threshold), plane.solver_settings, schedule)
        rows, columns = (_scaled(span.kept, scale, span.read.start) for span in spans)
        place = (_scaled(spans[0].kept, scale), _scaled(spans[1].kept, scale))
        return place, plane.restored(tile, image)[:, rows, columns]

    tiles = list(product(_spans(whole, 0), _spans(whole, 1)))
    together = tiles_in_flight(whole)
    for first in range(0, len(tiles), together):
        listener(Progress(f"restoring {len(tiles)} tiles", done=first / len(tiles)))
        yield from parallel_map(restore, tiles[first : first + together])


def tiles_in_flight(whole: Excerpt) -> int:
    samples = math.prod(largest_tile(whole)) * whole.kernel.scale**2 * len(whole.values)
    fits = whole.output_pixels > LARGEST_WHOLE and thread_count() * samples <= _SAMPLES_IN_FLIGHT
    return thread_count() if fits else 1


def largest_tile(whole: Excerpt) -> Shape:
    """In input pixels."""
    if whole.output_pixels <= LARGEST_WHOLE:
        return whole.size
    return tuple(max(len(span.read) for span in _spans(whole, axis)) for axis in (0, 1))


def _spans(whole: Excerpt, axis: int) -> list[_Span]:
    length, kernel = whole.size[axis], whole.kernel
    reach = (_OVERLAP + _OVERLAP_PSF_WIDTHS * kernel.widths[axis]) / kernel.scale
    overlap = _ALIGNMENT * math.ceil(reach / _ALIGNMENT)
    side = _TILE_SIDE / len(whole.values) ** (1 / 3)  # colour takes more memory a pixel
    count = math.ceil(length / max(side / kernel.scale, 4 * overlap))
    cuts = [length * index // count // _ALIGNMENT * _ALIGNMENT for index in range(count)]
    spans = []
    for start, stop in pairwise([*cuts, length]):
        read = range(start - overlap, stop + overlap)
        if whole.boundary != "periodic":
            read = range(max(read.start, 0), min(read.stop, length))
        spans.append(_Span(read, range(start, stop)))
    return spans


def _scaled(span: range, scale: int, origin: int = 0) -> slice:
    return slice((span.start - origin) * scale, (span.stop - origin) * scale)
