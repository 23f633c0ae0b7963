"""OpenCV's filters, on arrays that keep their axes."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from scipy import fft

from gsure_cli.errors import MissingExtraError
from gsure_cli.runtime.arrays import Array, Real, Shape
from gsure_cli.runtime.threads import thread_count

try:
    import cv2
except ImportError:
    raise MissingExtraError("merging", "opencv-python-headless", "merge") from None

__all__ = ["cv2"]

# Motion and weights are worked out on a copy of at most this many pixels.
_WORKING_PIXELS = 800_000
# In rows.
_STRIP = 128


@contextmanager
def limited_threads() -> Iterator[None]:
    """OpenCV takes as many as the job has, and gets its host's number back."""
    before = cv2.getNumThreads()
    cv2.setNumThreads(thread_count())
    try:
        yield
    finally:
        cv2.setNumThreads(before)


def working_step(size: Shape) -> int:
    """So many of a frame's pixels lie along one of that copy."""
    return math.ceil(math.sqrt(size[0] * size[1] / _WORKING_PIXELS))


def like(result: Array, source: Array) -> Real:
    """With the source's channels. OpenCV drops a last axis of length 1."""
    return np.asarray(result.reshape(*result.shape[:2], *source.shape[2:]), np.float32)


def grey(values: Real) -> Real:
    count = values.shape[2]
    mean = cv2.transform(values, np.full((1, count), 1 / count))
    return np.asarray(mean, np.float32).reshape(values.shape[:2])


def smoothed(values: Real, sigma: float) -> Real:
    side = 2 * math.ceil(2.5 * sigma) + 1
    return like(cv2.GaussianBlur(values, (side, side), sigma), values)


def convolved(values: Real, kernel: Array) -> Real:
    """The kernel's sides are odd."""
    turned = np.ascontiguousarray(kernel[::-1, ::-1], np.float32)
    return like(cv2.filter2D(values, -1, turned), values)


def composed(first: Array, second: Array) -> Array:
    """Two kernels, one after the other."""
    shape = (np.add(first.shape, second.shape) - 1).tolist()
    return np.asarray(fft.irfft2(fft.rfft2(first, shape) * fft.rfft2(second, shape), shape))


def reduced(values: Real, step: int) -> Real:
    """The means of whole blocks."""
    if step == 1:
        return values
    rows, columns = (max(n // step, 1) for n in values.shape[:2])
    whole = values[: rows * step, : columns * step]
    return like(cv2.resize(whole, (columns, rows), interpolation=cv2.INTER_AREA), values)


def expanded(values: Real, step: int, size: Shape) -> Real:
    """Back from `reduced`, linearly."""
    if step == 1:
        return values
    padded = cv2.copyMakeBorder(values, 0, 1, 0, 1, cv2.BORDER_REPLICATE)
    return like(cv2.resize(padded, None, fx=step, fy=step)[: size[0], : size[1]], values)


def median_filtered(plane: Real) -> Real:
    return like(cv2.medianBlur(plane, 3), plane)


def despeckled(values: Real, margin: float = 0.0) -> Real:
    """Without single pixels that rise above their neighbours by those ones' range and a margin."""
    ring = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]], np.uint8)
    highest, lowest = (like(each(values, ring), values) for each in (cv2.dilate, cv2.erode))
    lowest -= np.float32(margin)
    limits = cv2.addWeighted(highest, 2, lowest, -1, 0, lowest)
    np.copyto(highest, values, where=values <= like(limits, values))
    return highest


def slopes(plane: Real) -> tuple[Real, Real]:
    """Across and down, by central differences."""
    across, down = (cv2.Sobel(plane, -1, *e, ksize=1, scale=0.5) for e in ((1, 0), (0, 1)))
    return like(across, plane), like(down, plane)


def grid(size: Shape) -> Real:
    """Each pixel's own place."""
    places = np.empty((*size[:2], 2), np.float32)
    places[..., 0], places[..., 1] = np.arange(size[1]), np.arange(size[0])[:, None]
    return places


def sampled(values: Real, places: Real, interpolation: int = cv2.INTER_LINEAR) -> Real:
    across, down = cv2.split(places)
    moved = cv2.remap(values, across, down, interpolation, borderMode=cv2.BORDER_REPLICATE)
    return like(moved, values)


def in_strips(function: Callable[[slice], Array], rows: int) -> Array:
    """Of each run of rows in turn, so that what it holds meanwhile is small."""
    first = function(slice(0, _STRIP))
    whole = np.empty((rows, *first.shape[1:]), first.dtype)
    for start in range(0, rows, _STRIP):
        strip = slice(start, start + _STRIP)
        whole[strip] = function(strip) if start else first
    return whole


def thinned(values: Array, count: int = 20_000) -> Array:
    """About so many pixels, for statistics."""
    step = max(round(math.sqrt(values.shape[0] * values.shape[1] / count)), 1)
    return values[step // 2 :: step, step // 2 :: step]


def as_bytes(plane: Real, like: Real) -> Array:
    """With 8 bits, as OpenCV's matchers need it, over the range of `like`."""
    low, high = like.min(), like.max()
    return np.asarray((plane - low) * (255 / (high - low or 1)) + 0.5).clip(0, 255).astype(np.uint8)
