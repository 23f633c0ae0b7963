"""FITS. Rows stay in their stored order, for images and PSFs alike."""

import bz2
import gzip
import io
import textwrap
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from gsure_cli import __version__
from gsure_cli.errors import GsureError, MissingExtraError
from gsure_cli.files.fits_roles import Role, name_of, owners, role_of
from gsure_cli.files.no_data import can_hold, with_no_data
from gsure_cli.files.picture import Metadata, Picture, chosen, require_within_limit
from gsure_cli.files.stores import PROCESSED
from gsure_cli.image.mosaic import demosaiced
from gsure_cli.image.raster import Raster, as_numbers
from gsure_cli.runtime.arrays import Array

try:
    from astropy.io import fits
except ImportError:
    raise MissingExtraError("FITS", "astropy", "fits") from None

# These describe the stored numbers, which change.
_STALE = ("BSCALE", "BZERO", "BLANK", "DATAMIN", "DATAMAX", "CHECKSUM", "DATASUM")
_MOSAIC_KEYS = ("BAYERPAT", "COLORTYP", "XBAYROFF", "YBAYROFF", "BAYOFFX", "BAYOFFY")
_PATTERNS = ("RGGB", "BGGR", "GRBG", "GBRG")
_BLOCK, _CARD = 2880, 72


@dataclass(frozen=True)
class Unit:
    """A header-data unit that is only carried along."""

    stored: bytes
    header: Any
    #: Only of the restored image's own masks and error maps, and of tables of distortions.
    data: Array | None = None

    @classmethod
    def of(cls, data: Array, header: Any) -> "Unit":
        return cls(_serialised(fits.ImageHDU(data, _fresh(header))), header, data)

    @property
    def name(self) -> str:
        return name_of(self.header)

    @property
    def role(self) -> Role:
        return role_of(self.header)


@dataclass(frozen=True)
class Source:
    header: Any
    #: The units before and after the image's.
    before: list[Unit]
    after: list[Unit]


def count(path: Path) -> int:
    with fits.open(path, memmap=False) as units:
        return len(_series(units))


def _images(units: Any) -> dict[int, Any]:
    """Their headers, by their places."""
    return {
        n: unit.header for n, unit in enumerate(units) if unit.is_image and len(unit.shape) >= 2
    }


def _series(units: Any) -> list[int]:
    """Masks and error maps are no images of their own."""
    if not (images := _images(units)):
        raise GsureError("it holds no image, only tables or headers; give a FITS image")
    return [n for n, header in images.items() if role_of(header) is Role.IMAGE] or list(images)[:1]


def read(path: Path, max_pixels: float, series: int | None) -> Picture:
    """A series that is asked for comes without the others. Else they are carried along."""
    with path.open("rb") as plain:
        opened: Any = {b"\x1f\x8b": gzip.open, b"BZ": bz2.open}.get(plain.read(2), open)
    with fits.open(path, memmap=False, ignore_blank=True) as units, opened(path, "rb") as stream:
        images, every = _images(units), _series(units)
        first = chosen(every, series)
        owned = owners(images, every)
        dropped = {n for n, header in images.items() if role_of(header) is Role.PREVIEW}
        if series is not None:
            dropped |= {*every, *(n for n, own in owned.items() if first not in own)}
        dropped.discard(first)
        sizes = (np.prod(units[n].shape, dtype=float) for n in images if n not in dropped)
        require_within_limit((sum(sizes),), max_pixels)
        blank = _blank(units[first].header)

        def carried(index: int) -> Unit:
            unit, place = units[index], units.fileinfo(index)
            if index in dropped:  # a file cannot do without its primary header
                bare = fits.PrimaryHDU(header=_fresh(unit.header))
                bare.header.set("EXTEND", True, after="NAXIS")
                return Unit(_serialised(bare), bare.header)
            stream.seek(place["hdrLoc"])
            length = place["datLoc"] + place["datSpan"] - place["hdrLoc"]
            is_needed = first in owned.get(index, ()) or role_of(unit.header) is Role.DISTORTION
            return Unit(
                stream.read(length).ljust(length, b"\0"),
                unit.header.copy(),
                unit.data if is_needed else None,
            )

        kept = [n for n in range(len(units)) if n == 0 or n not in dropped]
        before, after = (
            [carried(n) for n in kept if n < first],
            [carried(n) for n in kept if n > first],
        )
        pixels = as_numbers(units[first].data)
        source = Source(units[first].header.copy(), before, after)
    raster, notes = _interpreted(pixels, source.header)
    picture = Picture(raster, Metadata(fits=source), notes=tuple(notes))
    if raster.pixels is pixels and (blank is not None or pixels.dtype.kind == "f"):
        picture = _with_blanks(picture, blank)
    return replace(picture, series_count=len(every))


