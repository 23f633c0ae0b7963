"""The pixels that one problem is posed on: a whole plane, a tile, or a sample of regions."""

from dataclasses import dataclass

import numpy as np

from gsure_cli.operators.kernel import Kernel
from gsure_cli.runtime.arrays import Array, Mask, Shape


@dataclass(frozen=True)
class Excerpt:
    #: `(channels, rows, columns)`, in the file's units.
    values: Array
    #: None if every pixel was observed.
    seen: Mask | None
    #: The true image over the same area; NaN between regions.
    truth: Array | None
    kernel: Kernel
    boundary: str

    @property
    def size(self) -> Shape:
        return self.values.shape[1:]

    @property
    def output_pixels(self) -> int:
        return self.size[0] * self.size[1] * self.kernel.scale**2

    def window(self, corner: Shape, size: Shape) -> "Excerpt":
        """A rectangle with open borders. It wraps around where it leaves the image."""

        def cut(array: Array, scale: int) -> Array:
            rows, columns = (
                np.arange(start * scale, (start + length) * scale) % (n * scale)
                for start, length, n in zip(corner, size, self.size, strict=True)
            )
            return array[..., rows[:, None], columns]

        seen = None if self.seen is None else cut(self.seen, 1)
        truth = None if self.truth is None else cut(self.truth, self.kernel.scale)
        return Excerpt(cut(self.values, 1), seen, truth, self.kernel, "open")

    def at_least(self, level: float) -> Mask:
        """Which observed samples reach a level."""
        return np.asarray((self.values >= level) & (True if self.seen is None else self.seen))

    def share_from(self, level: float) -> float:
        """The share of the observed pixels that reach a level in some channel."""
        count = self.size[0] * self.size[1] if self.seen is None else int(self.seen.sum())
        return int(np.logical_or.reduce(list(self.at_least(level))).sum()) / count

    def filled(self) -> Array:
        """The values, with each channel's mean where nothing was observed."""
        if self.seen is None:
            return self.values
        means = self.values[:, self.seen].mean(axis=1) if self.seen.any() else np.zeros(1)
        return np.where(self.seen, self.values, means[:, None, None])
