"""Read: turn options that name a PSF or an image, or hold an array, into arrays."""

import os
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from gsure_cli.errors import GsureError, UsageError
from gsure_cli.estimation.blur.given import MeasuredPsf
from gsure_cli.files.picture import Picture
from gsure_cli.files.pixel_size import pixel_size
from gsure_cli.files.psf import psf_pixel_size, read_psf
from gsure_cli.files.reading import read_picture
from gsure_cli.image.raster import Raster, as_numbers
from gsure_cli.operators.named_psf import is_psf_name, parse_psf, parse_unknown
from gsure_cli.operators.shapes import FAMILIES, MAX_PSF_SIDE
from gsure_cli.options.restoration import Options
from gsure_cli.pipeline.inspect import AnyPsf, Inputs

_SAME_SIZE = 0.01
# Beyond this, one of the files has its unit wrong.
_MOST_SHRINKING = 20


def read_inputs(image: Raster, options: Options) -> Inputs:
    reference = _load_raster(options.reference, options, options.axes)
    return Inputs(
        image, load_psf(options.psf), reference, _load_raster(options.mask, options, None)
    )


def on_grid_of(psf: AnyPsf, picture: Picture, scale: int) -> AnyPsf:
    """With the zoom that it needs, if both files state the size of their pixels."""
    if not (isinstance(psf, MeasuredPsf) and psf.path and (size := pixel_size(picture.metadata))):
        return psf
    own = psf_pixel_size(Path(psf.path))
    if own is None or own.unit != size.unit:
        return psf
    zoom = (own.down / size.down * scale, own.across / size.across * scale)
    if all(abs(each - 1) < _SAME_SIZE for each in zoom):
        return psf
    note = f"its pixels measure {own} and the image's {size}"
    if max(zoom) * max(psf.weights.shape) > MAX_PSF_SIDE or min(zoom) < 1 / _MOST_SHRINKING:
        raise GsureError(f"PSF {psf.path}: {note}; correct the pixel size of one of them")
    return replace(psf, zoom=zoom, zoom_note=note)


def load_psf(source: Any) -> AnyPsf:
    if not isinstance(source, str):
        return MeasuredPsf(as_numbers(source))
    if is_psf_name(source):
        return parse_unknown(source) or parse_psf(source)
    path = Path(source)
    if not os.path.lexists(path):
        (nearest,) = get_close_matches(path.name.partition(":")[0].lower(), FAMILIES, 1, 0)
        raise UsageError(
            f"PSF '{source}' is neither a file nor a known shape; check the path, or name a "
            f"shape such as {FAMILIES[nearest].example or nearest}"
        )
    return MeasuredPsf(read_psf(path), source)


def _load_raster(source: Any, options: Options, axes: str | None) -> Raster | None:
    if source is None:
        return None
    if isinstance(source, str):
        return read_picture(Path(source), options.max_pixels).raster.with_axes(axes)
    return Raster.from_array(source, axes)
