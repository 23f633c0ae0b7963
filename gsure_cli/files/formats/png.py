"""PNG. libpng codes the pixels at full depth; the chunks around them are handled here."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import imagecodecs

from gsure_cli.files.exif import EXIF_PREFIX
from gsure_cli.files.picture import Metadata, Picture, Resolution, require_within_limit
from gsure_cli.image.raster import Raster

_HEADER_END = 33
_CARRIED = (b"gAMA", b"cHRM", b"sRGB", b"tEXt", b"zTXt", b"iTXt")
_XMP_START = b"XML:com.adobe.xmp\0\0\0\0\0"
_LARGEST_PROFILE = 1 << 26
_PALETTE = 3


def read(path: Path, max_pixels: float) -> Picture:
    with path.open("rb") as file:
        header = file.read(_HEADER_END)
        width, height, depth, colour_type = struct.unpack_from(">IIBB", header, 16)
        require_within_limit((height, width), max_pixels)
        data = header + file.read()
    chunks = list(_chunks(data))
    pixels = imagecodecs.png_decode(data)
    by_name = dict(chunks)
    notes = []
    if colour_type == _PALETTE:
        notes.append("its palette was expanded to 8-bit RGB")
    elif depth < 8:
        notes.append(f"its {depth}-bit values were stretched to 8 bits")
    xmp = [body for name, body in chunks if name == b"iTXt" and body.startswith(_XMP_START)]
    metadata = Metadata(
        icc=_profile(by_name.get(b"iCCP")),
        cicp=by_name.get(b"cICP"),
        exif=by_name.get(b"eXIf", b"").removeprefix(EXIF_PREFIX),
        xmp=xmp[0].removeprefix(_XMP_START) if xmp else None,
        resolution=_resolution(by_name.get(b"pHYs")),
        png_chunks=tuple(
            (name, body) for name, body in chunks if name in _CARRIED and body not in xmp
        ),
    )
    is_animated = int.from_bytes(by_name.get(b"acTL", b"")[:4]) > 1
    raster = Raster(pixels, "YXS"[: pixels.ndim])
    return Picture(raster, metadata, notes=tuple(notes), is_animated=is_animated)


def write(file: BinaryIO, picture: Picture) -> None:
    metadata = picture.metadata
    chunks = list(metadata.png_chunks or ())
    if metadata.icc:
        chunks.insert(0, (b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.icc)))
    if metadata.cicp:
        chunks.insert(0, (b"cICP", metadata.cicp))
    if metadata.exif:
        chunks.append((b"eXIf", metadata.exif))
    if metadata.xmp:
        chunks.append((b"iTXt", _XMP_START + metadata.xmp))
    if resolution := picture.resolution:
        per_inch = resolution.per_inch()
        counts = [n / 0.0254 for n in per_inch] if per_inch else [resolution.x, resolution.y]
        x, y = (min(max(round(count), 1), 2**31 - 1) for count in counts)
        chunks.append((b"pHYs", struct.pack(">IIB", x, y, bool(per_inch))))
    pixels = picture.raster.pixels
    # The encoder wants canonical strides, even on an axis of length 1.
    encoded = memoryview(imagecodecs.png_encode(pixels.ravel().reshape(pixels.shape)))
    file.write(encoded[:_HEADER_END])
    for name, body in chunks:
        file.write(struct.pack(">I", len(body)) + name + body)
        file.write(struct.pack(">I", zlib.crc32(name + body)))
    file.write(encoded[_HEADER_END:])


def _chunks(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Every chunk but the pixel data."""
    position, name = 8, b""
    while name != b"IEND":
        if position + 12 > len(data):
            raise EOFError("it ends early")
        length, name = struct.unpack_from(">I4s", data, position)
        if name != b"IDAT":
            yield name, data[position + 8 : position + 8 + length]
        position += length + 12


def _profile(body: bytes | None) -> bytes | None:
    return body and zlib.decompressobj().decompress(body.partition(b"\0")[2][1:], _LARGEST_PROFILE)


def _resolution(body: bytes | None) -> Resolution | None:
    if not body:
        return None
    x, y, in_metres = struct.unpack(">IIB", body)
    return Resolution(x / 100, y / 100, "cm") if in_metres else Resolution(x, y, None)
