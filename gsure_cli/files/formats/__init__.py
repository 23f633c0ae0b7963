"""The table of image formats. Each module has `read(path, max_pixels)` and a writer."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from gsure_cli.files.picture import Picture
from gsure_cli.runtime.registry import load

_PHOTO = frozenset({"icc", "exif", "xmp"})


@dataclass(frozen=True)
class Format:
    name: str
    suffixes: tuple[str, ...]
    #: A pattern for the file's first bytes.
    signature: bytes
    reader: str
    writer: str
    #: The data types that it stores; None for any.
    dtypes: tuple[str, ...] | None = None
    #: The fields of `Metadata` that it stores.
    keeps: frozenset[str] = frozenset()
    holds_alpha: bool = True
    holds_stacks: bool = False
    holds_cmyk: bool = False
    is_lossy: bool = False
    longest_side: int = 2**31 - 1

    def read(self, path: Path, max_pixels: float) -> Picture:
        reader: Callable[[Path, float], Picture] = load(__name__, self.reader)
        return reader(path, max_pixels)

    def load_writer(self) -> Callable[[BinaryIO, Picture], None]:
        writer: Callable[[BinaryIO, Picture], None] = load(__name__, self.writer)
        return writer


PNG = Format(
    "PNG", (".png",), rb"\x89PNG", "png:read", "png:write", ("uint8", "uint16"),
    _PHOTO | {"resolution", "png_chunks"},
)  # fmt: skip
TIFF = Format(
    "TIFF", (".tif", ".tiff"), rb"II[*+]\0|MM\0[*+]", "tiff_reader:read", "tiff_writer:write", None,
    _PHOTO | {"resolution", "description", "imagej", "ome"}, holds_stacks=True, holds_cmyk=True,
)  # fmt: skip
JPEG = Format(
    "JPEG", (".jpg", ".jpeg"), rb"\xff\xd8\xff", "pillow:read", "pillow:write_jpeg", ("uint8",),
    _PHOTO | {"resolution"}, holds_alpha=False, holds_cmyk=True, is_lossy=True, longest_side=65500,
)  # fmt: skip
WEBP = Format(
    "WebP", (".webp",), rb"RIFF....WEBP", "pillow:read", "pillow:write_webp", ("uint8",),
    _PHOTO, longest_side=16383,
)  # fmt: skip
BMP = Format(
    "BMP", (".bmp",), rb"BM....\0\0", "pillow:read", "pillow:write_bmp", ("uint8",),
    frozenset({"resolution"}), holds_alpha=False,
)  # fmt: skip
NETPBM = Format(
    "PGM/PPM", (".pgm", ".ppm", ".pnm"), rb"P[2356][\s#]", "netpbm:read", "netpbm:write",
    ("uint8", "uint16"), holds_alpha=False,
)  # fmt: skip
NPY = Format(
    "NumPy", (".npy",), rb"\x93NUMPY", "npy:read", "npy:write", holds_stacks=True, holds_cmyk=True
)
FITS = Format(
    "FITS", (".fits", ".fit", ".fts"), rb"SIMPLE  =", "fits:read", "fits:write", None,
    frozenset({"fits"}), holds_stacks=True,
)  # fmt: skip
FORMATS = (PNG, TIFF, JPEG, WEBP, BMP, NETPBM, NPY, FITS)
BY_SUFFIX = {suffix: format for format in FORMATS for suffix in format.suffixes}
