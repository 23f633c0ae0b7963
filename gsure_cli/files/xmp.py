"""Keeping XMP true to the picture that is written. The rest of its text stays as it is."""

import re

from gsure_cli.runtime.arrays import Shape

_PREFIX = rb"[\w.-]+:"
_WIDTHS, _HEIGHTS = b"ImageWidth|PixelXDimension", b"ImageLength|PixelYDimension"
# Google's panoramas say where the picture lies on the sphere.
_PANORAMA = rb"(?:FullPano|CroppedArea(?:Image)?)(?:Width|Height|Left|Top)Pixels"
_DENSITIES = b"(?:FocalPlane)?[XY]Resolution"
# Faces and other regions: the Metadata Working Group's, Microsoft's and IPTC's; and the subject's.
_REGIONS = b"Regions|RegionInfo|ImageRegion|SubjectArea|SubjectLocation"
# Small copies; and the lists of gain maps, depth maps and films that followed the picture.
_PREVIEWS = b"Thumbnails|Directory|MotionPhoto\\w*|MicroVideo\\w*|HasExtendedXMP"
_FURTHER_PICTURES = b"hdrgm|HDRGainMap|GDepth|GImage"


def upright(xmp: bytes, size: Shape, was_turned: bool) -> bytes:
    """For pixels of this size, which need no turning any more."""
    xmp = _with_value(xmp, b"Orientation", b"1", b"tiff:")
    if not was_turned:
        return xmp
    return _with_size(_without(xmp, _PREFIX, _REGIONS + b"|" + _DENSITIES), size)


def resized(xmp: bytes, size: Shape, factor: float) -> bytes:
    xmp = _with_size(_without(xmp, _PREFIX, _REGIONS + b"|" + _DENSITIES), size)
    return re.sub(
        _number(_PANORAMA, _PREFIX),
        lambda found: b"%b%d" % (found[1], round(factor * int(found[2]))),
        xmp,
    )


def has_regions(xmp: bytes) -> bool:
    return _without(xmp, _PREFIX, _REGIONS) != xmp


def without_previews(xmp: bytes) -> bytes:
    return _without(_without(xmp, _PREFIX, _PREVIEWS), b"(?:%b):" % _FURTHER_PICTURES, rb"\w+")


def _with_size(xmp: bytes, size: Shape) -> bytes:
    return _with_value(_with_value(xmp, _WIDTHS, b"%d" % size[-1]), _HEIGHTS, b"%d" % size[-2])


def _with_value(xmp: bytes, names: bytes, value: bytes, prefix: bytes = _PREFIX) -> bytes:
    return re.sub(_number(names, prefix), lambda found: found[1] + value, xmp)


def _number(names: bytes, prefix: bytes) -> bytes:
    """A property may be an attribute or an element."""
    return rb"""([<\s]%b(?:%b)\s*(?:=\s*["']|>)\s*)(\d+)""" % (prefix, names)


def _without(xmp: bytes, prefix: bytes, names: bytes) -> bytes:
    name = b"%b(?:%b)" % (prefix, names)
    attribute = rb"""\s%b\s*=\s*(?:"[^"]*"|'[^']*')""" % name
    element = rb"<(%b)(?=[\s/>])[^>]*?(?:/>|>.*?</\1\s*>)" % name
    return re.sub(b"(?s)%b|%b" % (element, attribute), b"", xmp)
