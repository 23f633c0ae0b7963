"""Writing TIFF in the dialect that the picture came in."""

import re
from typing import Any, BinaryIO

import numpy as np
import tifffile

from gsure_cli.files import ome
from gsure_cli.files.formats import geotiff
from gsure_cli.files.formats.tiff_exif import append_directories, extra_tags
from gsure_cli.files.formats.tiff_reader import RESOLUTION_UNITS
from gsure_cli.files.picture import Picture
from gsure_cli.image.lazy import is_lazy, slabs
from gsure_cli.runtime.arrays import Array

_LARGEST_CLASSIC = 2**32 - 2**25
_XMP_TAG = 700
# tifffile derives these from the array.
_IMAGEJ_DERIVED = ("ImageJ", "images", "channels", "slices", "frames", "hyperstack")


def write(file: BinaryIO, picture: Picture) -> None:
    raster, metadata = picture.raster, picture.metadata
    pixels, axes = _in_page_order(picture)
    colour = "rgb" if raster.channels == 3 else "minisblack"
    is_big = pixels.nbytes > _LARGEST_CLASSIC
    settings: dict[str, Any] = {
        "photometric": "separated" if picture.is_cmyk else colour,
        "planarconfig": "contig" if axes.endswith("S") else None,
        "extrasamples": ["unassalpha"] if raster.has_alpha else None,
        "iccprofile": metadata.icc,
        "software": "gsure",
        "extratags": extra_tags(metadata.exif) if metadata.exif and not is_big else [],
        "bigtiff": is_big,
        **_dialect(picture, pixels, axes),
    }
    carried = (*geotiff.followed(metadata.geotiff, picture.enlargement), *metadata.tiff_texts)
    settings["extratags"] += [(*tag, True) for tag in carried]
    if metadata.lut and settings.get("imagej"):
        settings |= {"colormap": np.array(metadata.lut, np.uint16), "photometric": None}
    if metadata.xmp:
        settings["extratags"].append((_XMP_TAG, "B", len(metadata.xmp), metadata.xmp, True))
    if resolution := picture.resolution:
        codes = {unit: code for code, unit in RESOLUTION_UNITS.items()}
        settings |= {
            "resolution": (resolution.x, resolution.y),
            "resolutionunit": codes[resolution.unit],
        }
    if (white := raster.white) and white > 255 and not white & (white + 1) and not metadata.imagej:
        settings["bitspersample"] = white.bit_length()
    if is_lazy(pixels):
        # The writer takes the bytes of plain data in pieces of any size.
        pieces = (np.ascontiguousarray(slab).tobytes() for slab in slabs(pixels))
        tifffile.imwrite(
            file, pieces, shape=pixels.shape, dtype=pixels.dtype, byteorder="<", **settings
        )
    else:
        tifffile.imwrite(file, np.ascontiguousarray(pixels), byteorder="<", **settings)
    if metadata.exif and not is_big:
        append_directories(file, metadata.exif)


def _in_page_order(picture: Picture) -> tuple[Array, str]:
    raster = picture.raster
    # OME's description says which samples share a page.
    shares_pixels = picture.is_cmyk or (picture.is_interleaved and picture.metadata.ome)
    axes = re.sub("YX[CE]$", "YXS", raster.axes) if shares_pixels else raster.axes
    order = sorted(range(len(axes)), key=lambda index: "YXS".find(axes[index]))
    pixels, axes = raster.pixels.transpose(order), "".join(axes[index] for index in order)
    if axes.endswith("S") and pixels.shape[-1] == 1:
        pixels, axes = pixels[..., 0], axes[:-1]
    return pixels, axes


def _dialect(picture: Picture, pixels: Array, axes: str) -> dict[str, Any]:
    metadata = picture.metadata
    if metadata.ome:
        return {
            "description": ome.for_output(metadata.ome, picture, "TiffData"),
            "metadata": None,
            "ome": False,
        }
    if metadata.imagej and fits_imagej(pixels.dtype, axes):
        kept = {
            key: _escaped(key, value)
            for key, value in metadata.imagej.items()
            if key not in _IMAGEJ_DERIVED
        }
        if picture.history:
            kept["Info"] = "\n".join(filter(None, (kept.get("Info"), picture.history)))
        for key, origin in zip(("yorigin", "xorigin"), picture.enlargement.origin, strict=True):
            if key in kept:
                kept[key] = kept[key] * picture.enlargement.factor + origin
        return {"imagej": True, "metadata": {**kept, "axes": axes.replace("I", "Z")}}
    description = metadata.description and metadata.description.encode()
    if description and len(axes.strip("YXS")) <= 1:
        return {"description": description, "metadata": None, "ome": False}
    return {"description": description, "metadata": {"axes": axes}, "ome": False}


def _escaped(key: str, value: Any) -> Any:
    """The description is ASCII, where ImageJ writes other characters as Java does."""
    if not isinstance(value, str) or key in ("Info", "Labels"):
        return value
    return re.sub(r"[^\0-\x7f]", lambda found: f"\\u{ord(found[0]):04X}", value)


def fits_imagej(dtype: np.dtype[Any], axes: str) -> bool:
    types = ("uint8",) if "S" in axes else ("uint8", "uint16", "int16", "float32")
    planes = axes.strip("YXS").replace("I", "Z")
    return dtype.name in types and planes == "".join(axis for axis in "TZC" if axis in planes)
