"""EXIF inside a TIFF, where it is not one block but tags and directories of the file itself."""

import io
import struct
from pathlib import Path
from typing import Any, BinaryIO

import tifffile
from PIL import Image
from PIL.ExifTags import IFD, Base
from PIL.TiffImagePlugin import ImageFileDirectory_v2

from gsure_cli.files.exif import EXIF_PREFIX, parse_exif

_TEXT_TAGS = (Base.Make, Base.Model, Base.DateTime, Base.Artist, Base.Copyright)
# tifffile will not write directory pointers. These free codes, which sort to the same
# places, stand in for them until `append_directories` patches the file.
_STAND_INS = {IFD.Exif: IFD.Exif - 1, IFD.GPSInfo: IFD.GPSInfo - 1}


def read_exif(path: Path) -> bytes | None:
    stored, kept = Image.Exif(), Image.Exif()
    with path.open("rb") as file:
        if b"*" not in file.read(4):  # BigTIFF, whose tags Pillow's Exif class cannot locate
            return None
        file.seek(0)
        stored.load_from_fp(file)
        kept.update({tag: stored[tag] for tag in _TEXT_TAGS if tag in stored})
        kept.update({tag: _directory(stored, tag) for tag in _STAND_INS if tag in stored})
        if stored.get(Base.Orientation, 1) != 1:
            kept[Base.Orientation] = stored[Base.Orientation]
    return kept.tobytes().removeprefix(EXIF_PREFIX) if kept else None


def extra_tags(data: bytes) -> list[tuple[Any, ...]]:
    """For tifffile's `extratags`."""
    exif = parse_exif(data)
    texts = [(tag, "s", 0, str(exif[tag]).encode(), True) for tag in _TEXT_TAGS if tag in exif]
    return texts + [(code, "I", 1, 0, True) for tag, code in _STAND_INS.items() if tag in exif]


def append_directories(file: BinaryIO, data: bytes) -> None:
    """Finish a little-endian, classic TIFF that was written with `extra_tags`."""
    exif = parse_exif(data)
    file.seek(0)
    with tifffile.TiffFile(file) as tiff:
        tags = tiff.pages.first.tags
        entries = {tag: tags[code].offset for tag, code in _STAND_INS.items() if code in tags}
    for tag, entry in entries.items():
        directory = ImageFileDirectory_v2(prefix=b"II", group=tag)
        directory.update(_directory(exif, tag))
        position = file.seek(0, io.SEEK_END)
        position += file.write(b"\0" * (position % 2))
        file.write(directory.tobytes(position))
        file.seek(entry)
        file.write(struct.pack("<HHII", tag, tifffile.DATATYPE.LONG, 1, position))


def _directory(exif: Image.Exif, tag: int) -> dict[int, Any]:
    # The interoperability entry is a pointer into the old file.
    return {key: value for key, value in exif.get_ifd(tag).items() if key != IFD.Interop}
