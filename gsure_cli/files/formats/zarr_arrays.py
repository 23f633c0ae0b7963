"""The arrays of a store: reading and writing boxes of them, and the pyramid of smaller sizes."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from gsure_cli.errors import MissingExtraError
from gsure_cli.image.lazy import lazy
from gsure_cli.runtime.arrays import Array, Shape

try:
    import zarr
except ImportError:
    raise MissingExtraError("OME-Zarr", "zarr", "microscopy") from None

Box = tuple[slice, ...]
# In pixels: the pyramid ends with the first size that has no longer side.
_SMALLEST_SIDE = 512


@dataclass(frozen=True)
class StoredArray:
    """It is opened for each use, so that it can go to another process."""

    folder: Path

    @classmethod
    def create(cls, folder: Path, shape: Shape, dtype: Any, chunks: Shape) -> "StoredArray":
        zarr.create_array(
            zarr.storage.LocalStore(folder),
            shape=shape,
            dtype=dtype,
            chunks=tuple(map(min, chunks, shape)),
            chunk_key_encoding={"name": "v2", "separator": "/"},
            fill_value=0,
            zarr_format=2,
            overwrite=True,
        )
        return cls(folder.absolute())

    def opened(self, *, is_changed: bool = False) -> Any:
        store = zarr.storage.LocalStore(self.folder, read_only=not is_changed)
        return zarr.open_array(store, mode="r+" if is_changed else "r")

    def __call__(self, box: Box) -> Array:
        return np.asarray(self.opened()[box])

    def pixels(self) -> Array:
        array = self.opened()
        return lazy(self, array.shape, array.dtype)

    def write(self, box: Box, values: Array) -> None:
        """Whole chunks, which are on the disk when it returns."""
        array = self.opened(is_changed=True)
        # One at a time, so that after a failure no other is still being written.
        for numbers, part in _chunks_in(box, array.chunks):
            inner = tuple(
                slice(a.start - b.start, a.stop - b.start) for a, b in zip(part, box, strict=True)
            )
            array[part] = values[inner]
            if (path := self.folder.joinpath(*map(str, numbers))).exists():
                with path.open("r+b") as file:
                    os.fsync(file.fileno())

    def chunks(self) -> Iterator[Box]:
        array = self.opened()
        whole = tuple(slice(0, n) for n in array.shape)
        return (part for _, part in _chunks_in(whole, array.chunks))


def read_box(store: Any, box: Box) -> Array:
    return np.asarray(zarr.open_array(store, mode="r")[box])


def _chunks_in(box: Box, chunks: Shape) -> Iterator[tuple[Shape, Box]]:
    sides = list(zip(box, chunks, strict=True))
    for numbers in product(*(range(e.start // n, -(-e.stop // n)) for e, n in sides)):
        parts = zip(numbers, sides, strict=True)
        yield numbers, tuple(slice(at * n, min((at + 1) * n, e.stop)) for at, (e, n) in parts)


def level_count(shape: Shape) -> int:
    """Each level halves the rows and the columns."""
    return 1 + ((max(shape[-2:]) - 1) // _SMALLEST_SIDE).bit_length()


def halving(source: StoredArray) -> StoredArray:
    """The next level, still empty."""
    array = source.opened()
    shape = (*array.shape[:-2], *(-(-n // 2) for n in array.shape[-2:]))
    folder = source.folder.with_name(str(int(source.folder.name) + 1))
    return StoredArray.create(folder, shape, array.dtype, array.chunks)


def fill_halved(source: StoredArray, target: StoredArray, box: Box) -> None:
    """One chunk, with the means of 2x2 pixels."""
    values = source((*box[:-2], *(slice(2 * e.start, 2 * e.stop) for e in box[-2:])))
    halved = np.empty([part.stop - part.start for part in box], values.dtype)
    for index in np.ndindex(values.shape[:-2]):
        plane = np.pad(values[index], [(0, n % 2) for n in values.shape[-2:]], "edge")
        means = plane.reshape(len(plane) // 2, 2, -1, 2).mean(axis=(1, 3), dtype=np.float64)
        halved[index] = means if values.dtype.kind == "f" else np.rint(means)
    target.write(box, halved)
