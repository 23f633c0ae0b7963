"""Videos, SER captures and animations, frame by frame. Only `merge` reads them."""

import math
import re
import struct
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image, ImageSequence

from gsure_cli.errors import GsureError, MissingExtraError
from gsure_cli.files.formats import Format
from gsure_cli.files.formats.pillow import metadata_of
from gsure_cli.files.picture import Picture, require_within_limit
from gsure_cli.image.mosaic import demosaiced
from gsure_cli.image.raster import Raster
from gsure_cli.runtime.arrays import Array

#: How many frames the file states, and a function that gives one of them.
Item = tuple[int, Callable[[], Picture]]

VIDEO = Format(
    "video",
    (".mp4", ".mov", ".m4v", ".avi", ".mkv", ".webm"),
    rb"RIFF....AVI |\x1a\x45\xdf\xa3|....(?:moov|mdat|wide|free|ftyp(?!hei|hev|m[is]f1|avi|crx))",
    reader="",
)
SER = Format("SER", (".ser",), rb"LUCAM-RECORDER", reader="")
ANIMATION = Format("animated", (), rb"(?!)", reader="")
SUFFIXES = (*VIDEO.suffixes, *SER.suffixes)

_SER_HEADER = 178
_SER_MOSAICS = {8: "RGGB", 9: "GRBG", 10: "GBRG", 11: "BGGR"}
_SER_GREY, _SER_RGB, _SER_BGR = 0, 100, 101


def detect(start: bytes) -> Format | None:
    return next((e for e in (VIDEO, SER) if re.match(e.signature, start, re.DOTALL)), None)


def frames(format: Format, path: Path, max_pixels: float) -> Iterator[Item]:
    return {VIDEO: _video, SER: _ser, ANIMATION: _animation}[format](path, max_pixels)


def _picture(pixels: Array, format: Format) -> Picture:
    return Picture(Raster(pixels, "YXS"[: pixels.ndim]), source=format.name)


def _video(path: Path, max_pixels: float) -> Iterator[Item]:
    try:
        import av
        import imageio.v3 as imageio
    except ImportError:
        raise MissingExtraError("video", "imageio[pyav]", "merge") from None
    # From a stream, so that no name is taken for an address.
    with path.open("rb") as file, av.open(file, "r") as video:
        stream = video.streams.video[0]
        require_within_limit((stream.height, stream.width), max_pixels)
        first, count = next(video.decode(stream)), stream.frames
        layouts = ("gray", "gray16le") if "gray" in first.format.name else ("rgb24", "rgb48le")
        layout = layouts[first.format.components[0].bits > 8]
        # A phone stores its frames as the sensor saw them, and says how to turn them.
        turns = round(first.rotation / 90)
    with path.open("rb") as file:
        for pixels in imageio.imiter(file, plugin="pyav", format=layout):
            yield count, partial(_picture, np.rot90(pixels, turns), VIDEO)


def _ser(path: Path, max_pixels: float) -> Iterator[Item]:
    with path.open("rb") as file:
        colour, _, columns, rows, bits, stated = struct.unpack("<18x6I136x", file.read(_SER_HEADER))
    require_within_limit((rows, columns), max_pixels)
    if colour not in (_SER_GREY, _SER_RGB, _SER_BGR, *_SER_MOSAICS):
        raise GsureError(f"its colour layout ({colour}) is not known; export it as RGB")
    shape, width = (rows, columns, *[3] * (colour >= _SER_RGB)), 1 + (bits > 8)
    length = math.prod(shape) * width
    # A capture that was aborted states no frames.
    held = (path.stat().st_size - _SER_HEADER) // length
    count = min(stated or held, held)

    def stored(number: int, order: str) -> Array:
        offset = _SER_HEADER + number * length
        return np.fromfile(path, f"{order}u{width}", math.prod(shape), offset=offset).reshape(shape)

    def roughness(order: str) -> float:
        values = stored(count // 2, order).astype(np.float32)
        return float(np.abs(values[2:] - values[:-2]).mean() / (values.std() or 1))

    # Programs disagree on what the header's flag means. The wrong order looks like noise.
    is_swapped = width > 1 and count and roughness(">") < 0.9 * roughness("<")

    def read(number: int) -> Picture:
        pixels = stored(number, ">" if is_swapped else "<").astype(f"u{width}", copy=False)
        if colour in _SER_MOSAICS:
            pixels = np.moveaxis(demosaiced(pixels, _SER_MOSAICS[colour]), 0, -1)
        return _picture(pixels[..., ::-1] if colour == _SER_BGR else pixels, SER)

    yield from ((count, partial(read, number)) for number in range(count))
    if stated > held:
        raise EOFError(f"it ends after {held} of its {stated} frames")


def _animation(path: Path, max_pixels: float) -> Iterator[Item]:
    with Image.open(path) as image:
        mode = "RGBA" if image.has_transparency_data else "L" if image.mode == "L" else "RGB"
        metadata, count = metadata_of(image.info), getattr(image, "n_frames", 1)
        for frame in ImageSequence.Iterator(image):
            require_within_limit(frame.size, max_pixels)
            raster = _picture(np.asarray(frame.convert(mode)), ANIMATION).raster
            yield count, partial(Picture, raster, metadata)
