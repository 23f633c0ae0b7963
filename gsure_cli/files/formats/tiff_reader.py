"""Reading TIFF, with its ImageJ and OME dialects."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from gsure_cli.errors import GsureError
from gsure_cli.files.formats.tiff_exif import read_exif
from gsure_cli.files.picture import Metadata, Picture, Resolution, require_within_limit
from gsure_cli.image.raster import Raster, as_numbers
from gsure_cli.runtime.arrays import Array

RESOLUTION_UNITS = {1: None, 2: "inch", 3: "cm"}
_ALPHAS = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
_COLOURS: dict[int, int] = {
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.PALETTE: 1,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.SEPARATED: 4,
}


def read(path: Path, max_pixels: float) -> Picture:
    with tifffile.TiffFile(path, _multifile=False) as tiff:
        series = tiff.series[0]
        page = series.keyframe
        lengths = zip(series.axes, series.shape, strict=True)
        require_within_limit(tuple(n for axis, n in lengths if axis != "S"), max_pixels)
        _require_whole(series, tiff.filehandle.size)
        picture = _interpret(as_numbers(series.asarray()), series.axes, page)
        if len(tiff.series) > 1 or len(series.levels) > 1:
            picture = picture.noting("it holds other images or sizes; only the first was read")
        return replace(picture, metadata=_metadata(path, tiff, page))


def _require_whole(series: Any, file_size: int) -> None:
    """tifffile fills what is missing with zeros."""
    for page in series.pages:
        if page is None:
            raise GsureError("some of its planes lie in other files; export it as one TIFF")
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
        if max(ends, default=0) > file_size:
            raise EOFError("it ends early")


def _interpret(pixels: Array, axes: str, page: Any) -> Picture:
    photometric, bits = page.photometric, page.bitspersample
    is_jpeg = page.compression in (COMPRESSION.JPEG, COMPRESSION.OJPEG)
    if photometric == PHOTOMETRIC.YCBCR and is_jpeg:
        photometric = PHOTOMETRIC.RGB  # the JPEG decoder has converted it
    if photometric not in _COLOURS:
        name = getattr(photometric, "name", photometric)
        raise GsureError(
            f"the TIFF colour model {name} is not supported; convert it to RGB or grey"
        )
    if "Y" not in axes or "X" not in axes:
        pixels, axes = pixels.reshape(-1, *page.shape), "Q" + page.axes
    if "S" in axes:
        pixels, axes = np.moveaxis(pixels, axes.index("S"), -1), axes.replace("S", "") + "S"
    if photometric == PHOTOMETRIC.PALETTE:
        return _expand_palette(pixels, axes, page.colormap)

    notes, white = [], None
    if pixels.dtype.kind == "u" and isinstance(bits, int) and bits < 8:
        pixels = np.rint(pixels * (255 / (2**bits - 1))).astype(np.uint8)
        notes.append(f"its {bits}-bit values were stretched to 8 bits")
    elif pixels.dtype.kind == "u" and isinstance(bits, int) and bits < 8 * pixels.itemsize:
        white = 2**bits - 1
    if photometric == PHOTOMETRIC.MINISWHITE:
        _invert(pixels[..., 0] if "S" in axes else pixels, white)
        notes.append("it stores white as zero; its values were inverted so that black is")

    colours, extras = _COLOURS[photometric], tuple(page.extrasamples)
    samples = pixels.shape[-1] if "S" in axes else 1
    has_alpha = samples == colours + 1 and (colours == 3 or any(e in _ALPHAS for e in extras))
    is_cmyk = photometric == PHOTOMETRIC.SEPARATED
    if is_cmyk and samples != 4:
        raise GsureError("CMYK with extra channels is not supported; convert it to RGB")
    if is_cmyk or samples != colours + has_alpha:
        axes = axes.replace("S", "C")
    elif extras == (EXTRASAMPLE.ASSOCALPHA,):
        pixels = _divide_by_alpha(pixels, white)
        notes.append("its colours were premultiplied by alpha, and are no longer")
    return Picture(Raster(pixels, axes, white), is_cmyk=is_cmyk, notes=tuple(notes))


def _full_scale(pixels: Array, white: int | None) -> float:
    return 1.0 if pixels.dtype.kind == "f" else white or np.iinfo(pixels.dtype).max


def _invert(grey: Array, white: int | None) -> None:
    grey[...] = ~grey if grey.dtype.kind == "i" else _full_scale(grey, white) - grey


def _divide_by_alpha(pixels: Array, white: int | None) -> Array:
    full = _full_scale(pixels, white)
    opacity = pixels[..., -1:] / full
    colours = pixels[..., :-1] / np.where(opacity > 0, opacity, 1)
    pixels[..., :-1] = colours if pixels.dtype.kind == "f" else np.minimum(colours.round(), full)
    return pixels


def _expand_palette(indices: Array, axes: str, colormap: Array) -> Picture:
    if "S" in axes:
        raise GsureError("a palette with extra channels is not supported; convert it to RGB")
    # The specification asks for 16-bit entries, but some writers store 8-bit ones.
    table = (colormap.T >> 8 if colormap.max() > 255 else colormap.T).astype(np.uint8)
    if (table == table[:, :1]).all():
        return Picture(Raster(table[indices, 0], axes), notes=("its palette was expanded to grey",))
    raster = Raster(table[indices], axes + "S")
    return Picture(raster, notes=("its palette was expanded to 8-bit RGB",))


def _metadata(path: Path, tiff: tifffile.TiffFile, page: Any) -> Metadata:
    x, y = page.resolution
    unit = RESOLUTION_UNITS.get(page.resolutionunit)
    is_calibrated = "XResolution" in page.tags and min(x, y) > 0 and (unit or (x, y) != (1, 1))
    is_plain = not (tiff.is_imagej or tiff.is_ome or tiff.is_shaped)
    xmp = page.tags.valueof("XMP")
    return Metadata(
        icc=page.iccprofile,
        exif=read_exif(path),
        xmp=xmp.encode() if isinstance(xmp, str) else xmp,
        resolution=Resolution(x, y, unit) if is_calibrated else None,
        description=page.description if is_plain else None,
        imagej=tiff.imagej_metadata,
        ome=tiff.ome_metadata,
    )
