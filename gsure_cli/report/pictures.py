"""Planes as pictures for a screen. All panels of one report share one window and one tone."""

import io
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.colors import to_rgba
from PIL import Image
from scipy.ndimage import maximum_filter

from gsure_cli.report.figures import as_png, new_figure
from gsure_cli.runtime.arrays import Array

# Of the middle that figures show.
_LARGEST_SIDE = 1200
# The slider shows all, up to this side. Beyond so many pixels in one page, it shows JPEG copies.
_LARGEST_SHOWN, _MOST_LOSSLESS, _JPEG_QUALITY = 8192, 6_000_000, 95
_ROWS_AT_ONCE = 256
_ZOOM_SIZE = (72, 72)
_PREVIEW_SIZE, _PREVIEW_QUALITY = (360, 520), 88
_SHEET_COLUMNS = 4
# The asinh stretch is linear up to this many deviations of the sky.
_LINEAR_SIGMAS = 3


@dataclass(frozen=True)
class Encoded:
    data: bytes
    kind: str
    width: int
    height: int


class Viewer:
    """Built on the result, `(channels, rows, columns)`. `white` is None for arbitrary units.

    `sky` is the input, if it is a star field: its noise sets an asinh stretch.
    """

    def __init__(
        self, result: Array, white: float | None, scale: int, sky: Array | None = None
    ) -> None:
        self._scale = scale
        self._size = result.shape[1:]
        self.is_cropped = max(self._size) > _LARGEST_SIDE
        step = -(-max(self._size) // _LARGEST_SIDE)
        shown = np.asarray(result[:, ::step, ::step], np.float64)
        low, high = np.quantile(shown, (0.002, 0.999))
        # Dim data in a wide type is stretched, as is data with no natural white.
        self.is_stretched = white is None or bool(high < white / 4)
        self._range = (low, high) if white is None or self.is_stretched else (0.0, white)
        self._bend: tuple[float, float] | None = None
        if sky is not None:
            low, middle = np.nanquantile(sky[:, ::step, ::step].astype(float), (0.16, 0.5))
            self._bend = middle, _LINEAR_SIGMAS * (middle - low) or (high - middle) / 100 or 1.0
            self._range = (-1.0, max(float(self._toned(np.quantile(shown, [0.9999]))[0]), 1.0))
        self._zoom = _busiest(self._toned(self.window(result)).mean(axis=0), _ZOOM_SIZE)

    def _toned(self, values: Array) -> Array:
        return np.arcsinh((values - self._bend[0]) / self._bend[1]) if self._bend else values

    def remarks(self, shown: Encoded) -> str:
        """On the slider."""
        stretch = " Contrast is stretched." * self.is_stretched
        if self._bend:
            stretch = " An asinh stretch shows faint beside bright, alike in all pictures."
        return (
            "Drag the handle, or move it with the arrow keys. Zoom with the buttons, a double "
            f"click or two fingers, and then drag to pan.{stretch}"
            + " This page holds JPEG copies, to stay small." * (shown.kind == "jpeg")
            + " Only the middle of the image is shown." * bool(max(self._size) > _LARGEST_SHOWN)
        )

    def window(self, plane: Array, *, is_input: bool = False) -> Array:
        return np.asarray(self._middle(plane, _LARGEST_SIDE, is_input), np.float64)

    def _middle(self, plane: Array, side: int, is_input: bool) -> Array:
        factor, index = 1 if is_input else self._scale, []
        for length in self._size:
            span = min(length, side) // self._scale
            start = (length // self._scale - span) // 2
            index.append(slice(start * factor, (start + span) * factor))
        return plane[:, *index]

    def screen(self, plane: Array, *, is_input: bool = False, side: int = _LARGEST_SIDE) -> Array:
        """8-bit RGB. An input's pixels are repeated to the output's size."""
        (low, high), values = self._range, self._middle(plane, side, is_input)
        pixels = np.empty(values.shape, np.uint8)
        for start in range(0, values.shape[1], _ROWS_AT_ONCE):
            rows = np.s_[:, start : start + _ROWS_AT_ONCE]
            levels = (self._toned(values[rows].astype(np.float64)) - low) / ((high - low) or 1)
            pixels[rows] = np.rint(255 * np.nan_to_num(levels).clip(0, 1))
        if is_input:
            pixels = pixels.repeat(self._scale, axis=1).repeat(self._scale, axis=2)
        return np.moveaxis(np.broadcast_to(pixels, (3, *pixels.shape[1:])), 0, -1)

    def encoded(self, before: Array, afters: Sequence[Array]) -> list[Encoded]:
        """At full resolution, for the slider."""
        is_small = math.prod(self._size) * (1 + len(afters)) <= _MOST_LOSSLESS

        def encode(plane: Array) -> Encoded:
            screen = self.screen(plane, is_input=plane is before, side=_LARGEST_SHOWN)
            picture, kind = (
                Image.fromarray(np.ascontiguousarray(screen)),
                "png" if is_small else "jpeg",
            )
            picture.save(file := io.BytesIO(), kind, quality=_JPEG_QUALITY, subsampling=0)
            return Encoded(file.getvalue(), kind, *picture.size)

        return list(map(encode, (before, *afters)))

    def previews(self, screens: Sequence[Array]) -> tuple[bytes, ...]:
        """JPEG files of the part of the last one that has the most detail."""
        part = _busiest(screens[-1].mean(axis=2), _PREVIEW_SIZE)

        def encode(screen: Array) -> bytes:
            picture = Image.fromarray(np.ascontiguousarray(screen[part]))
            picture.save(file := io.BytesIO(), "jpeg", quality=_PREVIEW_QUALITY)
            return file.getvalue()

        return tuple(map(encode, screens))

    def sheet(self, screens: Mapping[str, Array], title: str) -> bytes:
        """Each picture under its label, above a zoomed crop."""
        bands = math.ceil(len(screens) / _SHEET_COLUMNS)
        columns = math.ceil(len(screens) / bands)
        height, width, _ = next(iter(screens.values())).shape
        tall = min(max(height / width, 0.4), 1.5)
        figure = new_figure(2.8 * columns, 2.8 * bands * (tall + 1.15) + 0.3)
        figure.suptitle(title)
        grid = figure.subplots(2 * bands, columns, squeeze=False, height_ratios=[tall, 1] * bands)
        for axes in grid.flat:
            axes.set_axis_off()
        rows, across = self._zoom
        for index, (label, screen) in enumerate(screens.items()):
            band, column = divmod(index, columns)
            whole, zoomed = grid[2 * band : 2 * band + 2, column]
            whole.imshow(screen)
            whole.set_title(label, fontsize=9)
            box = np.array([[across.start, across.stop], [rows.start, rows.stop]]) - 0.5
            whole.plot(box[0, [0, 1, 1, 0, 0]], box[1, [0, 0, 1, 1, 0]], color="#ffb000", lw=1)
            zoomed.imshow(screen[self._zoom], interpolation="nearest")
        return as_png(figure)


def heat_map(values: Array, title: str, limit: float | None = None) -> bytes:
    """With a `limit`, on a scale that is symmetric about zero."""
    figure = new_figure(5.2, 4.2)
    axes = figure.subplots()
    if limit:
        image = axes.imshow(values, cmap="RdBu_r", vmin=-limit, vmax=limit)
    else:
        image = axes.imshow(values, cmap="magma", interpolation="nearest")
    axes.set_title(title)
    figure.colorbar(image, shrink=0.85)
    return as_png(figure)


def findings_map(screen: Array, places: Mapping[str, Array]) -> bytes:
    """Each finding's pixels in a colour of its own, over the dimmed input."""
    figure = new_figure(5.2, 4.6)
    axes = figure.subplots()
    rows, columns = next(iter(places.values())).shape
    extent = (0, columns, rows, 0)
    axes.imshow(screen.mean(axis=2), cmap="gray", vmin=0, vmax=400, extent=extent)
    for index, (code, where) in enumerate(places.items()):
        colour = to_rgba(f"C{index + 1}", 0.85)
        # A single pixel would not show.
        shown = maximum_filter(
            where, 1 + 2 * (max(rows, columns) // 200) + 2 * (where.mean() < 0.002)
        )
        axes.imshow(shown[..., None] * np.array(colour), extent=extent)
        axes.plot([], [], "s", color=colour, label=code.replace("_", " "))
    axes.set_title("What was found")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.07), ncols=3)
    return as_png(figure)


def _busiest(image: Array, size: tuple[int, int]) -> tuple[slice, ...]:
    """The part of that size with the most detail."""
    sides = list(map(min, image.shape, size))
    detail = sum(
        np.abs(np.diff(image, axis=axis, append=image.take([-1], axis))) for axis in (0, 1)
    )
    sums = np.pad(np.cumsum(np.cumsum(detail, axis=0), axis=1), ((1, 0), (1, 0)))
    down, across = sides
    totals = (
        sums[down:, across:]
        - sums[:-down, across:]
        - sums[down:, :-across]
        + sums[:-down, :-across]
    )
    corner = np.unravel_index(totals.argmax(), totals.shape)
    return tuple(slice(int(start), int(start) + n) for start, n in zip(corner, sides, strict=True))
