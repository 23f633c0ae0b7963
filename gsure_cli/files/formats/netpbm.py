"""PGM and PPM. Pillow would rescale their values and cut 16-bit colour to 8 bits."""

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


def write(file: BinaryIO, picture: Picture) -> None:
    pixels = picture.raster.pixels
    white = int(value_range(picture.raster)[1])
    rows, columns = picture.raster.size
    file.write(f"P{5 if pixels.ndim == 2 else 6}\n{columns} {rows}\n{white}\n".encode())
    file.write(pixels.astype(">u1" if white < 256 else ">u2").tobytes())