def _blank(header: Any) -> tuple[float, float] | None:
    """Its value once scaled, and the step between values. Ask before the data is read."""
    if header["BITPIX"] < 0 or not isinstance(stored := header.get("BLANK"), int):
        return None
    step = header.get("BSCALE", 1)
    return stored * step + header.get("BZERO", 0), abs(step)


def _with_blanks(picture: Picture, blank: tuple[float, float] | None) -> Picture:
    pixels = picture.raster.pixels
    if blank and pixels.dtype.kind != "f":
        return with_no_data(picture, blank[0])
    if blank:
        pixels[abs(pixels - blank[0]) < blank[1] / 2] = np.nan
    return with_no_data(picture, np.nan) if np.isnan(pixels).any() else picture


def _interpreted(pixels: Array, header: Any) -> tuple[Raster, list[str]]:
    """The header is brought up to date."""
    if (
        pixels.ndim == 3
        and len(pixels) == 3
        and str(header.get("CTYPE3", "")).strip().upper() in ("", "RGB")
    ):
        return Raster(pixels, "SYX"), [
            "its three planes were taken for red, green and blue; --axes QYX keeps them apart"
        ]
    pattern = str(header.get("BAYERPAT", header.get("COLORTYP", ""))).strip().upper()
    if pattern not in _PATTERNS or pixels.ndim > 2:
        is_unknown = "BAYERPAT" in header and pattern not in ("", "NONE", "MONO")
        note = f"its colour mosaic ({pattern}) will be blended; demosaic it first"
        return Raster(pixels, "YX".rjust(pixels.ndim, "Q")), [note] * is_unknown
    down, across = (
        int(header.get(f"{axis}BAYROFF", header.get(f"BAYOFF{axis}", 0))) for axis in "YX"
    )
    # The pattern starts at the top of the picture, which is then the last row stored.
    down += (len(pixels) - 1) * (str(header.get("ROWORDER", "")).strip() == "BOTTOM-UP")
    stored = "".join(np.roll(np.reshape(list(pattern), (2, 2)), (down, across), (0, 1)).flat)
    for key in _MOSAIC_KEYS:
        header.remove(key, ignore_missing=True, remove_all=True)
    return Raster(demosaiced(pixels, stored), "SYX"), [
        f"its {pattern} Bayer mosaic was developed into three colour planes"
    ]


def write(file: BinaryIO, picture: Picture, *, in_tiles: bool = False) -> None:
    raster = picture.raster
    source = picture.metadata.fits or Source(fits.Header(), [], [])
    header = _fresh(source.header)
    text = picture.history or f"{PROCESSED} {__version__}"
    for line in textwrap.wrap(
        text.encode("unicode_escape").decode(), _CARD, break_on_hyphens=False
    ):
        header.add_history(line)
    pixels = np.moveaxis(raster.pixels, [raster.axes.index(axis) for axis in "YX"], [-2, -1])
    pixels = pixels.astype(np.float32) if pixels.dtype == np.float16 else pixels
    before = [unit.stored for unit in source.before]
    if in_tiles:
        image = fits.CompImageHDU(
            np.ascontiguousarray(pixels), header, compression_type="GZIP_2", quantize_level=0
        )
        before = before or [_serialised(fits.PrimaryHDU())]
    else:
        image = (fits.ImageHDU if before else fits.PrimaryHDU)(pixels, header)
    if (
        (gaps := picture.no_data)
        and pixels.dtype.kind != "f"
        and can_hold(pixels.dtype, gaps.value)
    ):
        image.header["BLANK"] = int(gaps.value) - int(image.header.get("BZERO", 0))
    if source.after and not before:
        image.header.set("EXTEND", True, after=f"NAXIS{pixels.ndim}")
    own = _serialised(image, checksum="CHECKSUM" in source.header)
    for part in (*before, own, *(unit.stored for unit in source.after)):
        file.write(part)


def write_zipped(file: BinaryIO, picture: Picture) -> None:
    with gzip.GzipFile("", "wb", 6, file, mtime=0) as zipped:
        write(zipped, picture)  # type: ignore[arg-type]


def write_bzipped(file: BinaryIO, picture: Picture) -> None:
    with bz2.BZ2File(file, "wb") as zipped:
        write(zipped, picture)  # type: ignore[arg-type]


def write_tiled(file: BinaryIO, picture: Picture) -> None:
    write(file, picture, in_tiles=True)


def _fresh(header: Any) -> Any:
    header = header.copy()
    for key in _STALE:
        header.remove(key, ignore_missing=True, remove_all=True)
    return header


def _serialised(unit: Any, *, checksum: bool = False) -> bytes:
    buffer, leading = io.BytesIO(), [] if isinstance(unit, fits.PrimaryHDU) else [fits.PrimaryHDU()]
    fits.HDUList([*leading, unit]).writeto(
        buffer, output_verify="silentfix+ignore", checksum=checksum
    )
    return buffer.getvalue()[_BLOCK * len(leading) :]
