"""An array that stays in its file. Views of it are free, and only `np.asarray` reads."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np

from gsure_cli.runtime.arrays import Array, Shape

#: It reads one box of the stored array, and keeps all axes. It can be pickled.
Reader = Callable[[tuple[slice, ...]], Array]
# A smaller array is read at once.
_FEWEST_SAMPLES = 1_000_000
_SLAB_BYTES = 64 << 20


@dataclass(frozen=True)
class LazyArray:
    reader: Reader
    dtype: np.dtype[Any]
    #: What is taken of each stored axis.
    picks: tuple[range, ...]
    #: For each of its own axes, the stored one; or None for a new one of length 1.
    order: tuple[int | None, ...]

    @property
    def shape(self) -> Shape:
        return tuple(1 if axis is None else len(self.picks[axis]) for axis in self.order)

    @property
    def ndim(self) -> int:
        return len(self.order)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def itemsize(self) -> int:
        return self.dtype.itemsize

    @property
    def nbytes(self) -> int:
        return self.size * self.itemsize

    def __len__(self) -> int:
        return self.shape[0]

    def transpose(self, axes: Sequence[int]) -> Self:
        return replace(self, order=tuple(self.order[axis] for axis in axes))

    def __getitem__(self, index: Any) -> Self:
        """With whole numbers, slices, None and an ellipsis."""
        parts = list(index) if isinstance(index, tuple) else [index]
        parts += [...] * (... not in parts)
        at, used = parts.index(...), sum(each is not None and each is not ... for each in parts)
        parts[at : at + 1] = [slice(None)] * (self.ndim - used)
        picks, order, axes = list(self.picks), list[int | None](), iter(self.order)
        for part in parts:
            if part is not None and (axis := next(axes)) is not None:
                taken = picks[axis][part]
                picks[axis] = taken if isinstance(taken, range) else range(taken, taken + 1)
                order += [axis] * isinstance(part, slice)
            elif part is None or isinstance(part, slice):
                order.append(None)
        return replace(self, picks=tuple(picks), order=tuple(order))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        box = tuple(
            slice(min(each[0], each[-1]), max(each[0], each[-1]) + 1) for each in self.picks
        )
        values = self.reader(box)[tuple(slice(None, None, each.step) for each in self.picks)]
        kept = [axis for axis in self.order if axis is not None]
        values = np.moveaxis(values, kept, range(len(kept))).reshape(self.shape)
        return values.astype(dtype or self.dtype, copy=False)

    def as_stored(self, values: Array) -> tuple[tuple[slice, ...], Array]:
        """Its box in the stored array; and values of its own shape, as they would lie there."""
        kept = [axis for axis in self.order if axis is not None]
        ordered = values.reshape([len(self.picks[axis]) for axis in kept]).transpose(
            np.argsort(kept)
        )
        box = tuple(slice(each.start, each.stop) for each in self.picks)
        return box, ordered.reshape([len(each) for each in self.picks])


def lazy(reader: Reader, shape: Shape, dtype: Any) -> Array:
    """It passes for an array wherever only shapes and views are needed."""
    native, picks = np.dtype(dtype).newbyteorder("="), tuple(map(range, shape))
    return cast(Array, LazyArray(reader, native, picks, tuple(range(len(shape)))))


def is_lazy(pixels: object) -> bool:
    return isinstance(pixels, LazyArray)


def is_worth_regions(shape: Shape, dtype: Any) -> bool:
    return math.prod(shape) > _FEWEST_SAMPLES and np.dtype(dtype).kind in "uif"


def slabs(pixels: Array) -> Iterator[Array]:
    """All of it in the order of its axes, a few megabytes at a time."""
    if (count := _SLAB_BYTES * len(pixels) // pixels.nbytes) < 1:
        for index in range(len(pixels)):
            yield from slabs(pixels[index])
    else:
        yield from (np.asarray(pixels[n : n + count]) for n in range(0, len(pixels), count))
