"""Reading TIFF, with its ImageJ and OME dialects."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, DATATYPE, EXTRASAMPLE, PHOTOMETRIC, PLANARCONFIG

from gsure_cli.errors import GsureError
from gsure_cli.files import ome
from gsure_cli.files.formats import geotiff
from gsure_cli.files.formats.tiff_exif import CARRIED, read_exif
from gsure_cli.files.formats.uncompressed import stored_at
from gsure_cli.files.formats.ycbcr import as_rgb, subsampled_as_rgb
from gsure_cli.files.no_data import with_no_data
from gsure_cli.files.picture import (
    Metadata,
    Picture,
    Resolution,
    TiffTag,
    chosen,
    require_within_limit,
)
from gsure_cli.image.lazy import is_worth_regions, lazy
from gsure_cli.image.raster import Raster, as_numbers
from gsure_cli.image.transparency import divided_by_alpha, full_scale
from gsure_cli.runtime.arrays import Array

RESOLUTION_UNITS = {1: None, 2: "inch", 3: "cm"}
_ALPHAS = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
_JPEGS = (COMPRESSION.JPEG, COMPRESSION.OJPEG)
_RAW_COLOURS = (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW)
# Those that say how the pixels are stored; the profile, XMP and ImageJ's; and the ones carried.
_HANDLED = {*range(254, 269), 270, 273, *range(277, 285), 292, 293, 296, 297, 305, 317, 320}
_HANDLED |= {*range(322, 326), 330, 332, *range(338, 342), 347, *range(512, 533), 32997, 32998}
_HANDLED |= {700, 34675, 50838, 50839, *CARRIED, *geotiff.TAGS}
_COLOURS: dict[int, int] = {
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.PALETTE: 1,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.YCBCR: 3,
    PHOTOMETRIC.SEPARATED: 4,
}


def is_raw(path: Path) -> bool:
    """Many raw formats are a TIFF whose first page is only a thumbnail."""
    with suppress(Exception), tifffile.TiffFile(path, _multifile=False) as tiff:
        first = tiff.pages.first
        pages = [first, *(first.pages or ())]
        is_mosaic = any(page.photometric in _RAW_COLOURS for page in pages)
        return (
            is_mosaic
            or "DNGVersion" in first.tags
            or (first.is_reduced and "Make" in first.tags and len(pages) > 1)
        )
    return False


def count(path: Path) -> int:
    with tifffile.TiffFile(path, _multifile=False) as tiff:
        return len(tiff.series)


def read(path: Path, max_pixels: float, index: int | None) -> Picture:
    with tifffile.TiffFile(path, _multifile=False) as tiff:
        series = chosen(tiff.series, index)
        page = series.keyframe
        # Samples beyond a colour and its alpha are restored as planes.
        is_one = page.samplesperpixel <= _COLOURS.get(page.photometric, 1) + 1
        lengths = zip(series.axes, series.shape, strict=True)
        if not (stays := _may_stay(series)):
            require_within_limit(
                tuple(n for axis, n in lengths if axis != "S" or not is_one), max_pixels
            )
        _require_whole(series, tiff.filehandle.size)
        has_lut = (tiff.is_imagej or tiff.is_ome) and page.colormap is not None
        pixels, axes = _in_file(path, tiff, index or 0) if stays else _decoded(series)
        picture = _interpret(pixels, axes, page, has_lut)
        if len(series.levels) > 1:
            picture = picture.noting("it holds smaller copies too; only the first was read")
        if (value := geotiff.no_data_value(page.tags)) is not None:
            picture = with_no_data(picture, value)
        metadata, notes = _metadata(path, tiff, page, has_lut)
        if metadata.ome:
            metadata = replace(metadata, ome=_own_xml(metadata.ome, series))
        return replace(picture, metadata=metadata, series_count=len(tiff.series)).noting(*notes)


def _may_stay(series: Any) -> bool:
    """Whether it is large, and its values need no converting."""
    page = series.keyframe
    is_grey = page.photometric == PHOTOMETRIC.MINISBLACK and page.samplesperpixel == 1
    is_rgb = page.photometric == PHOTOMETRIC.RGB and page.samplesperpixel == 3
    is_plain = page.bitspersample == 8 * series.dtype.itemsize and {"Y", "X"} <= set(series.axes)
    is_marked = (
        geotiff.no_data_value(page.tags) is not None or page.tags.valueof("Orientation", 1) != 1
    )
    return (
        (is_grey or is_rgb)
        and is_plain
        and not is_marked
        and is_worth_regions(series.shape, series.dtype)
    )


def _in_file(path: Path, tiff: tifffile.TiffFile, index: int) -> tuple[Array, str]:
    """With its axes, and any samples last."""
    series = tiff.series[index]
    shape, axes = series.shape, series.axes
    if series.dataoffset is None:
        pixels = lazy(partial(_read_box, path.absolute(), index), shape, series.dtype)
    else:
        pixels = stored_at(
            path, series.dataoffset, shape, series.dtype.newbyteorder(tiff.byteorder)
        )
    return (
        (np.moveaxis(pixels, axes.index("S"), -1), axes.replace("S", "") + "S")
        if "S" in axes
        else (pixels, axes)
    )


def _read_box(path: Path, index: int, box: tuple[slice, ...]) -> Array:
    with tifffile.TiffFile(path, _multifile=False) as tiff:
        series = tiff.series[index]
        if box == tuple(slice(0, n) for n in series.shape):
            return np.asarray(series.asarray())
        from gsure_cli.files.formats.zarr_arrays import read_box

        with series.aszarr(level=0) as store:
            return read_box(store, box)


def _own_xml(xml: str, series: Any) -> str | None:
    """That of the image which lists the series' pages. Others may have none, or lie elsewhere."""
    root, first_page = ome.parse(xml), series.pages[0].index

    def lists_it(data: Any) -> bool:
        is_here = (data.findtext("{*}UUID") or root.get("UUID")) == root.get("UUID")
        return is_here and data.get("IFD", "0") == str(first_page)

    images = root.findall("{*}Image")
    listing = [each for each in images if any(map(lists_it, each.findall("*/{*}TiffData")))]
    own = images if len(images) == 1 and series.kind == "ome" else listing
    return ome.only_image(root, own[0]) if own else None


