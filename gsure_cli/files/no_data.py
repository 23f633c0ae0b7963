"""Pixels that a file marks as holding no data: kept out of the restoration, and written back."""

from dataclasses import replace

import numpy as np

from gsure_cli.files.picture import NoData, Picture
from gsure_cli.operators.resizing import from_nearest
from gsure_cli.runtime.arrays import Array, Mask


def with_no_data(picture: Picture, value: float, where: Mask | None = None) -> Picture:
    """Those that equal `value`, unless `where` says which. A middling value stands in for them."""
    pixels = picture.raster.pixels
    if where is None:
        where = np.isnan(pixels) if np.isnan(value) else pixels == _as_stored(value, pixels)
    if where.any() and not where.all() and not np.isnan(value):
        pixels = pixels.copy()
        pixels[where] = np.nanmedian(pixels[~where][:: max(pixels.size >> 20, 1)])
    return replace(picture.with_pixels(pixels), no_data=NoData(value, where))


def can_hold(dtype: np.dtype[np.generic], value: float) -> bool:
    if dtype.kind == "f":
        return not np.isfinite(value) or abs(value) <= float(np.finfo(dtype.name).max) * (1 + 1e-6)
    limits = np.iinfo(dtype.name)
    return float(value).is_integer() and limits.min <= value <= limits.max


def written_back(pixels: Array, picture: Picture) -> Array:
    """A result of that picture, at any scale. Data that lands on the value moves off it."""
    if not (no_data := picture.no_data) or not can_hold(pixels.dtype, no_data.value):
        return pixels
    where, value = from_nearest(no_data.where, pixels.shape), _as_stored(no_data.value, pixels)
    if pixels.dtype.kind == "f":
        beside = np.nextafter(value, pixels.dtype.type(0 if value else 1))
    else:
        beside = value - 1 if value > 0 else value + 1
    return np.where(where, value, np.where(pixels == value, beside, pixels))


def _as_stored(value: float, pixels: Array) -> Array:
    """Text often gives the limit of a float with too few digits."""
    if pixels.dtype.kind != "f" or not np.isfinite(value):
        return np.asarray(value, pixels.dtype if can_hold(pixels.dtype, value) else float)
    limit = float(np.finfo(pixels.dtype).max)
    is_limit = abs(value) > limit * (1 - 1e-5)
    return np.asarray(np.copysign(limit, value) if is_limit else value, pixels.dtype)
