"""PSFs from images, arrays and text matrices."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

import numpy as np

from gsure_cli.errors import GsureError, TooManyPixelsError
from gsure_cli.files.formats import FITS, NPY, TIFF
from gsure_cli.files.formats.npy import read_array
from gsure_cli.files.picture import Picture
from gsure_cli.files.pixel_size import PixelSize, pixel_size
from gsure_cli.files.reading import decoding, detect_format, read_picture
from gsure_cli.files.text import read_text
from gsure_cli.files.writing import format_for
from gsure_cli.image.raster import Raster, as_numbers
from gsure_cli.operators.shapes import MAX_PSF_SIDE
from gsure_cli.runtime.arrays import Array

_MOST_PIXELS = MAX_PSF_SIDE**2
_LARGEST_TEXT = 16 << 20
# Lossy coding leaves slight colour in a grey picture.
_GREY_TOLERANCE = 0.02
# A spreadsheet's #N/A is a faulty cell, not a comment.
_COMMENT = r"^\s*[#%](?!N/A|[A-Z/0]+[!?]).*|\s[#%]\s.*|^sep=.$"
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u00a0": " ", '"': "", "'": ""})


def read_psf(path: Path) -> Array:
    format = detect_format(path)
    if format is None:
        return parse_matrix(read_text(path, _LARGEST_TEXT, "text PSF"), path)
    try:
        if format is not NPY:
            return _grey(read_picture(path, _MOST_PIXELS).raster, path)
        with decoding(path, format):
            return as_numbers(read_array(path, _MOST_PIXELS))
    except TooManyPixelsError:
        raise GsureError(
            f"{path}: it is over the limit of {MAX_PSF_SIDE}x{MAX_PSF_SIDE} for a PSF; crop it"
        ) from None


def psf_pixel_size(path: Path) -> PixelSize | None:
    if detect_format(path) not in (FITS, TIFF):
        return None
    return pixel_size(read_picture(path, _MOST_PIXELS).metadata)


def _grey(raster: Raster, path: Path) -> Array:
    if raster.plane_count > 1:
        raise GsureError(
            f"{path}: a 3-D PSF ({raster.plane_count} planes) is not supported; "
            "give its in-focus plane"
        )
    samples = raster.planes()[0].astype(np.float64)
    channels = samples[: raster.channels]
    if np.ptp(channels, axis=0).max() > _GREY_TOLERANCE * np.abs(channels).max():
        raise GsureError(f"{path}: the PSF's colour channels differ; give a grey one")
    grey = channels.mean(axis=0)
    # What is transparent lets no light through.
    return np.asarray(grey * samples[-1] / (samples[-1].max() or 1) if raster.has_alpha else grey)


def parse_matrix(text: str, path: Path) -> Array:
    """A row a line; values apart by spaces, tabs, commas, semicolons or bars."""
    lines = [
        (number, row)
        for number, line in enumerate(text.translate(_LOOKALIKES).split("\n"), start=1)
        for row in re.split(r"\]\s*,?\s*\[", re.sub(_COMMENT, "", line))
        if row.strip(" \t,;|[]")
    ]
    if len(lines) == 1 and re.search(r"\[.*;", lines[0][1]):  # MATLAB's [1 2; 3 4]
        lines = [(lines[0][0], row) for row in lines[0][1].split(";") if row.strip(" ]")]
    if not lines:
        raise GsureError(f"{path}: the PSF is empty; give a matrix of numbers")
    rows = [_parse_row(row, f"{path}:{number}") for number, row in lines]
    for (number, _), row in zip(lines, rows, strict=True):
        if len(row) != len(rows[0]):
            raise GsureError(
                f"{path}:{number}: this row has {len(row)} values but the first has "
                f"{len(rows[0])}; make them equal"
            )
    return np.array(rows)


def _parse_row(row: str, where: str) -> list[float]:
    row = row.strip(" \t,;|[]")
    if re.search("[;|\t]", row) and not re.search(r",\s", row):
        row = row.replace(",", ".")  # beside another separator a comma is a decimal mark
    elif re.search(r"\d,\d+ +[-\d]", row):
        raise GsureError(f"{where}: a comma here may be a decimal mark; write points instead")
    values = []
    for cell in re.split(r"\s*[,;|]\s*|\s+", row):
        try:
            values.append(float(cell))
        except ValueError:
            raise GsureError(
                f"{where}: '{cell[:20]}' is not a number; a PSF is an image or a matrix of "
                "numbers, with # before any heading"
            ) from None
    return values


def psf_writer(path: Path) -> Callable[[BinaryIO, Array], None]:
    """For a normalised PSF. Integer formats get it scaled to their range."""
    if delimiter := {".txt": " ", ".csv": ","}.get(path.suffix.lower()):
        return lambda file, weights: np.savetxt(file, weights, "%s", delimiter)
    format = format_for(path)

    def write(file: BinaryIO, weights: Array) -> None:
        pixels = weights.astype(np.float32)
        if format.dtypes:
            if weights.min() < 0:
                raise GsureError(f"{path}: this PSF has negative weights; save it as .tif or .npy")
            limits = np.iinfo(format.dtypes[-1])
            pixels = np.rint(weights * limits.max / weights.max()).astype(limits.dtype)
        format.load_writer()(file, Picture(Raster(pixels, "YX")))

    return write
