"""An image as a file holds it: pixels, and everything that should survive with them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from gsure_cli.errors import GsureError, TooManyPixelsError
from gsure_cli.image.lazy import is_lazy
from gsure_cli.image.raster import Raster
from gsure_cli.runtime.arrays import Array, Mask, Shape

T = TypeVar("T")


@dataclass(frozen=True)
class Resolution:
    """Pixels per unit along X and Y."""

    x: float
    y: float
    #: "inch", "cm", or None where the unit is unknown or stated elsewhere.
    unit: str | None

    def per_inch(self) -> tuple[float, float] | None:
        factor = {"inch": 1.0, "cm": 2.54}.get(self.unit or "")
        return (self.x * factor, self.y * factor) if factor else None


@dataclass(frozen=True)
class Enlargement:
    """How the output's pixel grid relates to the input's."""

    factor: float = 1.0
    #: Where the centre of input pixel (0, 0) lies on the output, as row and column.
    origin: tuple[float, ...] = (0.0, 0.0)

    @classmethod
    def for_scale(cls, scale: float, phase: str) -> Self:
        return cls(scale, 2 * ((scale - 1) / 2 if phase == "center" else 0.0,))

    def inverse(self) -> "Enlargement":
        return Enlargement(1 / self.factor, tuple(-each / self.factor for each in self.origin))


class TiffTag(NamedTuple):
    code: int
    dtype: int
    length: int
    value: Any


@dataclass(frozen=True)
class Metadata:
    icc: bytes | None = field(default=None, metadata={"label": "ICC profile"})
    #: Primaries, transfer curve, matrix and range, in the codes of ITU-T H.273.
    cicp: bytes | None = field(default=None, metadata={"label": "wide or HDR colour space"})
    exif: bytes | None = field(default=None, metadata={"label": "EXIF data"})
    xmp: bytes | None = field(default=None, metadata={"label": "XMP data"})
    resolution: Resolution | None = field(default=None, metadata={"label": "pixel size"})
    png_chunks: tuple[tuple[bytes, bytes], ...] | None = field(
        default=None, metadata={"label": "PNG text and colour chunks"}
    )
    description: str | None = field(default=None, metadata={"label": "TIFF description"})
    imagej: dict[str, Any] | None = field(default=None, metadata={"label": "ImageJ metadata"})
    ome: str | None = field(default=None, metadata={"label": "OME metadata"})
    #: ImageJ's, for display alone.
    lut: Any = field(default=None, metadata={"label": "display LUT"})
    geotiff: tuple[TiffTag, ...] = field(default=(), metadata={"label": "GeoTIFF tags"})
    tiff_texts: tuple[TiffTag, ...] = field(default=(), metadata={"label": "TIFF text tags"})
    #: The image's header, and the other units of its file.
    fits: Any = field(default=None, metadata={"label": "FITS header"})

    def labels(self) -> dict[str, str]:
        """Of the fields that hold something."""
        return {e.name: e.metadata["label"] for e in fields(self) if getattr(self, e.name)}

    def without(self, names: Iterable[str]) -> Self:
        empty = Metadata()
        return replace(self, **{name: getattr(empty, name) for name in names})


class NoData(NamedTuple):
    """The value that stands for a missing sample, and where it stood."""

    value: float
    where: Mask


@dataclass(frozen=True)
class Picture:
    raster: Raster
    metadata: Metadata = Metadata()
    #: Whether the four planes along the C axis are inks.
    is_cmyk: bool = False
    #: Whatever was changed or left out in reading.
    notes: tuple[str, ...] = ()
    #: The name of the format that it was read from.
    source: str = ""
    #: Whether it was made from a sensor's raw values, so that its sRGB stands for true light.
    is_developed: bool = False
    #: Whether its last axis lay within the pixels of a TIFF, though it is no colour.
    is_interleaved: bool = False
    #: A JPEG's steps for each DCT coefficient, a table a component.
    quantisation: tuple[Array, ...] = ()
    no_data: NoData | None = None
    #: Whether the file is an animation, of which this is the first frame.
    is_animated: bool = False
    #: How many images its file holds.
    series_count: int = 1
    #: Not yet applied to `metadata`: each format rescales its own kinds on writing.
    enlargement: Enlargement = Enlargement()
    #: What a JPEG is to be written with, if the user has said.
    quality: int | None = None
    #: How it was made, for FITS and for TIFF with OME or ImageJ metadata.
    history: str = ""

    def with_pixels(self, pixels: Array) -> Self:
        return replace(self, raster=self.raster.with_pixels(pixels))

    def noting(self, *notes: str) -> Self:
        return replace(self, notes=(*self.notes, *notes))

    @property
    def resolution(self) -> Resolution | None:
        stored, factor = self.metadata.resolution, self.enlargement.factor
        return stored and replace(stored, x=stored.x * factor, y=stored.y * factor)


def require_within_limit(shape: Shape, max_pixels: float) -> None:
    """Call with the header's size, leaving out colour samples, before decoding."""
    count = math.prod(map(int, shape))
    if count > max_pixels:
        raise TooManyPixelsError(
            f"it has {count / 1e6:,.6g} megapixels, and the limit is {max_pixels / 1e6:,.6g}; "
            "raise it with --max-pixels"
        )


def loaded(picture: Picture, max_pixels: float) -> Picture:
    """With its pixels in memory."""
    if not is_lazy((raster := picture.raster).pixels):
        return picture
    require_within_limit((raster.pixels.size // raster.samples,), max_pixels)
    return picture.with_pixels(np.asarray(raster.pixels))


def chosen(images: Sequence[T], series: int | None) -> T:
    series = series or 0
    if not images:
        raise GsureError("it holds no image; give a file with one")
    if series >= len(images):
        numbers = f"0 to {len(images) - 1}" if len(images) > 1 else "0"
        raise GsureError(f"it has no series {series}; give --series {numbers}")
    return images[series]
