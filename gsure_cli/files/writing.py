"""Fit a picture to an output format, saying what the format cannot hold."""

import io
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO

import numpy as np

from gsure_cli.errors import GsureError, UsageError
from gsure_cli.files import ome
from gsure_cli.files.formats import (
    BY_SUFFIX,
    FITS,
    FORMATS,
    JPEG_2000,
    NETPBM,
    NPY,
    OTHER,
    PFM,
    PNG,
    PSD,
    RAW,
    TIFF,
    WEBP,
    ZARR,
    Format,
)
from gsure_cli.files.names import split_name
from gsure_cli.files.no_data import can_hold, written_back
from gsure_cli.files.picture import Metadata, NoData, Picture
from gsure_cli.files.pixel_size import pixel_size
from gsure_cli.files.resized import resized
from gsure_cli.image.raster import Raster
from gsure_cli.image.storage import Storage, nominal_white
from gsure_cli.runtime.arrays import Array, Shape


def format_for(path: Path) -> Format:
    format = BY_SUFFIX.get(split_name(path)[1])
    if format and format.writer:
        return format
    endings = " ".join(each.suffixes[0] for each in FORMATS if each.writer)
    cause = f"{format.name} is read, but not written" if format else "unknown output format"
    raise UsageError(f"{path}: {cause}; end the name with one of {endings}")


def lossless_suffix(path: Path, source: Format | None, dtype: str | None) -> str:
    """The default output's ending: the input's own, if that loses nothing."""
    if source and source.is_microscopes:
        return ".ome.tif"
    if source in (RAW, JPEG_2000, PSD, PFM, OTHER):
        source = TIFF
    if source is None or source.is_lossy or source is WEBP or not source.writer:
        source = PNG
    if dtype and source.dtypes and dtype not in source.dtypes:
        source = TIFF
    suffix = split_name(path)[1]
    return suffix if suffix in source.suffixes else source.suffixes[0]


@dataclass(frozen=True)
class OutputPlan:
    """Made before any computing, so that an impossible output fails at once."""

    format: Format
    storage: Storage
    warnings: list[str]
    #: With the metadata to write, and the input's pixels.
    picture: Picture

    def write(self, file: BinaryIO | Path, pixels: Array) -> None:
        picture = _with_no_data(self.picture, pixels, self.format)
        if not self.format.holds_stacks:
            picture = _as_single_image(picture, self.format)
        try:
            self.format.load_writer()(file, picture)
        except (OSError, MemoryError):
            raise
        except Exception as error:  # encoders raise many kinds
            raise GsureError(
                f"the result cannot be encoded as {self.format.name} ({error}); "
                "choose another format with -o"
            ) from None

    def _try(self, pixels: Array) -> None:
        with TemporaryDirectory() if self.format is ZARR else io.BytesIO() as target:
            self.write(Path(target) if isinstance(target, str) else target, pixels)

    def without_refused(self) -> "OutputPlan":
        """Writes a few pixels on trial, and leaves out whatever metadata the encoder refuses."""
        raster, metadata = self.picture.raster, self.picture.metadata
        few = raster.blank((2, 2), self.storage.dtype).pixels
        few[...] = 0

        def without(names: Iterable[str]) -> OutputPlan:
            return replace(self, picture=replace(self.picture, metadata=metadata.without(names)))

        def is_accepted(plan: OutputPlan) -> bool:
            try:
                plan._try(few)
            except (GsureError, OSError):
                return False
            return True

        if is_accepted(self):
            return self
        labels = metadata.labels()
        if raster.white and not is_accepted(without(labels)):  # older codecs pack no bits
            note = (
                f"the encoder cannot say that white is {raster.white}; the picture will look dark"
            )
            plain = replace(self.picture, raster=replace(raster, white=None))
            return replace(self, picture=plain, warnings=[*self.warnings, note]).without_refused()
        without(labels)._try(few)
        refused = [
            name for name in labels if not is_accepted(without(set(labels) - {name}))
        ] or list(labels)
        names = ", ".join(labels[name] for name in refused)
        note = f"the {self.format.name} encoder refuses the input's {names}: left out"
        return replace(without(refused), warnings=[*self.warnings, note])