def _decoded(series: Any) -> tuple[Array, str]:
    """With its axes, any samples last, and YCbCr as RGB."""
    page = series.keyframe
    is_ycbcr, is_jpeg = page.photometric == PHOTOMETRIC.YCBCR, page.compression in _JPEGS
    if is_ycbcr and not is_jpeg and tuple(page.subsampling or (2, 2)) != (1, 1):
        return subsampled_as_rgb(series), "YXS" if len(series.pages) == 1 else "QYXS"
    pixels, axes = as_numbers(series.asarray()), series.axes
    if "Y" not in axes or "X" not in axes:
        pixels, axes = pixels.reshape(-1, *page.shape), "Q" + page.axes
    if "S" in axes:
        pixels, axes = np.moveaxis(pixels, axes.index("S"), -1), axes.replace("S", "") + "S"
    # The JPEG decoder converts it, if it gets all three samples together.
    if is_ycbcr and "S" in axes and not (is_jpeg and page.planarconfig == PLANARCONFIG.CONTIG):
        pixels[..., :3] = as_rgb(pixels[..., :3], page)
    return pixels, axes


def _require_whole(series: Any, file_size: int) -> None:
    """tifffile fills what is missing with zeros."""
    for page in series.pages:
        if page is None:
            raise GsureError("some of its planes lie in other files; export it as one TIFF")
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
        if max(ends, default=0) > file_size:
            raise EOFError("it ends early")


def _interpret(pixels: Array, axes: str, page: Any, has_lut: bool) -> Picture:
    photometric, bits = page.photometric, page.bitspersample
    if photometric not in _COLOURS:
        name = getattr(photometric, "name", photometric)
        raise GsureError(
            f"the TIFF colour model {name} is not supported; convert it to RGB or grey"
        )
    if photometric == PHOTOMETRIC.PALETTE and not has_lut:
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
    if is_interleaved := is_cmyk or samples != colours + has_alpha:
        axes = axes.replace("S", "E" if "C" in axes else "C")
    elif extras == (EXTRASAMPLE.ASSOCALPHA,):
        pixels = divided_by_alpha(pixels, white)
        notes.append("its colours were premultiplied by alpha, and are no longer")
    return Picture(
        Raster(pixels, axes, white),
        is_cmyk=is_cmyk,
        is_interleaved=is_interleaved and "S" in page.axes,
        notes=tuple(notes),
    )


def _invert(grey: Array, white: int | None) -> None:
    grey[...] = ~grey if grey.dtype.kind == "i" else full_scale(grey, white) - grey


def _expand_palette(indices: Array, axes: str, colormap: Array) -> Picture:
    if "S" in axes:
        raise GsureError("a palette with extra channels is not supported; convert it to RGB")
    # The specification asks for 16-bit entries, but some writers store 8-bit ones.
    table = (colormap.T >> 8 if colormap.max() > 255 else colormap.T).astype(np.uint8)
    if (table == table[:, :1]).all():
        return Picture(Raster(table[indices, 0], axes), notes=("its palette was expanded to grey",))
    raster = Raster(table[indices], axes + "S")
    return Picture(raster, notes=("its palette was expanded to 8-bit RGB",))


def _metadata(
    path: Path, tiff: tifffile.TiffFile, page: Any, has_lut: bool
) -> tuple[Metadata, list[str]]:
    x, y = page.resolution
    unit = RESOLUTION_UNITS.get(page.resolutionunit)
    is_calibrated = "XResolution" in page.tags and min(x, y) > 0 and (unit or (x, y) != (1, 1))
    is_plain = not (tiff.is_imagej or tiff.is_ome or tiff.is_shaped)
    xmp = page.tags.valueof("XMP")
    exif, notes = read_exif(path)
    others = [tag for tag in page.tags if tag.code not in _HANDLED]
    texts = [tag for tag in others if tag.dtype == DATATYPE.ASCII and isinstance(tag.value, str)]
    if lost := [tag.name for tag in others if tag not in texts]:
        notes.append(f"its tags {', '.join(lost)} were left out")
    metadata = Metadata(
        lut=page.colormap.tolist() if has_lut and tiff.is_imagej else None,
        geotiff=tuple(_carried(page.tags[code]) for code in geotiff.TAGS if code in page.tags),
        tiff_texts=tuple(map(_carried, texts)),
        icc=page.iccprofile,
        exif=exif,
        xmp=xmp.encode() if isinstance(xmp, str) else xmp,
        resolution=Resolution(x, y, unit) if is_calibrated else None,
        description=page.description if is_plain else None,
        imagej=tiff.imagej_metadata,
        ome=tiff.ome_metadata,
    )
    return metadata, notes


def _carried(tag: Any) -> TiffTag:
    is_text = tag.dtype == DATATYPE.ASCII
    value = (
        tag.value.encode() if isinstance(tag.value, str) else tuple(np.ravel(tag.value).tolist())
    )
    return TiffTag(tag.code, int(tag.dtype), 0 if is_text else tag.count, value)
