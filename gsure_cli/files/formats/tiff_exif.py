"""EXIF inside a TIFF, where it is not one block but tags and directories of the file itself."""

import io
import struct
from pathlib import Path
from typing import Any, BinaryIO

import tifffile
from PIL import Image
from PIL.ExifTags import IFD, TAGS, Base
from PIL.TiffImagePlugin import ImageFileDirectory_v2

from gsure_cli.files.exif import EXIF_PREFIX, parse_exif

_TEXT_TAGS = (Base.Make, Base.Model, Base.DateTime, Base.Artist, Base.Copyright)
# tifffile will not write directory pointers. These free codes, which sort to the same
# places, stand in for them until `append_directories` patches the file.
_STAND_INS = {IFD.Exif: IFD.Exif - 1, IFD.GPSInfo: IFD.GPSInfo - 1}
CARRIED = (*_TEXT_TAGS, *_STAND_INS, Base.Orientation)
# A TIFF states these itself.
_REWRITTEN = (
    Base.ImageWidth,
    Base.ImageLength,
    Base.XResolution,
    Base.YResolution,
    Base.ResolutionUnit,
    Base.YCbCrPositioning,
    Base.Software,
)
# These makers count places from the start of their note. Others count from that of the file.
_MOVABLE_NOTES = (b"Nikon\0\2", b"OLYMPUS\0", b"OM SYSTEM", b"FUJIFILM", b"Apple iOS", b"PENTAX \0")


def read_exif(path: Path) -> tuple[bytes | None, list[str]]:
    """And notes on what could not be taken along."""
    stored, kept = Image.Exif(), Image.Exif()
    with path.open("rb") as file:
        if b"*" not in file.read(4):
            return _from_big_tiff(path)
        file.seek(0)
        stored.load_from_fp(file)
        kept.update({tag: stored[tag] for tag in _TEXT_TAGS if tag in stored})
        kept.update({tag: _directory(stored, tag) for tag in _STAND_INS if tag in stored})
        if stored.get(Base.Orientation, 1) != 1:
            kept[Base.Orientation] = stored[Base.Orientation]
        notes = ["its MakerNote cannot be moved, and was left out"] * _has_fixed_note(stored)
    return kept.tobytes().removeprefix(EXIF_PREFIX) if kept else None, notes


def _from_big_tiff(path: Path) -> tuple[bytes | None, list[str]]:
    """Pillow cannot locate its directories, so only the plain tags are kept."""
    with tifffile.TiffFile(path) as tiff:
        tags, kept = tiff.pages.first.tags, Image.Exif()
        kept.update({tag: tags[tag].value for tag in _TEXT_TAGS if tag in tags})
        if (orientation := int(tags.valueof(Base.Orientation, 1))) != 1:
            kept[Base.Orientation] = orientation
        notes = [f"its {tags[tag].name} was left out" for tag in _STAND_INS if tag in tags]
    return kept.tobytes().removeprefix(EXIF_PREFIX) if kept else None, notes


def lost_in_tiff(data: bytes) -> list[str]:
    """The names of the tags that a TIFF will not get."""
    exif = parse_exif(data)
    lost = [TAGS.get(tag, f"tag {tag}") for tag in exif if tag not in {*CARRIED, *_REWRITTEN}]
    return lost + ["MakerNote"] * _has_fixed_note(exif)


def _has_fixed_note(exif: Image.Exif) -> bool:
    note = exif.get_ifd(IFD.Exif).get(Base.MakerNote) if IFD.Exif in exif else None
    return bool(note) and not (isinstance(note, bytes) and note.startswith(_MOVABLE_NOTES))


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
    fixed = (IFD.Interop, Base.MakerNote) if _has_fixed_note(exif) else (IFD.Interop,)
    return {key: value for key, value in exif.get_ifd(tag).items() if key not in fixed}
