"""The formats that need no special care, through imageio."""

import re
from pathlib import Path
from typing import Any

import imagecodecs
import imageio.v3 as iio
import numpy as np

from gsure_cli.files.formats.pillow import metadata_of, own_pixel_limit
from gsure_cli.files.picture import Picture, require_within_limit
from gsure_cli.image.raster import Raster, as_numbers
from gsure_cli.runtime.arrays import Array

_KEPT_MODES = r"L|LA|RGB|RGBA|CMYK|I|F|I;16.?"


def read(path: Path, max_pixels: float) -> Picture:
    # Given a name, imageio would look for addresses and archives in it.
    with (
        own_pixel_limit(),
        path.open("rb") as stream,
        iio.imopen(stream, "r", plugin="pillow") as file,
    ):
        info = file.metadata(index=0, exclude_applied=False)
        require_within_limit(info["shape"], max_pixels)
        mode, notes = info["mode"], []
        if not re.fullmatch(_KEPT_MODES, mode):
            mode = (
                "L" if mode == "1" else "RGBA" if "transparency" in info or "A" in mode else "RGB"
            )
            notes.append("its colours were expanded to 8 bits a channel")
        conversion: dict[str, Any] = {} if mode == info["mode"] else {"mode": mode}
        pixels = file.read(index=0, **conversion)
        try:
            file.metadata(index=1)
            notes.append("it holds several frames, and only the first was read")
        except EOFError:
            pass
    raster = Raster(as_numbers(pixels), "YXC" if mode == "CMYK" else "YXS"[: pixels.ndim])
    return Picture(raster, metadata_of(info), mode == "CMYK", tuple(notes))


def read_avif(path: Path, max_pixels: float) -> Picture:
    """Pillow keeps only 8 of its bits."""
    picture, data = read(path, max_pixels), path.read_bytes()
    stated = re.search(rb"pixi\0{4}[\x01-\x04](.)", data, re.DOTALL)
    if not stated or (bits := stated[1][0]) <= 8:
        return picture
    pixels = np.rint(_first(imagecodecs.avif_decode(data), picture) * (65535 / (2**bits - 1)))
    deep = picture.with_pixels(pixels.astype(np.uint16))
    return deep.noting(f"its {bits}-bit values were stretched to 16 bits")


def read_jpeg_2000(path: Path, max_pixels: float) -> Picture:
    """Pillow keeps only 8 bits of its colour, and shifts its grey."""
    picture, data = read(path, max_pixels), path.read_bytes()
    size = re.search(rb"\xff\x4f\xff\x51.{38}(.)", data, re.DOTALL)
    if not size or size[1][0] <= 7:
        return picture
    pixels, bits = imagecodecs.jpeg2k_decode(data), size[1][0] % 128 + 1
    is_partial = pixels.dtype.kind == "u" and bits < 8 * pixels.itemsize
    raster = Raster(pixels, picture.raster.axes, 2**bits - 1 if is_partial else None)
    return Picture(raster, picture.metadata, picture.is_cmyk)


def _first(frames: Array, like: Picture) -> Array:
    frame = frames[0] if frames.shape[:2] != like.raster.size else frames
    is_grey = frame.ndim < like.raster.pixels.ndim
    return np.repeat(frame[..., None], 3, axis=-1) if is_grey else frame
