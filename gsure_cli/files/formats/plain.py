"""The formats that are only read, through Pillow."""

import re
import struct
from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import Image

from gsure_cli.files.formats.colour_spaces import boxed_colour, gif_profile
from gsure_cli.files.formats.pillow import metadata_of, own_pixel_limit
from gsure_cli.files.picture import Picture, require_within_limit
from gsure_cli.files.previews import noting_gain_map
from gsure_cli.image.raster import Raster, as_numbers
from gsure_cli.image.transparency import stretched
from gsure_cli.runtime.arrays import Array

_KEPT_MODES = r"L|LA|RGB|RGBA|CMYK|I|F|I;16.?"
# sRGB's primaries with linear values, as a cICP chunk states them.
_LINEAR = bytes([1, 8, 0, 1])


def read(path: Path, max_pixels: float) -> Picture:
    with own_pixel_limit(), path.open("rb") as stream, Image.open(stream) as image:
        require_within_limit(image.size, max_pixels)
        mode, notes = image.mode, []
        if not re.fullmatch(_KEPT_MODES, mode):
            mode = "L" if mode == "1" else "RGBA" if image.has_transparency_data else "RGB"
            notes.append("its colours were expanded to 8 bits a channel")
        pixels = np.asarray(image if mode == image.mode else image.convert(mode))
        metadata = metadata_of(image.info)
        is_animated = getattr(image, "n_frames", 1) > 1 and image.format != "PSD"
        stream.seek(0)
        if image.format == "GIF":
            metadata = replace(metadata, icc=gif_profile(stream.read()))
        elif image.format == "QOI" and struct.unpack("13x?", stream.read(14))[0]:
            metadata = replace(metadata, cicp=_LINEAR)
    raster = Raster(as_numbers(pixels), "YXC" if mode == "CMYK" else "YXS"[: pixels.ndim])
    return Picture(raster, metadata, mode == "CMYK", tuple(notes), is_animated=is_animated)


def read_avif(path: Path, max_pixels: float) -> Picture:
    """Pillow keeps only 8 of its bits."""
    picture = boxed_colour(read(path, max_pixels), data := path.read_bytes())
    picture = noting_gain_map(picture, data)
    stated = re.search(rb"pixi\0{4}[\x01-\x04](.)", data, re.DOTALL)
    if not stated or (bits := stated[1][0]) <= 8:
        return picture
    deep = picture.with_pixels(stretched(_first(imagecodecs.avif_decode(data), picture), bits))
    return deep.noting(f"its {bits}-bit values were stretched to 16 bits")


def read_jpeg_2000(path: Path, max_pixels: float) -> Picture:
    """Pillow keeps only 8 bits of its colour, and shifts its grey."""
    picture = boxed_colour(read(path, max_pixels), data := path.read_bytes())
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
