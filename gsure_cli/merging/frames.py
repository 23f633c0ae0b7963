"""The frames to be merged. They are read again for each pass, and never held together."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from gsure_cli.runtime.arrays import Array, Mask, Real


class Frame(NamedTuple):
    number: int
    name: str
    #: As `(rows, columns, channels)`, in its own type. Empty if it cannot be read.
    pixels: Array
    #: None if every pixel was observed.
    seen: Mask | None = None
    #: Why it cannot be read.
    fault: str | None = None

    def filled(self) -> Real:
        """A copy, in which missing pixels have the median of the others."""
        values = self.pixels.astype(np.float32, order="C")
        if self.seen is not None:
            values[~self.seen] = np.median(values[self.seen][::7], axis=0)
        return values


class Frames(Protocol):
    @property
    def stated_count(self) -> int:
        """How many there are said to be, or 0. It serves only to show progress."""

    def read(self, numbers: Collection[int] | None = None) -> Iterator[Frame]:
        """Those frames, or all, in their order."""


class Converted:
    """The same frames, each through a function."""

    def __init__(self, frames: Frames, convert: Callable[[Array], Array]) -> None:
        self._frames, self._convert = frames, convert

    @property
    def stated_count(self) -> int:
        return self._frames.stated_count

    def read(self, numbers: Collection[int] | None = None) -> Iterator[Frame]:
        return (e._replace(pixels=self._convert(e.pixels)) for e in self._frames.read(numbers))


@dataclass
class Record:
    """What became of one frame."""

    name: str
    #: The contrast of its detail, beyond what noise adds, over the sharpest frame's.
    sharpness: float = 0.0
    #: The deviation of its noise, in its own units.
    sigma: float = 0.0
    #: Its share of the result.
    weight: float = 0.0
    #: Where the base's middle lies in it, from its own middle: right and down, in pixels.
    shift: tuple[float, float] | None = None
    #: Why it has no share.
    left_out: str | None = None

    @property
    def reason(self) -> str:
        """Why it was left out, without any remedy."""
        return (self.left_out or "").partition(";")[0]

    def to_log(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "sharpness": round(self.sharpness, 4),
            "weight": float(f"{self.weight:.4g}"),
            "shift": self.shift and list(self.shift),
            "left_out": self.reason or None,
        }
