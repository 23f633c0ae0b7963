"""PGM, PPM and PFM. Pillow would rescale their values, and cut or refuse deep colour."""

import math
import re
from pathlib import Path
from typing import BinaryIO

import numpy as np

from gsure_cli.files.picture import Picture, require_within_limit
from gsure_cli.image.raster import Raster
from gsure_cli.image.storage import value_range

_NUMBER = rb"(?:\s|#[^\r\n]*[\r\n])+(\d+)"
_HEADER = re.compile(rb"P([2356])" + 3 * _NUMBER + rb"\s")
_FLOAT_HEADER = re.compile(rb"P([Ff])" + 2 * _NUMBER + rb"\s+(\S+)(?:\r\n|\s)")
_LONGEST_HEADER = 1 << 16


def read(path: Path, max_pixels: float) -> Picture:
    with path.open("rb") as file:
        header = _HEADER.match(file.read(_LONGEST_HEADER))
        if not header or not 0 < int(header[4]) < 1 << 16:
            raise ValueError("its header is malformed")
        kind, width, height, white = map(int, header.groups())
        require_within_limit((height, width), max_pixels)
        file.seek(header.end())
        body = file.read()
    shape = (height, width, 3) if kind in (3, 6) else (height, width)
    dtype, count = np.dtype(np.uint8 if white < 256 else np.uint16), math.prod(shape)
    if kind in (2, 3):
        values = np.array(re.sub(rb"#.*", b"", body).split()[:count], np.bytes_).astype(np.uint32)
    else:
        values = np.frombuffer(
            body, dtype.newbyteorder(">"), min(count, len(body) // dtype.itemsize)
        )
    if len(values) < count or values.max(initial=0) > white:
        raise ValueError("it ends early" if len(values) < count else "a value exceeds its maximum")
    own_white = None if white in (255, 65535) else white
    return Picture(Raster(values.astype(dtype).reshape(shape), "YXS"[: len(shape)], own_white))


def read_floats(path: Path, max_pixels: float) -> Picture:
    with path.open("rb") as file:
        if not (header := _FLOAT_HEADER.match(file.read(_LONGEST_HEADER))):
            raise ValueError("its header is malformed")
        shape = (int(header[3]), int(header[2]), 3)[: 3 if header[1] == b"F" else 2]
        require_within_limit(shape[:2], max_pixels)
        file.seek(header.end())
        body = file.read(4 * math.prod(shape))
    if len(body) < 4 * math.prod(shape):
        raise ValueError("it ends early")
    # The sign of the scale gives the byte order, and the bottom row comes first.
    scale = float(header[4])
    pixels = np.frombuffer(body, "<f4" if scale < 0 else ">f4").reshape(shape)[::-1]
    notes = (f"its scale of {abs(scale):g} was not applied",) * (abs(scale) != 1)
    return Picture(Raster(pixels.astype(np.float32), "YXS"[: len(shape)]), notes=notes)


def write(file: BinaryIO, picture: Picture) -> None:
    pixels = picture.raster.pixels
    white = int(value_range(picture.raster)[1])
    rows, columns = picture.raster.size
    file.write(f"P{5 if pixels.ndim == 2 else 6}\n{columns} {rows}\n{white}\n".encode())
    file.write(pixels.astype(">u1" if white < 256 else ">u2").tobytes())
