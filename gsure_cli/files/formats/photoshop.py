"""The merged picture of a PSD or PSB file, at its full depth, after Adobe's specification."""

import struct
from collections.abc import Iterator
from pathlib import Path

import imagecodecs
import numpy as np

from gsure_cli.errors import GsureError
from gsure_cli.files.formats import plain
from gsure_cli.files.picture import Metadata, Picture, Resolution, require_within_limit
from gsure_cli.image.raster import Raster, as_numbers
from gsure_cli.image.transparency import divided_by_alpha, full_scale
from gsure_cli.runtime.arrays import Array

_HEADER = struct.Struct(">4sH6xHIIHH")
_BITMAP, _INDEXED, _CMYK = 0, 2, 4
# For each colour mode, its channels.
_COLOURS = {1: 1, 3: 3, _CMYK: 4}
_TYPES = {8: ">u1", 16: ">u2", 32: ">f4"}
_RESOLUTION, _ICC, _VERSION, _EXIF, _XMP = 1005, 1039, 1057, 1058, 1060
_CHANNEL_NAMES, _CHANNEL_IDENTIFIERS = 1006, 1053


def read(path: Path, max_pixels: float) -> Picture:
    data = path.read_bytes()
    _, version, count, rows, columns, depth, mode = _HEADER.unpack_from(data)
    require_within_limit((rows, columns), max_pixels)
    if mode in (_BITMAP, _INDEXED):
        return plain.read(path, max_pixels)
    if mode not in _COLOURS:
        raise GsureError("its colour mode is Lab, duotone or multichannel; convert it to RGB")
    # PSB's longer fields make the layers' lengths, and each packed row's, twice as wide.
    position, sections = _HEADER.size, []
    for width in (4, 4, 4 * version):
        length = int.from_bytes(data[position : position + width])
        sections.append(data[position + width : position + width + length])
        position += width + length
    resources, layers = dict(_resources(sections[1])), _layer_count(sections[2], 4 * version)
    if resources.get(_VERSION, b"")[4:5] == b"\0":
        raise GsureError("it holds no merged picture; save it with Maximize Compatibility")

    colours = _COLOURS[mode]
    kept = colours + (count > colours and mode != _CMYK and _is_transparency(resources, layers))
    planes = _planes(data[position:], (count, rows, columns), _TYPES[depth], 2 * version)
    pixels = np.moveaxis(planes[:kept], 0, -1).copy()
    full = full_scale(pixels, None)
    if mode == _CMYK:
        pixels = pixels.dtype.type(full) - pixels
    elif kept > colours and layers:  # it was merged onto white
        pixels[..., :-1] -= np.minimum(pixels[..., :-1], pixels.dtype.type(full) - pixels[..., -1:])
        pixels = divided_by_alpha(pixels, None)
    notes = ["its layers were read as their merged picture"] * (abs(layers) > 1)
    notes += [f"its {count - kept} further channel(s) were left out"] * (count > kept)
    raster = Raster(pixels, "YXC" if mode == _CMYK else "YXS")
    raster = Raster(pixels[..., 0], "YX") if kept == 1 else raster
    return Picture(raster, _metadata(resources), mode == _CMYK, tuple(notes))


def _is_transparency(resources: dict[int, bytes], layers: int) -> bool:
    """Whether the first channel beyond the colours is, rather than a saved selection or an ink."""
    if layers:
        return layers < 0
    if identifiers := resources.get(_CHANNEL_IDENTIFIERS):
        return not any(identifiers[:4])
    return resources.get(_CHANNEL_NAMES, b"\x0cTransparency")[1:].startswith(b"Transparency")


def _resources(data: bytes) -> Iterator[tuple[int, bytes]]:
    position = 0
    while position + 12 <= len(data):
        code, name_length = struct.unpack_from(">4xHB", data, position)
        position += 6 + (name_length + 2) // 2 * 2
        (length,) = struct.unpack_from(">I", data, position)
        yield code, data[position + 4 : position + 4 + length]
        position += 4 + length + length % 2


def _layer_count(section: bytes, width: int) -> int:
    """Deep files keep their layers in a tagged block instead."""
    if any(section[:width]):
        return int.from_bytes(section[width : width + 2], signed=True)
    tagged = max(section.find(key, 0, 256) for key in (b"Lr16", b"Lr32"))
    return int.from_bytes(section[tagged + 4 + width :][:2], signed=True) if tagged >= 0 else 0


def _planes(data: bytes, shape: tuple[int, int, int], dtype: str, width: int) -> Array:
    method, body = int.from_bytes(data[:2]), data[2:]
    if method > 1:
        raise ValueError("its merged picture is zipped")
    if method:
        body = bytes(imagecodecs.packbits_decode(body[shape[0] * shape[1] * width :]))
    return as_numbers(np.frombuffer(body, dtype, int(np.prod(shape))).reshape(shape))


def _metadata(resources: dict[int, bytes]) -> Metadata:
    x, y = (n / 65536 for n in struct.unpack(">I4xI4x", resources.get(_RESOLUTION, bytes(16))))
    return Metadata(
        icc=resources.get(_ICC),
        exif=resources.get(_EXIF),
        xmp=resources.get(_XMP),
        resolution=Resolution(x, y, "inch") if x and y else None,
    )
