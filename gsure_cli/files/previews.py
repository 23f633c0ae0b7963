"""Other pictures that a file holds of the same scene. They would show it as it was before."""

import re
from dataclasses import replace

from gsure_cli.files import xmp
from gsure_cli.files.exif import without_thumbnail
from gsure_cli.files.picture import Picture

# Adobe's and Google's, Apple's, and that of ISO 21496, which HEIF and AVIF list as a brand.
_GAIN_MAP = rb"hdr-gain-map|HDRGainMap|hdrgainmap|urn:iso:std:iso:ts:21496|\A....ftyp.{8,40}tmap"


def without_previews(picture: Picture) -> Picture:
    """For EXIF that `upright` has read."""
    metadata = picture.metadata
    exif, packet = metadata.exif, metadata.xmp
    exif, packet = exif and without_thumbnail(exif), packet and xmp.without_previews(packet)
    return replace(picture, metadata=replace(metadata, exif=exif, xmp=packet))


def noting_gain_map(picture: Picture, file: bytes) -> Picture:
    """The same picture, if its file has none."""
    if not any(re.search(each, file, re.DOTALL) for each in _GAIN_MAP.split(b"|")):
        return picture
    return picture.noting("its HDR gain map was left out, so the result has the usual range")
