"""JPEG, WebP and BMP: the 8-bit formats, which Pillow reads without loss."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from PIL import Image

from gsure_cli.files.exif import EXIF_PREFIX
from gsure_cli.files.formats.colour_spaces import with_bmp_colour
from gsure_cli.files.picture import Metadata, Picture, Resolution, require_within_limit
from gsure_cli.files.previews import noting_gain_map
from gsure_cli.image.raster import Raster

_JPEG_QUALITY = 95


@contextmanager
def own_pixel_limit() -> Iterator[None]:
    """Pillow's guard is lower than ours, and would fire first."""
    previous, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
    try:
        yield
    finally:
        Image.MAX_IMAGE_PIXELS = previous


def read(path: Path, max_pixels: float) -> Picture:
    with own_pixel_limit(), Image.open(path, formats=("JPEG", "WEBP", "BMP")) as image:
        require_within_limit(image.size, max_pixels)
        notes, has_more = [], getattr(image, "n_frames", 1) > 1
        expanded = {"1": "L", "P": "RGB"}.get(image.mode)
        if expanded:
            notes.append("its palette was expanded to 8 bits a channel")
        pixels = np.asarray(image.convert(expanded) if expanded else image)
        notes += ["its IPTC and Photoshop data were left out"] * ("photoshop" in image.info)
        is_cmyk, info = image.mode == "CMYK", image.info
        tables = tuple(map(np.array, getattr(image, "quantization", {}).values()))
    raster = Raster(pixels, "YXC" if is_cmyk else "YXS"[: pixels.ndim])
    picture = Picture(raster, metadata_of(info), is_cmyk, tuple(notes), quantisation=tables)
    if image.format == "BMP":
        return with_bmp_colour(picture, path.read_bytes())
    if image.format == "WEBP":
        return replace(picture, is_animated=has_more)
    if (noted := noting_gain_map(picture, path.read_bytes())) is not picture or not has_more:
        return noted
    # Cameras add previews to a JPEG, and stereo cameras the other eye's view.
    return picture.noting("it holds further pictures, and only the first was read")


def metadata_of(info: Mapping[Any, Any]) -> Metadata:
    dots = [float(value) for value in info.get("dpi", (0, 0))]
    return Metadata(
        icc=info.get("icc_profile"),
        exif=(info.get("exif") or b"").removeprefix(EXIF_PREFIX),
        xmp=info.get("xmp"),
        resolution=Resolution(dots[0], dots[1], "inch") if min(dots) > 0 else None,
    )


def write_jpeg(file: BinaryIO, picture: Picture) -> None:
    _write(file, picture, "JPEG", quality=picture.quality or _JPEG_QUALITY, subsampling=0)


def write_webp(file: BinaryIO, picture: Picture) -> None:
    _write(file, picture, "WEBP", lossless=True, exact=True)


def write_bmp(file: BinaryIO, picture: Picture) -> None:
    _write(file, picture, "BMP")


def _write(file: BinaryIO, picture: Picture, name: str, **settings: Any) -> None:
    metadata, pixels = picture.metadata, np.ascontiguousarray(picture.raster.pixels)
    if picture.is_cmyk:
        image = Image.frombytes("CMYK", (pixels.shape[1], pixels.shape[0]), pixels.tobytes())
    else:
        image = Image.fromarray(pixels)
    extras = {
        "icc_profile": metadata.icc,
        "exif": metadata.exif and EXIF_PREFIX + metadata.exif,
        "xmp": metadata.xmp,
        "dpi": picture.resolution and picture.resolution.per_inch(),
    }
    image.save(file, name, **settings, **{key: value for key, value in extras.items() if value})


def is_cmyk(path: Path) -> bool:
    """From a JPEG's header alone. False if that is unreadable."""
    try:
        with own_pixel_limit(), Image.open(path, formats=("JPEG",)) as image:
            return image.mode == "CMYK"
    except OSError:
        return False
