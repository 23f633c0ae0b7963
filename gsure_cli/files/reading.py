"""Open any supported image by its content, whatever its name."""

import bz2
import gzip
import logging
import re
import threading
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import cast

from gsure_cli.errors import GsureError, TooManyPixelsError
from gsure_cli.files.exif import upright
from gsure_cli.files.formats import (
    FITS,
    FORMATS,
    JPEG_2000,
    MRC,
    ND2,
    OTHER,
    RAW,
    TIFF,
    ZARR,
    Format,
)
from gsure_cli.files.further_frames import has_further_frames
from gsure_cli.files.names import is_store
from gsure_cli.files.picture import Picture, loaded
from gsure_cli.files.previews import without_previews
from gsure_cli.files.streams import STANDARD, on_disk
from gsure_cli.image.lazy import LazyArray, Reader, is_lazy
from gsure_cli.runtime.arrays import Array

# MRC's mark lies farthest in.
_START = 212
_DECODER_LOGS = ("tifffile", "imagecodecs", "liffile", "czifile")
# Filters of warnings, and Pillow's limit, belong to the whole process.
_one_at_a_time = threading.RLock()


def read_picture(path: Path, max_pixels: float, series: int | None = None) -> Picture:
    return load_picture(path, open_picture(path, max_pixels, series), max_pixels)


def load_picture(path: Path, picture: Picture, max_pixels: float) -> Picture:
    try:
        return loaded(picture, max_pixels)
    except TooManyPixelsError as error:
        raise TooManyPixelsError(f"{path}: {error}") from None


def open_picture(path: Path, max_pixels: float, series: int | None = None) -> Picture:
    """The pixels of a large image stay in the file, if its format can be read by region."""
    format = _known_format(path)
    with decoding(path, format):
        picture = without_previews(upright(format.read(on_disk(path), max_pixels, series)))
        if picture.raster.pixels.size == 0:
            raise GsureError("it has no pixels; give an image with some")
        size = picture.raster.pixels.nbytes
        # The search for further frames would map all of a large file.
        is_searched = path == STANDARD or not is_lazy(picture.raster.pixels)
        has_frames = picture.is_animated or (
            is_searched and has_further_frames(on_disk(path), format, size)
        )
    if isinstance(pixels := picture.raster.pixels, LazyArray):
        guarded = replace(pixels, reader=partial(_read_box, path, format, pixels.reader))
        picture = picture.with_pixels(cast(Array, guarded))
    has_series = series is None and picture.series_count > 1
    # What a pipe held cannot be read again. Only FITS carries its other images along.
    if path == STANDARD and has_frames:
        raise GsureError("-: it holds several frames; save them as files, and name their folder")
    if path == STANDARD and has_series and format is not FITS:
        raise GsureError(f"-: it holds {picture.series_count} images; pick one with --series")
    if has_frames:
        picture = picture.noting("it holds several frames, and only the first was read")
    if has_series:
        picture = picture.noting(
            f"of its {picture.series_count} images only the first was read; --series picks one of "
            f"0 to {picture.series_count - 1}, or all"
        )
    return replace(picture, source=format.name)


def _read_box(path: Path, format: Format, reader: Reader, box: tuple[slice, ...]) -> Array:
    with decoding(path, format):
        return reader(box)


def count_series(path: Path) -> int:
    format = _known_format(path)
    with decoding(path, format):
        return format.count_series(on_disk(path))


def _known_format(path: Path) -> Format:
    if format := detect_format(path):
        return format
    names = ", ".join(known.name for known in FORMATS if known.writer)
    raise GsureError(f"{path}: it is not an image that gsure reads; convert it to one of {names}")


def detect_format(path: Path) -> Format | None:
    if is_store(path):
        return ZARR
    path = on_disk(path)
    start, suffix = read_bytes(path, _START), path.suffix.lower()
    if start.startswith((b"\x1f\x8b", b"BZh")):
        unpacked = bz2.open if start.startswith(b"B") else gzip.open
        with suppress(OSError, EOFError, zlib.error), unpacked(path) as file:
            return FITS if re.match(FITS.signature, file.read(_START)) else None
    format = next((each for each in FORMATS if re.match(each.signature, start, re.DOTALL)), None)
    if format is TIFF:
        from gsure_cli.files.formats.tiff_reader import is_raw

        return RAW if suffix in RAW.suffixes or is_raw(path) else TIFF
    if format is JPEG_2000 and suffix in ND2.suffixes:  # as the oldest ones are inside
        return ND2
    return format or (MRC if suffix in MRC.suffixes else OTHER if suffix == ".tga" else None)


def read_bytes(path: Path, limit: int) -> bytes:
    """Up to `limit` bytes of a regular file that is not empty."""
    try:
        if path.exists() and not path.is_file():
            raise GsureError(f"{path}: it is not a regular file; name a file")
        with path.open("rb") as file:
            data = file.read(limit)
    except OSError as error:
        raise GsureError(
            f"{path}: {error.strerror.lower() if error.strerror else error}; check the path"
        ) from None
    if not data:
        raise GsureError(f"{path}: the file is empty; copy or save it again")
    return data


class _Complaints(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.grave: list[str] = []
        thread = threading.get_ident()
        self.addFilter(lambda _: threading.get_ident() == thread)

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        # After these tifffile carries on, with fewer planes than the file should have.
        if re.search("invalid (page )?offset|corrupted|missing|failed to read", message):
            self.grave.append(re.sub(r"<[^>]*> ", "", message))


@contextmanager
def decoding(path: Path, format: Format) -> Iterator[None]:
    """Keep decoders from printing, and turn their many kinds of failure into one line."""
    complaints = _Complaints()
    loggers = [logging.getLogger(name) for name in _DECODER_LOGS]
    for logger in loggers:
        logger.addHandler(complaints)
    try:
        with _one_at_a_time, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.filterwarnings("error", "File may have been truncated")
            yield
        if complaints.grave:
            raise ValueError(complaints.grave[0])
    except GsureError as error:
        raise type(error)(f"{path}: {error}") from None
    except MemoryError:
        raise GsureError(f"{path}: it does not fit in memory; crop it or free some") from None
    except Exception as error:
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise GsureError(
            f"{path}: this {format.name} file is damaged, truncated or of an unsupported kind "
            f"({cause}); copy or export it again"
        ) from None
    finally:
        for logger in loggers:
            logger.removeHandler(complaints)
