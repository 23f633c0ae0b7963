"""Resizing by any factor, with the frame's top left corner kept in place."""

import math

import numpy as np
from PIL import Image

from gsure_cli.image.regions import Region
from gsure_cli.runtime.arrays import Array, Real, Shape, everywhere

_LANCZOS_LOBES = 3


def resized(
    planes: Array,
    size: Shape,
    method: Image.Resampling = Image.Resampling.LANCZOS,
    box: tuple[float, float, float, float] | None = None,
) -> Real:
    """Of `(channels, rows, columns)`, or of their part from (left, top) to (right, bottom)."""
    result = np.empty((len(planes), *size), np.float32)
    for target, plane in zip(result, planes, strict=True):
        image = Image.fromarray(np.ascontiguousarray(plane, np.float32))
        target[:] = np.asarray(image.resize((size[1], size[0]), method, box))
    return result


def zoomed_part(planes: Array, zoom: float, wanted: Region, corner: Shape = (0, 0)) -> Array:
    """That region of a picture after zooming. `planes` hold the picture from `corner` on."""
    margin = math.ceil(_LANCZOS_LOBES / min(zoom, 1)) + 1
    starts = np.divide(wanted.corner, zoom) - corner
    stops = starts + np.divide(wanted.size, zoom)
    firsts = np.floor(starts).astype(int) - margin
    places = (
        np.arange(first, math.ceil(stop) + margin).clip(0, n - 1)
        for first, stop, n in zip(firsts, stops, planes.shape[1:], strict=True)
    )
    part = planes[everywhere(np.ix_(*places))]
    (top, left), (bottom, right) = starts - firsts, stops - firsts
    if part.dtype == np.float32:
        return resized(part, wanted.size, box=(left, top, right, bottom))
    # Pillow works in float32, which an offset or an extreme unit would overtax.
    low = np.float64(part.min())
    span = np.float64(part.max()) - low or np.float64(1)
    return low + span * resized((part - low) / span, wanted.size, box=(left, top, right, bottom))


def from_nearest(values: Array, size: Shape) -> Array:
    """With its last axes at that size. Each new pixel takes the old one that its centre lies in."""
    for axis, new in enumerate(size, start=-len(size)):
        if (old := values.shape[axis]) != new:
            values = values.take(((np.arange(new) + 0.5) * old / new).astype(int), axis)
    return values
