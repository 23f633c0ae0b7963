"""EXIF orientation, and keeping EXIF true to the picture that is written."""

import re
import warnings
from dataclasses import replace

import numpy as np
from PIL import Image
from PIL.ExifTags import IFD, Base

from gsure_cli.files.picture import Picture

EXIF_PREFIX = b"Exif\0\0"
# For each orientation: whether to swap the axes, and which to reverse afterwards.
_TURNS = {2: (False, "X"), 3: (False, "YX"), 4: (False, "Y"), 5: (True, ""), 6: (True, "X")}
_TURNS |= {7: (True, "YX"), 8: (True, "Y")}
_XMP_ORIENTATION = re.compile(rb"(tiff:Orientation(?:=[\"']|>))[2-8]")


def parse_exif(data: bytes) -> Image.Exif:
    exif = Image.Exif()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        exif.load(data)
    return exif


def upright(picture: Picture) -> Picture:
    """Apply the EXIF orientation to the pixels and reset the tag."""
    metadata = picture.metadata
    if not metadata.exif:
        return picture
    try:
        exif = parse_exif(metadata.exif)
        orientation = exif.get(Base.Orientation)
    except Exception:  # Pillow raises many kinds for damaged tags
        return _without_exif(picture)
    if orientation not in _TURNS:
        return picture

    swaps, reversed_axes = _TURNS[orientation]
    pixels, axes = picture.raster.pixels, picture.raster.axes
    if swaps:
        pixels = pixels.swapaxes(axes.index("Y"), axes.index("X"))
        if resolution := metadata.resolution:
            metadata = replace(
                metadata, resolution=replace(resolution, x=resolution.y, y=resolution.x)
            )
    pixels = np.flip(pixels, tuple(axes.index(axis) for axis in reversed_axes))
    metadata = replace(
        metadata, xmp=metadata.xmp and _XMP_ORIENTATION.sub(rb"\g<1>1", metadata.xmp)
    )
    raster = replace(picture.raster, pixels=np.ascontiguousarray(pixels))
    return with_current_exif(replace(picture, raster=raster, metadata=metadata))


def with_current_exif(picture: Picture) -> Picture:
    """Make the orientation, size and resolution tags describe the picture's pixels."""
    if not picture.metadata.exif:
        return picture
    rows, columns = picture.raster.size
    try:
        exif = parse_exif(picture.metadata.exif)
        details = exif.get_ifd(IFD.Exif) if IFD.Exif in exif else {}
        current = {Base.Orientation: 1, Base.ExifImageWidth: columns, Base.ExifImageHeight: rows}
        current |= {Base.ImageWidth: columns, Base.ImageLength: rows}
        densities = [Base.XResolution, Base.YResolution]
        densities += [Base.FocalPlaneXResolution, Base.FocalPlaneYResolution]
        for tags in (exif, details):
            tags.update({tag: value for tag, value in current.items() if tag in tags})
            factor = picture.enlargement.factor
            tags.update({tag: float(tags[tag]) * factor for tag in densities if tag in tags})
        data = exif.tobytes().removeprefix(EXIF_PREFIX)
    except Exception:
        return _without_exif(picture)
    return replace(picture, metadata=replace(picture.metadata, exif=data))


def _without_exif(picture: Picture) -> Picture:
    stripped = replace(picture, metadata=replace(picture.metadata, exif=None))
    return stripped.noting("its EXIF data is damaged, and was left out")
