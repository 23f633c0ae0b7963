"""Nikon's ND2. Each stage position is a series."""

import re
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gsure_cli.errors import MissingExtraError
from gsure_cli.files.acquisition import Acquisition, Detection, acquired, may_stay
from gsure_cli.files.picture import Picture, chosen, require_within_limit
from gsure_cli.image.lazy import lazy
from gsure_cli.image.microscope import CONFOCAL, TRANSMITTED, WIDEFIELD
from gsure_cli.runtime.arrays import Array

try:
    import nd2
except ImportError:
    raise MissingExtraError("ND2", "nd2", "microscopy") from None

# These scanners state the pinhole in the objective's own image plane.
_UNMAGNIFIED = r"Nikon (?:A1|C[12])"
# The library's names for ways of imaging that are neither widefield nor plainly confocal.
_UNMODELLED = {"multiphoton", "TIRF", "SIM", "iSIM", "sora", "liveSR", "RCM", "VCS"}
_TRANSMITTED = {"brightfield", "phaseContrast", "diContrast", "transmitDetector"}


def count(path: Path) -> int:
    with path.open("rb") as stream, nd2.ND2File(stream) as file:
        return int(file.sizes.get("P", 1))


def read(path: Path, max_pixels: float, series: int | None) -> Picture:
    with path.open("rb") as stream, nd2.ND2File(stream) as file:
        sizes = dict(file.sizes)
        positions = range(sizes.get("P", 1))
        position = chosen(positions, series)
        own = {axis: length for axis, length in sizes.items() if axis != "P"}
        if (
            "S" not in own
            and not file.is_legacy
            and may_stay(list(own), tuple(own.values()), file.dtype)
        ):
            pixels = lazy(partial(_read_box, path.absolute()), file.shape, file.dtype)
            pixels = pixels[
                *(slice(position, position + 1) if a == "P" else slice(None) for a in sizes)
            ]
        else:
            require_within_limit(tuple(n for a, n in own.items() if a != "S"), max_pixels)
            pixels = file.asarray(position if "P" in sizes else None)
        if sizes.get("S") == 3 and not file.is_legacy:
            # A colour camera's samples are blue, green and red, and the library leaves them so.
            pixels = np.flip(pixels, list(sizes).index("S"))
        picture = acquired(pixels, list(sizes), _acquisition(file))
    return replace(picture, series_count=len(positions))


def _read_box(path: Path, box: tuple[slice, ...]) -> Array:
    """A frame holds all channels."""
    with path.open("rb") as stream, nd2.ND2File(stream) as file:
        loops = [length for axis, length in file.sizes.items() if axis not in "CYX"]
        values = np.empty([part.stop - part.start for part in box], file.dtype)
        for index in np.ndindex(values.shape[: len(loops)]):
            places = [part.start + step for part, step in zip(box, index, strict=False)]
            frame = file.read_frame(np.ravel_multi_index(places, loops) if loops else 0)
            values[index] = frame[box[len(loops) :]]
    return values


def _acquisition(file: Any) -> Acquisition:
    # Files from before 2007 state no optics.
    channels = getattr(file.metadata, "channels", None)
    if not channels:
        return Acquisition()
    lens, volume = channels[0].microscope, channels[0].volume
    calibrations = zip("XYZ", volume.axesCalibration, volume.axesCalibrated, strict=True)
    steps = {axis: step for axis, step, is_known in calibrations if is_known}
    for loop in file.experiment:
        if loop.type == "TimeLoop":
            steps["T"] = loop.parameters.periodMs / 1000
        elif loop.type == "NETimeLoop" and len(periods := loop.parameters.periods) == 1:
            steps["T"] = periods[0].periodMs / 1000
    is_unmagnified = bool(re.search(_UNMAGNIFIED, " ".join(file.text_info.values())))
    return Acquisition(
        steps,
        [_detection(each, is_unmagnified) for each in channels],
        lens.objectiveNumericalAperture,
        lens.immersionRefractiveIndex,
        lens.objectiveMagnification,
        file.attributes.bitsPerComponentSignificant,
    )


def _detection(entry: Any, is_unmagnified: bool) -> Detection:
    channel, lens, pinhole = entry.channel, entry.microscope, None
    emission, excitation = channel.emissionLambdaNm, channel.excitationLambdaNm
    if entry.volume.componentCount == 3:
        emission = excitation = None  # the library makes these up for a colour camera
    size = lens.pinholeDiameterUm
    with suppress(TypeError, ZeroDivisionError):  # a value is missing
        airy = 1.22e-3 * emission / lens.objectiveNumericalAperture * lens.objectiveMagnification
        pinhole = size / airy if is_unmagnified else None
    flags, mode = set(lens.modalityFlags), None
    if flags & _TRANSMITTED:
        mode = TRANSMITTED
    elif "fluorescence" in flags and not flags & _UNMODELLED:
        mode = CONFOCAL if any("Confocal" in each for each in flags) else WIDEFIELD
    return Detection(channel.name, emission, excitation, pinhole, size, mode)
