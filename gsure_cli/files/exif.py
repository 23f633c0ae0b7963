"""EXIF orientation, and keeping EXIF true to the picture that is written.

Tags are changed where they stand, since makers' notes point to fixed places in the block.
"""

import struct
import warnings
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np
from PIL import Image
from PIL.ExifTags import IFD, Base

from gsure_cli.files import xmp
from gsure_cli.files.picture import Picture
from gsure_cli.runtime.arrays import Shape

EXIF_PREFIX = b"Exif\0\0"
# For each orientation: whether to swap the axes, and which to reverse afterwards.
_TURNS = {2: (False, "X"), 3: (False, "YX"), 4: (False, "Y"), 5: (True, ""), 6: (True, "X")}
_TURNS |= {7: (True, "YX"), 8: (True, "Y")}
# These give the subject's place in pixels.
_PLACES = (0x9214, Base.SubjectLocation)
_DENSITIES = (
    (Base.XResolution, Base.YResolution),
    (Base.FocalPlaneXResolution, Base.FocalPlaneYResolution),
)
_SHORT, _LONG, _RATIONAL = 3, 4, 5


def parse_exif(data: bytes) -> Image.Exif:
    exif = Image.Exif()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        exif.load(data)
    return exif


def names_camera(exif: bytes | None) -> bool:
    """Scanners and microscopes name their maker too, but state no aperture or focal length."""
    return bool(exif and {Base.FNumber, Base.FocalLength} & set(parse_exif(exif).get_ifd(IFD.Exif)))


def upright(picture: Picture) -> Picture:
    """Apply the EXIF orientation to the pixels and reset the tag."""
    if not picture.metadata.exif:
        return picture
    try:
        orientation = _Block(picture.metadata.exif).whole(Base.Orientation)
        if orientation not in _TURNS:
            return picture
        swaps, reversed_axes = _TURNS[orientation]
        pixels, axes = np.asarray(picture.raster.pixels), picture.raster.axes
        pixels = pixels.swapaxes(axes.index("Y"), axes.index("X")) if swaps else pixels
        pixels = np.flip(pixels, tuple(axes.index(axis) for axis in reversed_axes))
        return as_turned(picture.with_pixels(np.ascontiguousarray(pixels)))
    except (struct.error, KeyError):
        stripped = replace(picture, metadata=replace(picture.metadata, exif=None))
        return stripped.noting("its EXIF data is damaged, and was left out")


def as_turned(picture: Picture) -> Picture:
    """For pixels that are upright already, whatever the metadata says."""
    metadata = picture.metadata
    orientation = _Block(metadata.exif).whole(Base.Orientation) if metadata.exif else 1
    if metadata.xmp:
        is_turned = orientation in _TURNS
        metadata = replace(metadata, xmp=xmp.upright(metadata.xmp, picture.raster.size, is_turned))
    if not metadata.exif or orientation not in _TURNS:
        return replace(picture, metadata=metadata)
    block = _Block(metadata.exif)
    block.set_whole(Base.Orientation, 1)
    block.set_size(picture.raster.size)
    if _TURNS[orientation][0]:
        block.swap_densities()
        if resolution := metadata.resolution:
            metadata = replace(
                metadata, resolution=replace(resolution, x=resolution.y, y=resolution.x)
            )
    block.drop(_PLACES)
    return replace(picture, metadata=replace(metadata, exif=bytes(block.data)))


def resized_exif(exif: bytes, size: Shape, factor: float) -> bytes:
    """For EXIF that `upright` has read."""
    block = _Block(exif)
    block.set_size(size)
    block.scale_densities(factor)
    block.drop(_PLACES)
    return bytes(block.data)


def without_thumbnail(exif: bytes) -> bytes:
    """Likewise."""
    (block := _Block(exif)).drop_thumbnail()
    return bytes(block.data)


