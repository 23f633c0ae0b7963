"""PSFs from images, arrays and text matrices."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gsure_cli.errors import GsureError, TooManyPixelsError, UsageError
from gsure_cli.files.formats import FITS, NPY, TIFF
from gsure_cli.files.formats.npy import read_array
from gsure_cli.files.matrix import parse_matrix
from gsure_cli.files.picture import Metadata, Picture, Resolution
from gsure_cli.files.pixel_size import PixelSize, oversampling, pixel_size
from gsure_cli.files.reading import decoding, detect_format, read_picture
from gsure_cli.files.text import read_text
from gsure_cli.files.writing import format_for
from gsure_cli.image.raster import Raster, as_numbers
from gsure_cli.operators.shapes import MAX_PSF_SIDE
from gsure_cli.runtime.arrays import Array

_MOST_PIXELS, _MOST_VOXELS = MAX_PSF_SIDE**2, 64 << 20
_LARGEST_TEXT = 16 << 20
# Lossy coding leaves slight colour in a grey picture.
_GREY_TOLERANCE = 0.02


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


def psf_sampling(path: Path) -> tuple[PixelSize | None, float | None]:
    """Its pixel size, and how many times finer than the detector's it says that is."""
    if not (format := detect_format(path)) or not (format in (FITS, TIFF) or format.is_microscopes):
        return None, None
    picture = read_picture(path, _MOST_VOXELS)
    return pixel_size(picture.metadata, picture.raster.pixels.shape), oversampling(picture.metadata)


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


def psf_writer(
    path: Path, axes: str = "YX", voxel: Sequence[float] | None = None
) -> Callable[[Any, Array], None]:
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

    def write(file: Any, weights: Array) -> None:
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
