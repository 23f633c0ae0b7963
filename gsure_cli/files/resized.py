"""Metadata for a picture of another size: what describes the pixels follows them, or is removed."""

import re
from dataclasses import replace

from gsure_cli.files import ome, xmp
from gsure_cli.files.exif import resized_exif
from gsure_cli.files.picture import Metadata
from gsure_cli.runtime.arrays import Shape

# In free text: a name for a count or a size of pixels, and then a number.
_STATES_SIZE = re.compile(
    r"(?i)(?:width|height|pixel\w*|voxel\w*|size\W?[xy]|\bmpp|spacing|scaling\S*|resolution"
    r"|boundingbox|calibration)\W{0,8}(?:#\d+\W+)?\d|\b\d{2,} ?[x×] ?\d{2,}\b"
)
# The keywords of PNG texts that copy other metadata, or state a size.
_PNG_SIZES = re.compile(
    rb"(?i)[^\0]*(?:width|height|length|dimension|resolution"
    rb"|raw profile type (?:exif|app1|xmp)|xmp)"
)
_IMAGEJ_REGIONS = ("ROI", "Overlays")


def resized(metadata: Metadata, size: Shape, factor: float) -> tuple[Metadata, list[str]]:
    """And names for what was removed. Each format scales its own pixel size as it is written."""
    if factor == 1:
        return metadata, []
    imagej = {
        key: each for key, each in (metadata.imagej or {}).items() if key not in _IMAGEJ_REGIONS
    }
    has_regions = len(imagej) < len(metadata.imagej or {})
    if isinstance(info := imagej.get("Info"), str):
        imagej["Info"] = _without_sizes(info)
    new = replace(
        metadata,
        exif=metadata.exif and resized_exif(metadata.exif, size, factor),
        xmp=metadata.xmp and xmp.resized(metadata.xmp, size, factor),
        ome=metadata.ome and ome.without_regions(metadata.ome),
        imagej=metadata.imagej and imagej,
        description=metadata.description and _without_sizes(metadata.description),
        tiff_texts=tuple(
            tag._replace(value=text.encode())
            for tag in metadata.tiff_texts
            if (text := _without_sizes(tag.value.decode()))
        ),
        png_chunks=metadata.png_chunks
        and tuple(
            (name, body)
            for name, body in metadata.png_chunks
            if not (name.endswith(b"Xt") and _PNG_SIZES.match(body))
        ),
    )
    has_regions |= new.ome != metadata.ome or xmp.has_regions(metadata.xmp or b"")
    texts = ("description", "tiff_texts", "png_chunks")
    has_texts = info != imagej.get("Info") or any(
        getattr(new, n) != getattr(metadata, n) for n in texts
    )
    return new, ["regions"] * has_regions + ["texts that state a size"] * has_texts


def _without_sizes(text: str) -> str:
    """Lines go one by one. XML and JSON go whole, or they would be broken."""
    parts = [text] if text.lstrip().startswith(("<", "{")) else text.splitlines(keepends=True)
    return "".join(each for each in parts if not _STATES_SIZE.search(each))
