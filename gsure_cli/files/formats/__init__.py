"""The table of image formats. Each names its reader, `read(path, max_pixels)`, and any writer."""

from collections.abc import Callable
from dataclasses import dataclass, replace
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
    #: Empty if it is only read.
    writer: str = ""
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
    "TIFF", (".tif", ".tiff", ".ome.tif", ".ome.tiff"), rb"II[*+]\0|MM\0[*+]",
    "tiff_reader:read", "tiff_writer:write", None,
    _PHOTO | {"resolution", "description", "imagej", "ome", "lut", "geotiff", "tiff_texts"},
    holds_stacks=True, holds_cmyk=True,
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
_ZIPPED_FITS, _TILED_FITS = (
    replace(FITS, suffixes=(*(each + end for each in FITS.suffixes), *alone), writer=writer)
    for end, alone, writer in (
        (".gz", (), "fits:write_zipped"),
        (".fz", (".fz",), "fits:write_tiled"),
    )
)
AVIF = Format("AVIF", (".avif",), rb"....ftyp(?:avi[fs]|mif1.{4,20}avif)", "plain:read_avif")
HEIF = Format(
    "HEIC", (".heic", ".heif", ".hif"), rb"....ftyp(?:hei[cxms]|hev[cx]|m[is]f1)", "heif:read"
)
GIF = Format("GIF", (".gif",), rb"GIF8[79]a", "plain:read")
JPEG_2000 = Format(
    "JPEG 2000",
    (".jp2", ".j2k", ".j2c", ".jpf", ".jpx"),
    rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51",
    "plain:read_jpeg_2000",
)
_RAW_ENDINGS = "3fr arw cr2 cr3 crw dcr dng erf iiq kdc mef mos mrw nef nrw orf pef raf rw2 sr2 srw"
RAW = Format(
    "camera raw",
    tuple(f".{ending}" for ending in _RAW_ENDINGS.split()),
    rb"II\*\0....CR|....ftypcrx |II.{4}HEAPCCDR|FUJIFILMCCD|IIR[OS]|MMOR|IIU\0|\0MRM",
    "raw:read",
)
#: TGA has no signature.
OTHER = Format(
    "TGA, PCX, PSD, QOI, SGI, PBM or PFM",
    (".tga", ".pcx", ".psd", ".qoi", ".sgi", ".pbm", ".pfm"),
    rb"\n[\x00\x02-\x05]\x01[\x01\x02\x04\x08]|8BPS|qoif|\x01\xda[\x00\x01]\x01|P[14f]\s",
    "plain:read",
)
#: In the order in which their signatures are tried.
FORMATS = (RAW, PNG, TIFF, JPEG, WEBP, BMP, NETPBM, NPY, FITS, AVIF, HEIF, GIF, JPEG_2000, OTHER)
BY_SUFFIX = {
    suffix: each for each in (*FORMATS, _ZIPPED_FITS, _TILED_FITS) for suffix in each.suffixes
}
