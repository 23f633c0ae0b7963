"""The network that tells where a restoration helped (`training/judge.py`).

It sees a grey picture and the change that was made to it, and draws nothing.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from gsure_cli.image.regions import Region, Tile
from gsure_cli.learned.network import Network
from gsure_cli.operators.smoothing import box_smoothed
from gsure_cli.runtime.arrays import Array, Mask, Real
from gsure_cli.runtime.threads import parallel_map

JUDGE = Network("judge", stride=4, period=16, reach=128, tile_side=640)
#: Pictures are scaled to this deviation; and the second brings the planes to about 1.
CONTRAST, GAIN = 0.22, 12.0
#: It knows PSFs of up to this extent.
LONG = 45
# Shading that is smoother than this many pixels is kept from the network.
_SHADING = 21


class Opinion(NamedTuple):
    """For each block of 4x4 pixels. Squares are times `GAIN`²."""

    #: The share of the change that brings the picture closest to the sharp scene, from 0 to 1.
    trust: Real
    #: The squared errors without the change, and with all of it.
    before: Real
    after: Real
    #: The squared change, which is measured.
    change: Real

    @property
    def mean_trust(self) -> float:
        """Each place counts by its change."""
        return float(np.average(self.trust, weights=self.change + 1e-12))


def input_planes(before: Array, after: Array) -> Real:
    detail = before - before.mean()  # single precision could not carry a large offset
    detail -= box_smoothed(detail, _SHADING)
    return np.asarray(np.arcsinh(GAIN * np.array([detail, after - before], np.float32)))


def opinion_of(planes: Real) -> Opinion:
    logit, *logs = JUDGE(planes)
    before, after = np.exp(np.clip(logs, -20, 20))
    return Opinion(special.expit(logit), before, after, block_means(np.sinh(planes[1]) ** 2))


def contrast_gain(values: Array, seen: Mask | None) -> float:
    """What brings the mean of these channels to the deviation that the judge knows."""
    sparse = np.s_[:: max(round(math.sqrt(values[0].size) / 1000), 1)]
    grey = values[:, sparse, sparse].mean(axis=0, dtype=np.float64)
    grey = grey if seen is None else grey[seen[sparse, sparse]]
    span = float(np.ptp(grey)) if grey.size else 0.0
    return CONTRAST / span / float((grey / span).std()) if span else 1.0


def halvings(extent: int) -> int:
    """After how many a PSF is as short as those that the judge knows."""
    return max(math.ceil(math.log2(extent / LONG)), 0)


def opinion_in_tiles(before: Array, after: Array, zoom: int = 1) -> Opinion:
    """Of two grey images of any size, at that deviation. Its blocks are `zoom` times as wide."""
    if zoom > 1:
        before, after = block_means(before, zoom), block_means(after, zoom)
    planes = input_planes(before, after)
    whole = np.empty((len(Opinion._fields), *(-(-n // JUDGE.stride) for n in before.shape)), "f4")

    def fill(tile: Tile) -> None:
        read, kept = _blocks(tile.read), _blocks(tile.kept)
        whole[kept.index] = np.array(opinion_of(planes[tile.read.index]))[kept.within(read).index]

    parallel_map(fill, JUDGE.tiles(before.shape))
    return Opinion(*whole)


def _blocks(region: Region) -> Region:
    corner = tuple(n // JUDGE.stride for n in region.corner)
    return Region(corner, tuple(-(-n // JUDGE.stride) for n in region.size))


def block_means(plane: Array, side: int = JUDGE.stride) -> Real:
    padded = np.pad(plane, [(0, -n % side) for n in plane.shape], "edge")
    rows = padded.reshape(-1, side, padded.shape[1]).mean(axis=1)
    return np.asarray(rows.reshape(len(rows), -1, side).mean(axis=2), np.float32)
