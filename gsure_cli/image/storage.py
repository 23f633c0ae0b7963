"""Putting computed values into the output's data type, and counting what does not fit."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from gsure_cli.errors import GsureError
from gsure_cli.image.findings import Finding, Gravity, percent, warning
from gsure_cli.image.raster import Raster
from gsure_cli.image.regions import Region
from gsure_cli.image.rounding import rounded
from gsure_cli.runtime.arrays import Array, Shape

#: Where some values go in a plane, and those values.
Piece = tuple[Region, Array]
# Sharpening pushes a few pixels out of range. These shares deserve a warning, and doubt.
_NOTABLE_CLIPPING, _ALARMING_CLIPPING = 0.02, 0.09
# As a share of the input's range.
_NEAR_LIMIT = 0.02
_LINES_AT_ONCE = 256


@dataclass(frozen=True)
class Storage:
    dtype: np.dtype[np.generic]
    #: Multiplies the values, for a file format that cannot hold the input's units.
    gain: float = 1.0
    #: A wider type to switch to rather than clip.
    fallback: np.dtype[np.generic] | None = None
    #: Whether the file's format could hold one.
    may_widen: bool = True
    #: Whether even a few clipped pixels deserve a warning.
    is_measurement: bool = False

    def for_measuring(self, *, is_type_free: bool) -> "Storage":
        """Gathered light is several times brighter than its type may hold."""
        widens = self.dtype.kind != "f" and self.gain == 1 and self.may_widen and is_type_free
        fallback = np.result_type(self.dtype, np.float32) if widens else self.fallback
        return replace(self, fallback=fallback, is_measurement=True)


class Output:
    """A raster being filled, piece by piece."""

    def __init__(self, like: Raster, size: Shape, storage: Storage) -> None:
        self._storage, self._like = storage, like
        self._raster = like.blank(size, storage.fallback or storage.dtype)
        self._low, self._high = value_range(self._raster)
        self.clipped = 0

    def store(self, index: int, pieces: Iterable[Piece]) -> None:
        """The channels of one plane."""
        plane = self._raster.plane(index)[: self._raster.channels]
        for region, values in pieces:
            self._put(values, plane[region.index])

    def store_unchanged(self, index: int, values: Array) -> None:
        """The channels of one plane, with any missing ones still missing."""
        plane = self._raster.plane(index)[: self._raster.channels]
        for start in range(0, plane.shape[1], _LINES_AT_ONCE):
            part = np.s_[:, start : start + _LINES_AT_ONCE]
            missing = ~np.isfinite(values[part])
            self._put(np.where(missing, 0, values[part]), plane[part])
            if plane.dtype.kind == "f":
                plane[part][missing] = values[part][missing]

    def store_alpha(self, index: int, values: Array) -> None:
        self._put(values, self._raster.plane(index)[-1:])

    def stored(self, index: int) -> Array:
        """The channels of one plane, back in the input's units. They may be no copy."""
        plane = self._raster.plane(index)[: self._raster.channels]
        is_as_stored = plane.dtype.kind == "f" and self._storage.gain == 1
        return plane if is_as_stored else plane / self._storage.gain

    def _put(self, values: Array, target: Array) -> None:
        if not np.isfinite(values).all():
            raise GsureError(
                "the computation overflowed, so nothing was written; check --sigma, --psf "
                "and any pinned --lambda"
            )
        values = np.broadcast_to(values * self._storage.gain, target.shape)
        if target.dtype.kind != "f":
            values = rounded(values, self._low)
        if target.itemsize > values.itemsize:  # or the type's limits would overflow
            values = values.astype(np.float64)
        self.clipped += int(((values < self._low) | (values > self._high)).any(axis=0).sum())
        target[...] = np.clip(values, self._low, self._high)

    def finish(self) -> tuple[Raster, list[Finding]]:
        raster, wanted = self._raster, self._storage.dtype
        if self._storage.fallback:
            low, high = value_range(narrow := self._like.blank(raster.size, wanted))
            if low - 0.5 <= raster.pixels.min() <= raster.pixels.max() <= high + 0.5:
                for source, target in zip(raster.planes(), narrow.planes(), strict=True):
                    target[...] = rounded(source, low).clip(low, high)
                return narrow, []
            message = (
                f"the result leaves the range of {wanted}, so it is {raster.pixels.dtype}; "
                f"--dtype {wanted} clips it instead"
            )
            return raster, [warning("wider_type", message)]
        return raster, [self._clipping()] if self.clipped else []

    def _clipping(self) -> Finding:
        share = excess = self.clipped * self._raster.samples / self._raster.pixels.size
        if share >= _NOTABLE_CLIPPING:
            # What lay at or near a limit already, such as white paper, is no symptom.
            ends = np.array([self._low, self._high]) / self._storage.gain
            values = self._like.plane(self._like.plane_count // 2)[
                : self._like.channels, ..., ::4, ::4
            ]
            margin = _NEAR_LIMIT * (float(np.nanmax(values)) - float(np.nanmin(values)))
            excess -= (
                ((values <= ends[0] + margin) | (values >= ends[1] - margin)).any(axis=0).mean()
            )
        is_notable = excess >= _NOTABLE_CLIPPING or self._storage.is_measurement
        gravity = Gravity.WARNING if is_notable else Gravity.DETAIL
        message = (
            f"{self.clipped} pixels ({percent(share)}) were clipped to the range {self._low:g} to "
            f"{self._high:g} of {self._storage.dtype}; -o NAME.tif --dtype float32 keeps them"
        )
        if excess >= _ALARMING_CLIPPING:
            gravity, message = Gravity.DOUBT, f"{message}, but so many point to a wrong --psf"
        return Finding("clipped_output", message, gravity, share)


def value_range(raster: Raster) -> tuple[float, float]:
    dtype = raster.pixels.dtype
    if dtype.kind == "f":
        return float(np.finfo(dtype).min), float(np.finfo(dtype).max)
    limits = np.iinfo(dtype)
    # The largest 64-bit integers round up to a float that the type cannot hold.
    highest = float(np.nextafter(limits.max, 0)) if limits.bits == 64 else limits.max
    return float(limits.min), float(raster.white or highest)


def nominal_white(raster: Raster) -> float | None:
    """The maximum of an 8- or 16-bit type; else 1 or 255, if the values suggest it."""
    if raster.pixels.dtype.kind == "u" and raster.pixels.itemsize <= 2:
        return value_range(raster)[1]
    low, high = float(np.nanmin(raster.pixels)), float(np.nanmax(raster.pixels))
    for white in (1.0, 255.0):
        # Noise and ringing carry unclipped values somewhat past the range.
        if low >= -white / 2 and white / 20 <= high <= 1.5 * white:
            return white
    return None
