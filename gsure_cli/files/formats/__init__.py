"""The table of image formats. Each names its reader, `read(path, max_pixels)`, and any writer."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from gsure_cli.files.picture import Picture, chosen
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
    #: If a file may hold several images, what counts them. The reader then takes a `series` too.
    counter: str = ""
    #: Whether its default output is OME-TIFF.
    is_microscopes: bool = False

    def read(self, path: Path, max_pixels: float, series: int | None = None) -> Picture:
        reader: Callable[..., Picture] = load(__name__, self.reader)
        if self.counter:
            return reader(path, max_pixels, series)
        return reader(chosen([path], series), max_pixels)

    def count_series(self, path: Path) -> int:
        return int(load(__name__, self.counter)(path)) if self.counter else 1

    def load_writer(self) -> Callable[[Any, Picture], None]:
        writer: Callable[[Any, Picture], None] = load(__name__, self.writer)
        return writer


PNG = Format(
    "PNG", (".png",), rb"\x89PNG", "png:read", "png:write", ("uint8", "uint16"),
    _PHOTO | {"resolution", "png_chunks", "cicp"},
)  # fmt: skip
TIFF = Format(
    "TIFF", (".tif", ".tiff", ".ome.tif", ".ome.tiff"), rb"II[*+]\0|MM\0[*+]",
    "tiff_reader:read", "tiff_writer:write", None,
    _PHOTO | {"resolution", "description", "imagej", "ome", "lut", "geotiff", "tiff_texts"},
    holds_stacks=True, holds_cmyk=True, counter="tiff_reader:count",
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
    frozenset({"fits"}), holds_stacks=True, counter="fits:count",
)  # fmt: skip
_PACKED_FITS = tuple(
    replace(FITS, suffixes=(*(each + end for each in FITS.suffixes), *alone), writer=writer)
    for end, alone, writer in (
        (".gz", (), "fits:write_zipped"),
        (".bz2", (), "fits:write_bzipped"),
        (".fz", (".fz",), "fits:write_tiled"),
    )
)
AVIF = Format("AVIF", (".avif",), rb"....ftyp(?:avi[fs]|mif1.{4,20}avif)", "plain:read_avif")
HEIF = Format(
    "HEIC", (".heic", ".heif", ".hif"), rb"....ftyp(?:hei[cxms]|hev[cx]|m[is]f1)", "heif:read",
    counter="heif:count",
)  # fmt: skip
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
PSD = Format("PSD", (".psd", ".psb"), rb"8BPS\0[\x01\x02]", "photoshop:read")
PFM = Format("PFM", (".pfm",), rb"P[Ff]\s", "netpbm:read_floats")
#: TGA has no signature.
OTHER = Format(
    "TGA, PCX, QOI, SGI or PBM",
    (".tga", ".pcx", ".qoi", ".sgi", ".pbm"),
    rb"\n[\x00\x02-\x05]\x01[\x01\x02\x04\x08]|qoif|\x01\xda[\x00\x01]\x01|P[14]\s",
    "plain:read",
)


def _vendors(name: str, endings: str, signature: bytes, module: str, *, counts: bool) -> Format:
    counter = f"vendors.{module}:count" * counts
    reader, suffixes = f"vendors.{module}:read", tuple(endings.split())
    return Format(name, suffixes, signature, reader, counter=counter, is_microscopes=True)


ND2 = _vendors("ND2", ".nd2", rb"\xda\xce\xbe\x0a", "nikon", counts=True)
MRC = _vendors("MRC", ".mrc .mrcs .st .ali .rec .map", rb".{208}MAP[ \0]", "mrc2014", counts=False)
_VENDORS = (
    ND2,
    _vendors("CZI", ".czi", rb"ZISRAWFILE", "zeiss", counts=True),
    _vendors("LIF", ".lif", rb"p\0\0\0....\*", "leica", counts=True),
    _vendors(
        "DV",
        ".dv .r3d",
        rb"(?=.{12}[\0-\x07]\0\0[\0-\x07]).{96}(?:\xa0\xc0|\xc0\xa0)",
        "deltavision",
        counts=False,
    ),
    MRC,
)
#: A folder, so it has no signature. Its writer gets the folder's path.
ZARR = Format(
    "OME-Zarr", (".ome.zarr", ".zarr"), rb"(?!)", "ome_zarr:read", "ome_zarr:write", None,
    frozenset({"ome"}), holds_stacks=True, counter="ome_zarr:count", is_microscopes=True,
)  # fmt: skip
#: In the order in which their signatures are tried.
FORMATS = (
    RAW, PNG, TIFF, JPEG, WEBP, BMP, NETPBM, NPY, FITS, AVIF, HEIF, GIF, JPEG_2000, PSD, PFM,
    *_VENDORS, ZARR, OTHER,
)  # fmt: skip
BY_SUFFIX = {suffix: each for each in (*FORMATS, *_PACKED_FITS) for suffix in each.suffixes}
