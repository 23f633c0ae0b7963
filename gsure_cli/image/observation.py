"""The pixels that one problem is posed on: a whole plane, a tile, or a sample of regions."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gsure_cli.image.regions import Region
from gsure_cli.runtime.arrays import Array, Mask, Shape, along_channels


@dataclass(frozen=True)
class Observation:
    #: Channels first, in the file's units.
    values: Array
    #: None if every pixel was observed.
    seen: Mask | None = None
    #: The true image over the same area, for scoring; NaN where it is not known.
    truth: Array | None = None
    #: How many pixels of the scene lie along one of these.
    scale: int = 1
    boundary: str = "open"
    #: The level from which values are clipped, if there is one.
    saturation: float | None = None

    @property
    def size(self) -> Shape:
        return self.values.shape[1:]

    @property
    def ndim(self) -> int:
        return len(self.size)

    @property
    def output_pixels(self) -> int:
        return math.prod(self.scale * n for n in self.size)

    def within(self, region: Region) -> Self:
        """That part, with open borders."""
        return replace(
            self,
            values=region.cut(self.values),
            seen=None if self.seen is None else region.cut(self.seen),
            truth=None if self.truth is None else region.scaled(self.scale).cut(self.truth),
            boundary="open",
        )

    def at_least(self, level: float) -> Mask:
        """Which observed samples reach a level."""
        return np.asarray((self.values >= level) & (True if self.seen is None else self.seen))

    def saturated_share(self) -> float:
        """Of the observed pixels, in any channel."""
        if self.saturation is None:
            return 0.0
        count = math.prod(self.size) if self.seen is None else int(self.seen.sum())
        return int(np.logical_or.reduce(list(self.at_least(self.saturation))).sum()) / count

    def filled(self) -> Array:
        """The values, with each channel's mean where nothing was observed."""
        if self.seen is None:
            return self.values
        means = self.values[:, self.seen].mean(axis=1) if self.seen.any() else np.zeros(1)
        return np.where(self.seen, self.values, along_channels(means, self.ndim))