class _Block:
    def __init__(self, data: bytes) -> None:
        self.data, self._order = bytearray(data), {b"II": "<", b"MM": ">"}[data[:2]]
        self._first = self._read("I", 4)
        #: Where the entry of each tag of the main directory and of its EXIF one lies.
        self._entries = dict(self._directory(self._first))
        if IFD.Exif in self._entries:
            self._entries |= self._directory(self.whole(IFD.Exif))

    def whole(self, tag: int) -> int:
        """0 if it is absent."""
        if not (entry := self._entries.get(tag)):
            return 0
        return self._read("H" if self._read("H", entry + 2) == _SHORT else "I", entry + 8)

    def set_whole(self, tag: int, value: int) -> None:
        if entry := self._entries.get(tag):
            is_short = self._read("H", entry + 2) == _SHORT and value < 1 << 16
            kind, code = (_SHORT, "Hxx") if is_short else (_LONG, "I")
            struct.pack_into(f"{self._order}HI{code}", self.data, entry + 2, kind, 1, value)

    def set_size(self, size: Shape) -> None:
        for tag in (Base.ExifImageHeight, Base.ImageLength):
            self.set_whole(tag, size[-2])
        for tag in (Base.ExifImageWidth, Base.ImageWidth):
            self.set_whole(tag, size[-1])

    def swap_densities(self) -> None:
        for pair in _DENSITIES:
            if len(places := self._rationals(pair)) == 2:
                self.data[places[0]], self.data[places[1]] = (
                    self.data[places[1]],
                    self.data[places[0]],
                )

    def scale_densities(self, factor: float) -> None:
        # Two tags may share one value.
        for start in {place.start for pair in _DENSITIES for place in self._rationals(pair)}:
            above, below = struct.unpack_from(f"{self._order}II", self.data, start)
            density = min(factor * above / (below or 1), 2**31)
            ratio = Fraction(density).limit_denominator(max(int(2**31 / (density + 1)), 1))
            struct.pack_into(f"{self._order}II", self.data, start, *ratio.as_integer_ratio())

    def drop(self, tags: tuple[int, ...]) -> None:
        """From the EXIF directory. Later entries move up, so set none afterwards."""
        start = self.whole(IFD.Exif)
        entries = [entry for tag, entry in self._directory(start) if tag in tags] if start else []
        for entry in reversed(entries):
            count = self._read("H", start)
            end = min(start + 2 + 12 * count + 4, len(self.data))
            self.data[entry:end] = self.data[entry + 12 : end] + bytes(12)
            struct.pack_into(f"{self._order}H", self.data, start, count - 1)

    def drop_thumbnail(self) -> None:
        link = self._first + 2 + 12 * self._read("H", self._first)
        if (
            link + 4 > len(self.data)
            or not 0 < (second := self._read("I", link)) < len(self.data) - 2
        ):
            return
        self.data[link : link + 4] = bytes(4)
        entries = dict(self._directory(second))
        if Base.JpegIFOffset in entries and Base.JpegIFByteCount in entries:
            start, length = (
                self._read("I", entries[tag] + 8)
                for tag in (Base.JpegIFOffset, Base.JpegIFByteCount)
            )
            self.data[start : start + length] = bytes(len(self.data[start : start + length]))

    def _rationals(self, tags: tuple[int, ...]) -> list[slice]:
        entries = (self._entries[tag] for tag in tags if tag in self._entries)
        starts = (self._read("I", at + 8) for at in entries if self._read("H", at + 2) == _RATIONAL)
        return [slice(start, start + 8) for start in starts if start + 8 <= len(self.data)]

    def _directory(self, start: int) -> Iterator[tuple[int, int]]:
        last = min(start + 2 + 12 * self._read("H", start), len(self.data) - 11)
        return ((self._read("H", entry), entry) for entry in range(start + 2, last, 12))

    def _read(self, code: str, at: int) -> int:
        return int(struct.unpack_from(self._order + code, self.data, at)[0])
