"""An array together with the meaning of its axes, and its division into planes."""

import math
from dataclasses import dataclass, replace
from typing import Self, cast

import numpy as np
from numpy.typing import ArrayLike

from gsure_cli.errors import GsureError
from gsure_cli.image.lazy import is_lazy
from gsure_cli.runtime.arrays import Array, Shape

# What readers call an axis that the file does not name.
_UNNAMED = "QI"
# In pixels, to each side.
_GLANCE = 32


@dataclass(frozen=True)
class Raster:
    """`axes` has a letter an axis: Y rows, X columns, S samples; any other indexes planes.

    Samples are grey and alpha (2), RGB (3) or RGB and alpha (4).
    """

    pixels: Array
    axes: str
    #: The largest value that the file could hold, where that is less than the type's.
    white: int | None = None
    #: Whether Z is a spatial axis. A "plane" is then a whole volume.
    is_volume: bool = False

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

    def as_volume(self) -> Self | None:
        """None unless there is a Z axis, or an unnamed one to take for it."""
        deep = [
            i
            for i, axis in enumerate(self.axes)
            if self.pixels.shape[i] > 1 and axis in ("Z" if "Z" in self.axes else _UNNAMED)
        ]
        return replace(self._naming(deep[-1], "Z"), is_volume=True) if deep else None

    def with_channel_axis(self, count: int) -> Self:
        """An unnamed axis of that length is taken for it."""
        fitting = [
            i
            for i, axis in enumerate(self.axes)
            if self.pixels.shape[i] == count and axis in _UNNAMED
        ]
        return self._naming(fitting[-1], "C") if fitting else self

    def _naming(self, index: int, letter: str) -> Self:
        others = self.axes.replace(letter, "Q")
        return replace(self, axes=others[:index] + letter + others[index + 1 :])

    @property
    def spatial_axes(self) -> str:
        return "ZYX" if self.is_volume else "YX"

    @property
    def size(self) -> Shape:
        return tuple(self.pixels.shape[self.axes.index(axis)] for axis in self.spatial_axes)

    @property
    def channel_count(self) -> int:
        """Of those that may each have a PSF: colours, or else the planes along C."""
        has_axis = self.channels == 1 and "C" in self.axes
        return int(self.pixels.shape[self.axes.index("C")]) if has_axis else self.channels

    def channel_of(self, index: int) -> int:
        """Where a plane lies along C."""
        if self.channels > 1 or "C" not in self.axes:
            return 0
        outer = {
            i: n
            for i, n in enumerate(self.pixels.shape)
            if self.axes[i] not in "S" + self.spatial_axes
        }
        return int(
            np.unravel_index(index, list(outer.values()))[list(outer).index(self.axes.index("C"))]
        )

    def middle_of(self, channel: int | None = None) -> int:
        """The index of the middle plane, or a channel's; if that is blank, of the nearest other."""
        own = [n for n in range(self.plane_count) if channel in (None, self.channel_of(n))]
        nearest = sorted(own, key=lambda index: abs(index - own[len(own) // 2]))
        return next((n for n in nearest if len(own) == 1 or not self.is_blank(n)), nearest[0])

    def is_blank(self, index: int) -> bool:
        """Of one that lies in its file, only the middle is looked at."""
        values = self.plane(index)[: self.channels]
        if is_lazy(values):
            middle = (slice(max(n // 2 - _GLANCE, 0), n // 2 + _GLANCE) for n in self.size)
            values = np.asarray(values[:, *middle])
        return not any(np.fmin.reduce(each, None) < np.fmax.reduce(each, None) for each in values)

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
        """A view of shape `(samples, *size)`."""
        pixels, axes = self.pixels, self.axes
        if "S" not in axes:
            pixels, axes = pixels[..., None], axes + "S"
        inner = [axes.index(axis) for axis in "S" + self.spatial_axes]
        ordered = np.moveaxis(pixels, inner, range(-len(inner), 0))
        view: Array = ordered[np.unravel_index(index, ordered.shape[: -len(inner)])]
        return view

    def planes(self) -> list[Array]:
        return [self.plane(index) for index in range(self.plane_count)]

    def blank(self, size: Shape, dtype: np.dtype[np.generic]) -> Self:
        """An unfilled raster of the same layout."""
        sizes = dict(zip(self.spatial_axes, size, strict=True))
        shape = [sizes.get(axis, n) for axis, n in zip(self.axes, self.pixels.shape, strict=True)]
        return self.with_pixels(np.empty(shape, dtype))

    def with_pixels(self, pixels: Array) -> Self:
        white = self.white if pixels.dtype == self.pixels.dtype else None
        return replace(self, pixels=pixels, white=white)


def as_numbers(values: ArrayLike) -> Array:
    """A real array in the machine's byte order. Masked entries become NaN."""
    if is_lazy(values):
        return cast(Array, values)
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
