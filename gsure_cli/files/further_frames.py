"""Pictures that follow the first in a stream, as `ffmpeg -f image2pipe` writes them."""

import mmap
import re
from collections.abc import Callable
from pathlib import Path

from gsure_cli.files.formats import BMP, FORMATS, JPEG, NETPBM, PFM, PNG, RAW, TIFF, WEBP, Format

# Where a file does not say how long it is, a further picture shows by the same first bytes.
_OPENING = 12
# As many as any signature needs.
_START = 212
_JPEG_MARKER = re.compile(rb"\xff[^\0\x01\xd0-\xd8\xff]")
_JPEG_END = 0xD9


def has_further_frames(path: Path, format: Format, pixel_bytes: int) -> bool:
    """For a file that was read without fault, and held so many bytes of pixels."""
    if format.is_microscopes or format is RAW:
        return False
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        if format in (NETPBM, PFM):
            # Binary values may look like a header. In text, nothing else does.
            start = 2 if data[:2] in (b"P2", b"P3") else pixel_bytes
            return bool(
                re.compile(rb"(?<![#\w] )P[2356Ff]\s+(#.*\s+)*\d+\s+\d+\s").search(data, start)
            )
        if format not in _ENDS:
            return data.find(data[:_OPENING], 1) > 0
        rest = data[(end := _ENDS[format](data)) : end + _START].lstrip()
        return any(re.match(each.signature, rest, re.DOTALL) for each in FORMATS)


def _end_of_png(data: mmap.mmap) -> int:
    position, name = 8, b""
    while name != b"IEND":
        name = data[position + 4 : position + 8]
        position += int.from_bytes(data[position : position + 4]) + 12
    return position


def _end_of_jpeg(data: mmap.mmap) -> int:
    """With the previews and gain maps that its index of pictures (CIPA's MPF) lists."""
    position, pictures = 2, 1
    while pictures and (marker := _JPEG_MARKER.search(data, position)):
        position = marker.end()
        if marker[0][1] == _JPEG_END:
            pictures -= 1
            continue
        length = int.from_bytes(data[position : position + 2])
        segment, position = data[position + 2 : position + length], position + length
        if segment.startswith(b"MPF\0") and (
            count := re.search(
                rb"\xb0\x01\0\x04\0\0\0\x01\0\0\0(.)|\x01\xb0\x04\0\x01\0\0\0(.)", segment, re.S
            )
        ):
            pictures = ord(count[1] or count[2])
    return position


def _end_of_tiff(data: mmap.mmap) -> int:
    """The next header after its pixels. Directories and their values may lie between."""
    import tifffile

    with tifffile.TiffFile(data, _multifile=False) as tiff:  # type: ignore[arg-type]
        last = tiff.pages[-1]
        end = max(map(sum, zip(last.dataoffsets, last.databytecounts, strict=False)), default=0)
        # A maker's note has a header of its own, and lies in the EXIF directory at the end.
        has_note = "ExifTag" in tiff.pages.first.tags
    return len(data) if has_note or (found := data.find(data[:4], end)) < 0 else found


_ENDS: dict[Format, Callable[[mmap.mmap], int]] = {
    PNG: _end_of_png,
    JPEG: _end_of_jpeg,
    TIFF: _end_of_tiff,
    WEBP: lambda data: 8 + int.from_bytes(data[4:8], "little"),
    BMP: lambda data: int.from_bytes(data[2:6], "little") or len(data),
}
