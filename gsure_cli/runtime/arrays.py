"""The array types that cross module borders. Images are `(channels, *spatial axes)`."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
Real: TypeAlias = NDArray[np.float32]
Mask: TypeAlias = NDArray[np.bool_]
# The non-redundant half of an orthonormal DFT over the spatial axes.
Spectrum: TypeAlias = NDArray[np.complex64]
Shape: TypeAlias = tuple[int, ...]


def last_axes(count: int) -> Shape:
    return tuple(range(-count, 0))


def everywhere(index: Iterable[Any]) -> tuple[Any, ...]:
    """An index on the spatial axes, for all channels alike."""
    return (..., *index)


def along_channels(values: ArrayLike, ndim: int) -> Array:
    """One value a channel, shaped to broadcast over `ndim` spatial axes."""
    return np.reshape(values, (-1, *[1] * ndim))


def describe_size(shape: Shape) -> str:
    """As people say it: width first."""
    return "x".join(map(str, reversed(shape)))


def places_of(mask: Mask) -> Array:
    """A row of indices for each axis. `np.nonzero` is far slower where they are few."""
    return np.array(np.unravel_index(np.flatnonzero(mask), mask.shape))