def plan_output(
    picture: Picture, size: Shape, path: Path, dtype: str | None, format: Format | None = None
) -> OutputPlan:
    """`size` is the output's, and the picture has its enlargement. `path` may name the format."""
    format, raster = format or format_for(path), picture.raster
    name = format.name
    format.load_writer()  # a missing extra shows now
    if raster.plane_count > (4 if picture.is_cmyk else 1) and not format.holds_stacks:
        raise GsureError(f"{path}: {name} cannot hold {raster.plane_count} planes; write a .tif")
    if max(size) > format.longest_side:
        raise GsureError(f"{path}: {name} holds {format.longest_side} pixels a side; write a .tif")
    storage, warnings = _storage(picture, format, path, dtype)
    storage = replace(storage, may_widen=not format.dtypes)

    metadata, stale = resized(picture.metadata, size, picture.enlargement.factor)
    if stale:
        warnings.append(f"the input's {', '.join(stale)} would be wrong at this size: left out")
    if metadata.fits and picture.enlargement.factor != 1 and not format.dtypes:
        metadata, storage, notes = _with_fits_rescaled(picture, storage, is_type_free=not dtype)
        warnings += notes
    labels = metadata.labels()
    lost = [label for field, label in labels.items() if field not in format.keeps]
    metadata = metadata.without(labels.keys() - format.keeps)
    if metadata.exif and format is TIFF:
        from gsure_cli.files.formats.tiff_exif import lost_in_tiff

        with suppress(Exception):  # damaged tags show in the trial below
            lost += [f"EXIF {name}" for name in lost_in_tiff(metadata.exif)]
    if raster.has_alpha and not format.holds_alpha:
        lost.insert(0, "alpha channel")
    if picture.metadata.imagej and format is TIFF:
        from gsure_cli.files.formats.tiff_writer import fits_imagej

        if not picture.metadata.ome and not fits_imagej(storage.dtype, raster.axes):
            lost.append(f"ImageJ metadata with {storage.dtype} values")
    if format is ZARR and pixel_size(picture.metadata):  # which it takes from these
        lost = [label for label in lost if label != labels.get("resolution")]
        kept = picture.metadata
        metadata = replace(metadata, resolution=kept.resolution, imagej=kept.imagej)
    if format is ZARR and metadata.ome and storage.dtype.name not in ome.TYPES:
        lost.append(f"OME-XML with {storage.dtype} values")
    if (gaps := picture.no_data) and gaps.where.any() and not _marks_gaps(gaps, storage, format):
        lost.append(f"no-data value, {gaps.value:g}")
        warnings.append("the pixels without data were filled in")
        picture = replace(picture, no_data=None)
    if lost:
        warnings.append(f"{name} cannot hold the input's {', '.join(lost)}: left out")
    if picture.is_cmyk and not format.holds_cmyk:
        change = "four plain planes" if format.name == FITS.name else "RGB, without its ICC profile"
        warnings.append(f"{name} cannot hold CMYK, so the result is written as {change}")
    if picture.quality and not format.is_lossy:
        warnings.append(f"{name} is written without loss, so --quality has no effect")
    if format.is_lossy and not picture.quality:
        warnings.append(f"{name} is lossy; write a .png or .tif to keep every value")
    if format is WEBP and raster.channels == 1:
        warnings.append("WebP has no grey type, so the result is written as RGB")
    plan = OutputPlan(format, storage, warnings, replace(picture, metadata=metadata))
    return plan.without_refused()


def _marks_gaps(gaps: NoData, storage: Storage, format: Format) -> bool:
    is_float = format.name == FITS.name and storage.dtype.kind == "f"
    return is_float or can_hold(storage.dtype, gaps.value)


