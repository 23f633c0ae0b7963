"""An array together with the meaning of its axes, and its division into planes."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from gsure_cli.errors import GsureError
from gsure_cli.runtime.arrays import Array, Shape


@dataclass(frozen=True)
class Raster:
    """`axes` has a letter an axis: Y rows, X columns, S samples; any other indexes planes.

    Samples are grey and alpha (2), RGB (3) or RGB and alpha (4).
    """

    pixels: Array
    axes: str
    #: The largest value that the file could hold, where that is less than the type's.
    white: int | None = None

    @classmethod
    def from_array(cls, image: ArrayLike, axes: str | None = None) -> Self:
        pixels = as_numbers(image)
        if pixels.ndim < 2 or pixels.size == 0:
            raise GsureError(
                f"an array of shape {pixels.shape} is no image; give one with rows and columns"
            )
        last = pixels.shape[-1] if pixels.ndim > 2 else 0
        plane = {1: "YXC", 2: "YXC", 3: "YXS", 4: "YXS"}.get(last, "YX")
        return cls(pixels, plane.rjust(pixels.ndim, "Q")).with_axes(axes)

    def with_axes(self, axes: str | None) -> Self:
        if axes is None:
            return self
        shape = self.pixels.shape
        fits = len(axes) == len(shape) and axes.count("Y") == axes.count("X") == 1
        if not fits or axes.count("S") > 1 or ("S" in axes and shape[axes.index("S")] > 4):
            raise GsureError(
                f"--axes {axes} does not fit the shape {shape}; give a letter an axis, "
                "with one Y, one X, and S only for up to four colour samples"
            )
        return replace(self, axes=axes)

    @property
    def size(self) -> Shape:
        return tuple(self.pixels.shape[self.axes.index(axis)] for axis in "YX")

    @property
    def samples(self) -> int:
        return int(self.pixels.shape[self.axes.index("S")]) if "S" in self.axes else 1

    @property
    def has_alpha(self) -> bool:
        return self.samples in (2, 4)

    @property
    def channels(self) -> int:
        return self.samples - self.has_alpha

    @property
    def plane_count(self) -> int:
        return self.pixels.size // (math.prod(self.size) * self.samples)

    def plane(self, index: int) -> Array:
        """A view of shape `(samples, rows, columns)`."""
        pixels, axes = self.pixels, self.axes
        if "S" not in axes:
            pixels, axes = pixels[..., None], axes + "S"
        ordered = np.moveaxis(pixels, [axes.index(axis) for axis in "SYX"], [-3, -2, -1])
        return np.asarray(ordered[np.unravel_index(index, ordered.shape[:-3])])

    def planes(self) -> list[Array]:
        return [self.plane(index) for index in range(self.plane_count)]

    def blank(self, size: Shape, dtype: np.dtype[np.generic]) -> Self:
        """An unfilled raster of the same layout."""
        sizes = dict(zip("YX", size, strict=True))
        shape = [sizes.get(axis, n) for axis, n in zip(self.axes, self.pixels.shape, strict=True)]
        return self.with_pixels(np.empty(shape, dtype))

    def with_pixels(self, pixels: Array) -> Self:
        white = self.white if pixels.dtype == self.pixels.dtype else None
        return replace(self, pixels=pixels, white=white)


def as_numbers(values: ArrayLike) -> Array:
    """A real array in the machine's byte order. Masked entries become NaN."""
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        values = np.where(np.ma.getmaskarray(values), np.float32(np.nan), values)
    try:
        array = np.asarray(values)
    except ValueError:
        raise GsureError("the array's rows differ in length; give a rectangular one") from None
    if array.dtype.kind not in "buif":
        raise GsureError(f"the array holds {array.dtype} values; give real numbers")
    return array.astype(
        np.uint8 if array.dtype == bool else array.dtype.newbyteorder("="), copy=False
    )
