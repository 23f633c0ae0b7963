"""Boxes of an array that a file holds as plain bytes."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gsure_cli.image.lazy import lazy
from gsure_cli.runtime.arrays import Array, Shape


@dataclass(frozen=True)
class _Bytes:
    path: Path
    offset: int
    shape: Shape
    dtype: np.dtype[Any]

    def __call__(self, box: tuple[slice, ...]) -> Array:
        values = np.empty([part.stop - part.start for part in box], self.dtype.newbyteorder("="))
        outer = max(len(box) - 2 - (self.shape[-1] <= 4), 0)
        with self.path.open("rb") as file:
            # A new map for each plane, since all that a map has touched counts as memory.
            for index in np.ndindex(values.shape[:outer]):
                stored = np.memmap(file, self.dtype, "r", self.offset, self.shape)
                places = (part.start + step for part, step in zip(box, index, strict=False))
                values[index] = stored[*places, *box[outer:]]
        return values


def stored_at(path: Path, offset: int, shape: Shape, dtype: Any) -> Array:
    pixels = lazy(_Bytes(path.absolute(), offset, shape, np.dtype(dtype)), shape, dtype)
    if offset + pixels.nbytes > path.stat().st_size:
        raise EOFError("it ends early")
    return pixels