def _with_no_data(picture: Picture, pixels: Array, format: Format) -> Picture:
    if picture.no_data and format.name == FITS.name and pixels.dtype.kind == "f":
        picture = replace(picture, no_data=picture.no_data._replace(value=np.nan))
    return picture.with_pixels(written_back(pixels, picture))


def _with_fits_rescaled(
    picture: Picture, storage: Storage, *, is_type_free: bool
) -> tuple[Metadata, Storage, list[str]]:
    from gsure_cli.files.formats.fits_grid import holds_flux_per_pixel, on_new_grid

    source, factor, notes = picture.metadata.fits, picture.enlargement.factor, []
    if factor > 1 and holds_flux_per_pixel(source):
        dtype = np.result_type(storage.dtype, np.float32) if is_type_free else storage.dtype
        storage = Storage(dtype, factor**-2)
        notes.append(
            f"its unit, {source.header['BUNIT']}, is a flux per pixel, so the values were divided "
            f"by {factor**2:g} and are {dtype}"
        )
    source, more = on_new_grid(source, picture.raster.size, picture.enlargement, storage.gain)
    return replace(picture.metadata, fits=source), storage, notes + more


def _storage(
    picture: Picture, format: Format, path: Path, asked: str | None
) -> tuple[Storage, list[str]]:
    raster = picture.raster
    own = raster.pixels.dtype
    if asked:
        if format.dtypes and asked not in format.dtypes:
            raise UsageError(f"{path}: {format.name} cannot hold {asked} values; write a .tif")
        return Storage(np.dtype(asked)), []
    if picture.metadata.ome and format is TIFF and own.name not in ome.TYPES:
        floats = np.result_type(own, np.float32)
        return Storage(floats), [f"OME has no {own} values, so they are written as {floats}"]
    if format is NPY and own.kind != "f":
        # An array is never clipped: it takes floats unless it came from an array and fits.
        floats = np.result_type(own, np.float32)
        return Storage(own, fallback=floats) if picture.source == NPY.name else Storage(floats), []
    if not format.dtypes or own.name in format.dtypes:
        warnings = []
        if raster.white and format.dtypes and format is not NETPBM:
            warnings.append(
                f"{format.name} cannot say that white is {raster.white}; the values are kept, "
                "so the picture will look dark"
            )
        return Storage(own), warnings

    widest = np.dtype(format.dtypes[-1])
    top, white = np.iinfo(widest).max, nominal_white(raster)
    if white == 255:
        storage = Storage(np.dtype(np.uint8))
    elif white:
        storage = Storage(widest, top / white)
    elif np.nanmin(raster.pixels) >= 0 and 1 < np.nanmax(raster.pixels) <= top:
        storage = Storage(widest)
    else:
        raise GsureError(
            f"{path}: {format.name} cannot hold these {own} values; write a .tif or .npy, "
            "or clip them with --dtype"
        )
    scaled = "" if storage.gain == 1 else f"multiplied by {storage.gain:.6g} and "
    return storage, [
        f"{format.name} cannot hold {own} values, so they were {scaled}rounded to "
        f"{storage.dtype}; write a .tif to keep them"
    ]


def _as_single_image(picture: Picture, format: Format) -> Picture:
    """Rows, columns and then only the samples that the format has."""
    raster = picture.raster
    samples = np.concatenate(raster.planes())
    if picture.is_cmyk and not format.holds_cmyk:
        samples = _inks_to_light(samples)
        picture = replace(picture, is_cmyk=False, metadata=replace(picture.metadata, icc=None))
    elif raster.has_alpha and not format.holds_alpha:
        samples = samples[:-1]
    pixels = samples[0] if len(samples) == 1 else np.moveaxis(samples, 0, -1)
    return replace(picture, raster=Raster(pixels, "YXS"[: pixels.ndim], raster.white))


def _inks_to_light(inks: Array) -> Array:
    full = np.iinfo(inks.dtype).max
    return np.asarray(np.rint((full - inks[:3]) * (1 - inks[3] / full)), inks.dtype)
