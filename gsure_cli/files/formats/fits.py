"""FITS. Rows stay in their stored order, for images and PSFs alike."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from gsure_cli import __version__
from gsure_cli.errors import GsureError
from gsure_cli.files.picture import Enlargement, Metadata, Picture, require_within_limit
from gsure_cli.image.raster import Raster, as_numbers

try:
    from astropy.io import fits
except ImportError:
    raise GsureError(
        "FITS needs Astropy; run 'pip install astropy', or install gsure-cli with its fits extra"
    ) from None

# These describe the stored numbers, which change.
_STALE = ("BSCALE", "BZERO", "BLANK", "DATAMIN", "DATAMAX", "CHECKSUM", "DATASUM")
_PER_PIXEL = re.compile(
    r"CDELT[12][A-Z]?|CD\d+_[12][A-Z]?|[XY]PIXSZ|PIXSIZE[12]?|PIXSCALE?[12]?|SECPIX[12]?"
)
_POSITION = re.compile(r"CRPIX([12])[A-Z]?|LTV([12])")
_DISTORTION = re.compile(r"[AB]P?_(\d+)_(\d+)")


@dataclass(frozen=True)
class _Source:
    header: Any
    #: The header-data units before and after the image's.
    before: list[Any]
    after: list[Any]


def read(path: Path, max_pixels: float) -> Picture:
    with fits.open(path, memmap=False) as units:
        images = [i for i, unit in enumerate(units) if unit.is_image and len(unit.shape) >= 2]
        if not images:
            raise GsureError("it holds no image, only tables or headers; give a FITS image")
        require_within_limit(
            (sum(np.prod(units[i].shape, dtype=float) for i in images),), max_pixels
        )
        first = images[0]
        pixels = as_numbers(units[first].data)
        others = [unit.copy() for i, unit in enumerate(units) if i != first]
        source = _Source(units[first].header.copy(), others[:first], others[first:])
    notes = (f"of its {len(images)} images only the first is restored",) if images[1:] else ()
    return Picture(Raster(pixels, "YX".rjust(pixels.ndim, "Q")), Metadata(fits=source), notes=notes)


def write(file: BinaryIO, picture: Picture) -> None:
    raster = picture.raster
    source = picture.metadata.fits or _Source(fits.Header(), [], [])
    header = source.header.copy()
    for key in _STALE:
        header.remove(key, ignore_missing=True, remove_all=True)
    if picture.enlargement.factor != 1:
        _follow(header, picture.enlargement)
    header.add_history(f"Processed by gsure {__version__}")
    pixels = np.moveaxis(raster.pixels, [raster.axes.index(axis) for axis in "YX"], [-2, -1])
    pixels = pixels.astype(np.float32) if pixels.dtype == np.float16 else pixels
    image = (fits.ImageHDU if source.before else fits.PrimaryHDU)(pixels, header)
    units = fits.HDUList([*source.before, image, *source.after])
    units.writeto(file, output_verify="silentfix+ignore")


def _follow(header: Any, enlargement: Enlargement) -> None:
    """Keep every world coordinate on the same point of the scene."""
    factor = enlargement.factor
    if "CRPIX1" in header and not any(re.fullmatch(r"CD\d_\d", key) for key in header):
        header.setdefault("CDELT1", 1.0)
        header.setdefault("CDELT2", 1.0)
    for key in dict.fromkeys(header):
        if not isinstance(header.get(key), int | float):
            continue
        if _PER_PIXEL.fullmatch(key):
            header[key] /= factor
        elif position := _POSITION.fullmatch(key):
            origin = enlargement.origin[2 - int(position[1] or position[2])]
            header[key] = (header[key] - 1) * factor + 1 + origin  # FITS counts from 1
        elif powers := _DISTORTION.fullmatch(key):
            header[key] *= factor ** (1 - int(powers[1]) - int(powers[2]))
        elif re.fullmatch(r"LTM[12]_[12]|[AB]_DMAX", key):
            header[key] *= factor
