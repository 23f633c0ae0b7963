"""Read: turn options that name a PSF or an image, or hold an array, into arrays."""

import os
import re
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from gsure_cli.errors import GsureError, UsageError
from gsure_cli.estimation.blur.measured import MeasuredPsf
from gsure_cli.files.exif import names_camera
from gsure_cli.files.formats import PNG, TIFF
from gsure_cli.files.mask_bits import flagged
from gsure_cli.files.optics import stated_optics
from gsure_cli.files.picture import Metadata, Picture
from gsure_cli.files.pixel_size import MICRON, PixelSize, pixel_size
from gsure_cli.files.poses import holds_poses, read_poses
from gsure_cli.files.psf import psf_sampling, read_psfs
from gsure_cli.files.reading import read_picture
from gsure_cli.image.raster import Raster, as_numbers
from gsure_cli.image.selection import Selection
from gsure_cli.learned.user_model import user_model
from gsure_cli.operators.named_psf import is_psf_name, parse_named
from gsure_cli.operators.shapes import FAMILIES, MAX_PSF_SIDE
from gsure_cli.options.geometry import is_rectangle
from gsure_cli.options.restoration import AnyOptions, Options
from gsure_cli.pipeline.arrange import arranged
from gsure_cli.pipeline.inputs import AnyPsf, Inputs
from gsure_cli.runtime.arrays import Shape

_SAME_SIZE = 0.01
# Beyond this, one of the files has its unit wrong.
_MOST_SHRINKING = 20
# How the name of a FITS axis begins if it is no depth.
_SPECTRAL = "WAV|AWAV|LAMBDA|FREQ|ENER|VRAD|VOPT|VEL|FELO|ZOPT|STOKES|BAND|FILTER"


def with_scale_of_model(options: AnyOptions) -> AnyOptions:
    """Unless a scale or a size is given. A wrong model is refused before any image is read."""
    if not options.model:
        return options
    scale = user_model(options.model).scale
    return options if options.is_enlarging else options.model_copy(update={"scale": scale})


def read_inputs(image: Raster, options: Options, metadata: Metadata | None = None) -> Inputs:
    """`metadata` is that of the image's file."""
    size = _size(options.voxel, pixel_size(metadata or Metadata(), image.pixels.shape))
    microscope = stated_optics(metadata or Metadata())
    if image.channels == 1 or len(microscope.channels) > 1:
        microscope = microscope.matched_to(image.channel_count)
    microscope = replace(microscope, voxel=size.steps if size and size.unit == MICRON else None)
    psfs = tuple(psf for source in options.psfs for psf in _load_psfs(source))
    reference, mask = _load_raster(options.reference, options), load_mask(options)
    reference = reference and reference.with_axes(options.axes)
    fits = metadata.fits if metadata else None
    inputs = Inputs(
        image,
        psfs,
        reference,
        mask,
        microscope=microscope,
        is_scientific=bool(metadata and (fits or metadata.ome or metadata.geotiff)),
        is_fits=bool(fits),
        is_spectral=bool(fits and re.match(_SPECTRAL, str(fits.header.get("CTYPE3")).upper())),
    )
    inputs = arranged(inputs, options)
    if size and size.is_depth_assumed and inputs.image.is_volume:
        inputs = replace(inputs, warnings=[f"input: {_assumed_depth(size)} --voxel"])
    return replace(inputs, selection=_load_selection(options, inputs.image.size))


def inputs_of(picture: Picture, options: Options) -> Inputs:
    inputs = read_inputs(picture.raster, options.for_size(picture.raster.size), picture.metadata)
    warnings = [*(f"input: {note}" for note in picture.notes), *inputs.warnings]
    is_bare = picture.raster.channels == 1 and not names_camera(picture.metadata.exif)
    is_deep = picture.source in (TIFF.name, PNG.name) and picture.raster.pixels.itemsize > 1
    return replace(
        inputs,
        warnings=warnings,
        is_true_light=picture.is_developed,
        is_scientific=inputs.is_scientific or (is_bare and is_deep),
        is_bare_tiff=is_bare and picture.source == TIFF.name,
    )


def on_its_grid(inputs: Inputs, options: Options, metadata: Metadata | None = None) -> Inputs:
    """With the zoom that each PSF needs, where its pixels and the image's have known sizes."""
    size = _size(options.voxel, pixel_size(metadata or Metadata(), inputs.image.pixels.shape))
    warnings = list(inputs.warnings)
    psfs = tuple(_zoomed(psf, size, options, warnings) for psf in inputs.psfs)
    return replace(inputs, psfs=psfs, warnings=list(dict.fromkeys(warnings)))


