"""The restorer on a picture of any size: in tiles, and from coarse to fine.

It knows radii of up to 9 pixels. Wider blur is read on halved copies, where it is narrower.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from gsure_cli.image.regions import Region, Tile
from gsure_cli.learned.restorer import RESTORER, read
from gsure_cli.operators.resizing import zoomed_part
from gsure_cli.runtime.arrays import Array, Real, Shape
from gsure_cli.runtime.threads import in_batches

#: From a region to the sRGB values there, with white at 1.
Source = Callable[[Region], Real]
# Between these radii, in a level's own pixels, the next coarser one takes over.
_HANDOVER = (4.0, 7.0)


def wide_blur(source: Source, size: Shape, least_side: int) -> Real | None:
    """`lost_detail` of a halved copy, with radii in whole pixels. None if that is too small."""
    if min(size) < 2 * least_side:
        return None
    half = halved(source, size)
    coarse = lost_detail(partial(Region.cut, array=half), half.shape[1:], least_side)
    coarse[-1] *= 2
    return coarse


def lost_in(shown: Real, region: Region, coarse: Real | None) -> Real:
    """For the values of a region: what to add to each channel, and then the blur's radius."""
    reading = read(shown)
    own = np.concatenate([reading.detail, reading.radii])
    if coarse is not None:
        wide = zoomed_part(coarse, 2, region)
        # Both must agree: a sharp but faint texture may vanish from the coarser copy.
        radii = np.minimum(wide[-1], 2 * own[-1])
        own += np.clip((radii - _HANDOVER[0]) / np.ptp(_HANDOVER), 0, 1) * (wide - own)
    return own


def lost_detail(source: Source, size: Shape, least_side: int) -> Real:
    """The same for a whole picture. No copy has a shorter side than `least_side`."""
    coarse = wide_blur(source, size, least_side)

    def of_tile(tile: Tile) -> tuple[Region, Real]:
        found = lost_in(source(tile.read), tile.read, coarse)
        return tile.kept, found[tile.kept.within(tile.read).index]

    return _assembled(in_batches(of_tile, RESTORER.tiles(size), RESTORER.tiles_at_once), size)


def halved(source: Source, size: Shape) -> Real:
    """The means of blocks of 2x2 pixels."""

    def of_tile(region: Region) -> tuple[Region, Array]:
        part = np.pad(source(region), [(0, 0), *((0, n % 2) for n in region.size)], "edge")
        means = sum(part[:, row::2, column::2] for row, column in np.ndindex(2, 2)) / 4
        return Region(tuple(n // 2 for n in region.corner), np.shape(means)[1:]), np.asarray(means)

    pieces = (of_tile(tile.kept) for tile in RESTORER.tiles(size))
    return _assembled(pieces, tuple(-(-n // 2) for n in size))


def _assembled(pieces: Iterator[tuple[Region, Array]], size: Shape) -> Real:
    region, values = next(pieces)
    whole = np.empty((len(values), *size), np.float32)
    whole[region.index] = values
    for region, values in pieces:
        whole[region.index] = values
    return whole
