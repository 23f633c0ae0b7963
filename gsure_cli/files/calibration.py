"""What a file says of its samples: gaps; a JPEG's tables; FITS constants, variances and masks."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from gsure_cli.errors import GsureError
from gsure_cli.files.fits_roles import Role
from gsure_cli.files.mask_bits import flagged
from gsure_cli.files.picture import Picture
from gsure_cli.image.camera import Camera
from gsure_cli.image.raster import as_numbers
from gsure_cli.pipeline.inputs import Inputs
from gsure_cli.runtime.arrays import Array

# Cameras for amateurs put a setting in GAIN, and electrons a count in EGAIN.
_GAIN = ("EGAIN", "GAIN", "CCDGAIN", "GAINCORR")
_READ_NOISE = ("RDNOISE", "READNOIS", "READNOISE", "RON")
_PEDESTAL = ("PEDESTAL", "BIASLEV", "BLKLEVEL")
_SATURATION = ("SATURATE", "SATLEVEL", "SATURLEV")
_TO_VARIANCE: dict[Role, Callable[[Array], Array]] = {
    Role.VARIANCE: lambda values: values,
    Role.DEVIATION: np.square,
    Role.INVERSE_VARIANCE: np.reciprocal,
    Role.INVERSE_DEVIATION: lambda values: values**-2,
}
# A mask that flags more than this share marks something else than bad pixels.
_MOST_FLAGGED = 0.5


def with_calibration(inputs: Inputs, picture: Picture) -> Inputs:
    inputs = _with_extensions(inputs, picture)
    if not (picture.no_data and picture.no_data.where.any()):
        return inputs
    image, mask = inputs.image, inputs.mask
    if picture.no_data.where.all():
        raise GsureError("every pixel has the value that stands for no data; give another image")
    gaps = image.with_pixels(picture.no_data.where.copy())
    if mask and inputs.fits(mask):
        for index, plane in enumerate(gaps.planes()):
            plane |= mask.plane(index % mask.plane_count)[: mask.channels].any(axis=0)
    elif mask:
        return inputs  # it will be refused
    return replace(inputs, mask=gaps)


def _with_extensions(inputs: Inputs, picture: Picture) -> Inputs:
    if not (source := picture.metadata.fits):
        return replace(
            inputs, camera=Camera(saturation=_full(inputs), quantisation=picture.quantisation)
        )
    headers = [source.header, *(unit.header for unit in source.before[:1])]
    inputs = replace(inputs, camera=_camera(headers))
    # Of several with one role, the first counts.
    units = {
        unit.role: unit
        for unit in reversed([*source.before, *source.after])
        if unit.data is not None and unit.data.shape == inputs.image.pixels.shape
    }
    if (unit := units.get(Role.MASK)) and inputs.mask is None:
        bad = flagged(as_numbers(unit.data), [unit.header, *headers])
        if bad.mean() <= _MOST_FLAGGED:
            inputs = replace(inputs, mask=inputs.image.with_pixels(bad))
        else:
            note = (
                f"input: its {unit.name} extension flags most pixels, so it was not used as a mask"
            )
            inputs = replace(inputs, warnings=[*inputs.warnings, note])
    if role := next((each for each in _TO_VARIANCE if each in units), None):
        with np.errstate(all="ignore"):
            variances = _TO_VARIANCE[role](as_numbers(units[role].data).astype(np.float64))
        inputs = replace(inputs, variances=inputs.image.with_pixels(variances))
    return inputs


def _full(inputs: Inputs) -> float | None:
    """The sensor's largest value, unless the image was processed and exceeds it."""
    bits = inputs.microscope.bits
    return 2.0**bits - 1 if bits and inputs.image.pixels.max() < 2**bits else None


def _camera(headers: list[Any]) -> Camera:
    def number(keys: tuple[str, ...]) -> float | None:
        values = (header.get(key) for key in keys for header in headers)
        numbers = (abs(v) for v in values if isinstance(v, int | float) and not isinstance(v, bool))
        return next((float(each) for each in numbers if 0 < each < math.inf), None)

    # Headers count in electrons, and some give the pedestal as what undoes it.
    electrons, read = number(_GAIN), number(_READ_NOISE)
    return Camera(
        electrons and 1 / electrons,
        read / electrons if read and electrons else None,
        number(_PEDESTAL),
        number(_SATURATION),
    )