def _size(given: tuple[float, ...] | None, stated: PixelSize | None) -> PixelSize | None:
    if not given:
        return stated
    if stated and stated.unit == MICRON and len(given) == 2:
        return replace(stated, steps=(*stated.steps[:-2], *given))
    return PixelSize(given, MICRON)


def _assumed_depth(size: PixelSize) -> str:
    return (
        f"it states no spacing of its planes, which to ImageJ means {size.steps[0]:g} µm; "
        "if that is wrong, give"
    )


def _zoomed(psf: AnyPsf, size: PixelSize | None, options: Options, warnings: list[str]) -> AnyPsf:
    if not isinstance(psf, MeasuredPsf) or psf.poses:
        return psf
    stated, finer = psf_sampling(Path(psf.path)) if psf.path else (None, None)
    own, ndim = _size(options.psf_voxel, stated), max(psf.weights.ndim, 2)
    if own and size and own.unit == size.unit:
        ratios = [a / b for a, b in zip(own.steps[::-1], size.steps[::-1], strict=False)]
        note = f"its pixels measure {own.describe(ndim)} and the image's {size.describe(ndim)}"
        if own.is_depth_assumed and ndim == len(ratios) == 3:
            warnings.append(f"PSF {psf.path}: {_assumed_depth(own)} --psf-voxel")
    elif finer:
        ratios, note = [1 / finer] * 2, f"its header says that it is oversampled {finer:g} times"
    else:
        if own and size:
            warnings.append(
                f"the PSF's pixels measure {own.describe(2)} and the image's {size.describe(2)}, "
                "which cannot be compared; they were taken to be the same"
            )
        return psf
    zoom = tuple([*(each * options.scale for each in ratios), 1.0][:ndim][::-1])
    if all(abs(each - 1) < _SAME_SIZE for each in zoom):
        return psf
    if max(zoom) * max(psf.weights.shape) > MAX_PSF_SIDE or min(zoom) < 1 / _MOST_SHRINKING:
        raise GsureError(
            f"PSF {psf.path or 'array'}: {note}; correct the pixel size of one of them"
        )
    return replace(psf, zoom=zoom, zoom_note=note)


def _load_psfs(source: Any) -> list[AnyPsf]:
    """One, or one for each channel that a file has."""
    if not isinstance(source, str):
        return [MeasuredPsf(as_numbers(source))]
    if is_psf_name(source):
        return [parse_named(source)]
    path = Path(source)
    if not os.path.lexists(path):
        (nearest,) = get_close_matches(path.name.partition(":")[0].lower(), FAMILIES, 1, 0)
        raise UsageError(
            f"PSF '{source}' is neither a file nor a known shape; check the path, or name a "
            f"shape such as {FAMILIES[nearest].example or nearest}"
        )
    if holds_poses(path):
        poses = read_poses(path)
        return [MeasuredPsf(poses.weights.sum(axis=0), source, poses=poses)]
    return [MeasuredPsf(weights, source) for weights in read_psfs(path)]


def _load_selection(options: Options, size: Shape) -> Selection | None:
    if is_rectangle(options.region):
        left, top, width, height = map(int, options.region.split(","))
        return Selection.of_rectangle(left, top, width, height, size)
    if (raster := _load_raster(options.region, options)) is None:
        return None
    if raster.plane_count > 1:
        raise GsureError(f"the region's image has {raster.plane_count} planes; give a single one")
    samples = np.nan_to_num(raster.plane(0).astype(np.float32))
    levels = samples[: raster.channels].max(axis=0)
    return Selection.of_image(levels * samples[-1] if raster.has_alpha else levels, size)


def load_mask(options: Options) -> Raster | None:
    """A FITS file may say what its bits mean."""
    if not isinstance(options.mask, str):
        return _load_raster(options.mask, options)
    picture = read_picture(Path(options.mask), options.max_pixels)
    if not (source := picture.metadata.fits):
        return picture.raster
    return picture.raster.with_pixels(flagged(picture.raster.pixels, [source.header]))


def _load_raster(source: Any, options: Options) -> Raster | None:
    if source is None:
        return None
    if isinstance(source, str):
        return read_picture(Path(source), options.max_pixels).raster
    return Raster.from_array(source)
