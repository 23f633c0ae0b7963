"""The colour spaces that decoders leave in the file."""

import re
import struct
from dataclasses import replace

from gsure_cli.files.picture import Picture

# ITU-T H.273's codes for sRGB's primaries and transfer curve, and for none stated.
_SRGB_PRIMARIES, _SRGB_CURVE, _UNSTATED = 1, 13, 2
# JPEG 2000's codes for CMYK, sRGB, grey and sYCC, which the decoder converts.
_PLAIN_SPACES = (12, 16, 17, 18)
_BMP_V4, _BMP_V5 = 108, 124


def with_code_points(picture: Picture, primaries: int, curve: int) -> Picture:
    """A profile, where there is one, says more."""
    primaries = _SRGB_PRIMARIES if primaries == _UNSTATED else primaries
    curve = _SRGB_CURVE if curve == _UNSTATED else curve
    # Encoders label ordinary pictures with television's curves, 1 and 6, too.
    if picture.metadata.icc or (primaries == _SRGB_PRIMARIES and curve in (1, 6, _SRGB_CURVE)):
        return picture
    # The decoder has made them RGB of full range.
    return replace(
        picture, metadata=replace(picture.metadata, cicp=bytes([primaries, curve, 0, 1]))
    )


def boxed_colour(picture: Picture, data: bytes) -> Picture:
    """From the `colr` box of AVIF or JPEG 2000."""
    head = re.split(b"mdat|jp2c", data, maxsplit=1)[0]
    if found := re.search(rb"colrnclx\0(.)\0(.)", head, re.DOTALL):
        return with_code_points(picture, found[1][0], found[2][0])
    if found := re.search(rb"(....)colr[\x02\x03]..", head, re.DOTALL):
        profile = head[found.end() : found.start() + int.from_bytes(found[1])]
        return replace(picture, metadata=replace(picture.metadata, icc=profile))
    if (found := re.search(rb"colr\x01..(....)", head, re.DOTALL)) and (
        space := int.from_bytes(found[1])
    ) not in _PLAIN_SPACES:
        return picture.noting(f"its colour space (number {space}) was left out")
    return picture


def gif_profile(data: bytes) -> bytes | None:
    _, found, rest = data.partition(b"\x21\xff\x0bICCRGBG1012")
    blocks, position = [], 0
    while found and (length := rest[position]):
        blocks.append(rest[position + 1 : position + 1 + length])
        position += 1 + length
    return b"".join(blocks) or None


def with_bmp_colour(picture: Picture, data: bytes) -> Picture:
    header = data[14:]
    size, kind = int.from_bytes(header[:4], "little"), header[56:60][::-1]
    if size >= _BMP_V5 and kind == b"MBED":
        start, length = struct.unpack_from("<II", header, 112)
        return replace(picture, metadata=replace(picture.metadata, icc=header[start:][:length]))
    if size >= _BMP_V4 and (kind == b"LINK" or (not any(kind) and any(header[60:_BMP_V4]))):
        return picture.noting("its calibrated or linked colour space was left out")
    return picture
