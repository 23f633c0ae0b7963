"""PSFs from images, arrays and text matrices."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from gsure_cli.errors import GsureError, TooManyPixelsError, UsageError
from gsure_cli.files.formats import FITS, NPY, TIFF
from gsure_cli.files.formats.npy import read_array
from gsure_cli.files.picture import Metadata, Picture, Resolution
from gsure_cli.files.pixel_size import PixelSize, pixel_size
from gsure_cli.files.reading import decoding, detect_format, read_picture
from gsure_cli.files.text import read_text
from gsure_cli.files.writing import format_for
from gsure_cli.image.raster import Raster, as_numbers
from gsure_cli.operators.shapes import MAX_PSF_SIDE
from gsure_cli.runtime.arrays import Array

_MOST_PIXELS, _MOST_VOXELS = MAX_PSF_SIDE**2, 64 << 20
_LARGEST_TEXT = 16 << 20
# With room for comments and blank lines, and for long numbers.
_MOST_LINES, _LONGEST_ROW = 8 * MAX_PSF_SIDE, 64 * MAX_PSF_SIDE
# Lossy coding leaves slight colour in a grey picture.
_GREY_TOLERANCE = 0.02
# A spreadsheet's #N/A is a faulty cell, not a comment.
_COMMENT = r"^\s*[#%](?!N/A|[A-Z/0]+[!?]).*|\s[#%]\s.*|^sep=.$"
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u00a0": " ", '"': "", "'": ""})


def read_psfs(path: Path) -> list[Array]:
    """One, or one for each channel that the file names."""
    format = detect_format(path)
    if format is None:
        return [parse_matrix(read_text(path, _LARGEST_TEXT, "text PSF"), path)]
    most = _MOST_VOXELS if format.holds_stacks else _MOST_PIXELS
    try:
        if format is not NPY:
            return _channels(read_picture(path, most).raster, path)
        with decoding(path, format):
            return [as_numbers(read_array(path, most))]
    except TooManyPixelsError:
        raise GsureError(
            f"{path}: it is over a PSF's limit of {MAX_PSF_SIDE}x{MAX_PSF_SIDE} pixels, or "
            f"{_MOST_VOXELS >> 20} million voxels; crop it"
        ) from None


def psf_pixel_size(path: Path) -> PixelSize | None:
    if detect_format(path) not in (FITS, TIFF):
        return None
    picture = read_picture(path, _MOST_VOXELS)
    return pixel_size(picture.metadata, picture.raster.pixels.shape)


def _channels(raster: Raster, path: Path) -> list[Array]:
    raster = raster.as_volume() or raster
    if raster.plane_count > 1 and "C" not in raster.axes:
        if raster.is_volume or raster.samples > 1:
            raster = raster.with_channel_axis(raster.plane_count)
        else:  # ImageJ saves many a z-stack as frames
            return [np.concatenate(raster.planes())]
    if raster.plane_count > (raster.channel_count if raster.samples == 1 else 1):
        raise GsureError(f"{path}: it holds several PSFs a channel (axes {raster.axes}); give one")
    samples = np.concatenate(raster.planes()).astype(np.float64)
    if raster.has_alpha:
        # What is transparent lets no light through.
        samples = samples[:-1] * samples[-1] / (samples[-1].max() or 1)
    is_grey = np.ptp(samples, axis=0).max() <= _GREY_TOLERANCE * np.abs(samples).max()
    return [samples.mean(axis=0)] if is_grey and raster.samples > 1 else list(samples)


def parse_matrix(text: str, path: Path) -> Array:
    """A row a line; values apart by spaces, tabs, commas, semicolons or bars."""
    oversized = GsureError(
        f"{path}: the PSF is over the limit of {MAX_PSF_SIDE} values a side; crop it"
    )
    lines = []
    texts = text.translate(_LOOKALIKES).split("\n", _MOST_LINES)
    for number, line in enumerate(texts[:_MOST_LINES], start=1):
        line = re.sub(_COMMENT, "", line) if re.search("[#%=]", line) else line
        rows = re.split(r"\]\s*,?\s*\[", line, maxsplit=MAX_PSF_SIDE) if "]" in line else [line]
        lines += [(number, each) for each in rows if each.strip(" \t,;|[]")]
        if len(lines) > MAX_PSF_SIDE or len(texts) > _MOST_LINES:
            raise oversized
    if len(lines) == 1 and 0 <= lines[0][1].find("[") < lines[0][1].rfind(
        ";"
    ):  # MATLAB's [1 2; 3 4]
        lines = [
            (lines[0][0], row)
            for row in lines[0][1].split(";", MAX_PSF_SIDE + 1)
            if row.strip(" ]")
        ]
    if len(lines) > MAX_PSF_SIDE or any(len(row) > _LONGEST_ROW for _, row in lines):
        raise oversized
    if not lines:
        raise GsureError(f"{path}: the PSF is empty; give a matrix of numbers")
    matrix: list[list[float]] = []
    for number, cells in lines:
        matrix.append(row := _parse_row(cells, f"{path}:{number}"))
        if len(row) > MAX_PSF_SIDE:
            raise oversized
        if len(row) != len(matrix[0]):
            raise GsureError(
                f"{path}:{number}: this row has {len(row)} values but the first has "
                f"{len(matrix[0])}; make them equal"
            )
    return np.array(matrix)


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


def psf_writer(
    path: Path, axes: str = "YX", voxel: Sequence[float] | None = None
) -> Callable[[BinaryIO, Array], None]:
    """For a normalised PSF. Integer formats get it scaled to their range."""
    delimiter = {".txt": " ", ".csv": ","}.get(path.suffix.lower())
    if axes != "YX" and (delimiter or not format_for(path).holds_stacks):
        raise UsageError(f"{path}: this PSF has planes or channels; save it as .tif or .npy")
    if delimiter:
        return lambda file, weights: np.savetxt(file, weights, "%s", delimiter)
    format, metadata = format_for(path), Metadata()
    if voxel and format is TIFF:
        spacing = {"spacing": voxel[0]} if len(voxel) == 3 else {}
        resolution = Resolution(1 / voxel[-1], 1 / voxel[-2], None)
        metadata = Metadata(resolution=resolution, imagej={"unit": "um", **spacing})

    def write(file: BinaryIO, weights: Array) -> None:
        pixels = weights if format is NPY and axes != "YX" else weights.astype(np.float32)
        if format.dtypes:
            if weights.min() < 0:
                raise GsureError(f"{path}: this PSF has negative weights; save it as .tif or .npy")
            limits = np.iinfo(format.dtypes[-1])
            pixels = np.rint(weights * limits.max / weights.max()).astype(limits.dtype)
        # ImageJ wants planes before channels.
        is_turned = axes == "CZYX" and format is TIFF
        raster = Raster(pixels.swapaxes(0, 1), "ZCYX") if is_turned else Raster(pixels, axes)
        format.load_writer()(file, Picture(raster, metadata))

    return write
