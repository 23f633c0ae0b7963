"""Where an OME-Zarr image lies in space and time: to OME-XML's terms, and back."""

from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from gsure_cli.files import ome
from gsure_cli.files.lengths import microns, seconds
from gsure_cli.files.picture import Picture
from gsure_cli.files.pixel_size import MICRON, pixel_size

TYPES = {"T": "time", "C": "channel", "Z": "space", "Y": "space", "X": "space"}
# OME's unit for lengths that have none.
_UNITLESS = "reference frame"


class Axis(NamedTuple):
    """In µm or seconds, if it `has_unit`."""

    step: float = 1.0
    #: Of the first sample's centre.
    origin: float = 0.0
    has_unit: bool = False


def stated_axes(multiscale: Any) -> list[tuple[str, Axis]]:
    """Each by its letter. The finest level's transformations come first, and then the image's."""
    axes = [a if isinstance(a, dict) else {"name": a} for a in multiscale.get("axes", "tczyx")]
    steps, origins = np.ones(len(axes)), np.zeros(len(axes))
    for owner in (multiscale["datasets"][0], multiscale):
        for change in owner.get("coordinateTransformations", ()):
            steps = steps * change.get("scale", 1)
            origins = origins * change.get("scale", 1) + change.get("translation", 0)

    def described(axis: Any, step: float, origin: float) -> tuple[str, Axis]:
        letter = {"time": "T", "channel": "C"}.get(axis.get("type"), axis["name"].upper())
        unit = (seconds if letter == "T" else microns)(axis.get("unit"))
        return letter, Axis(step * (unit or 1), origin * (unit or 1), bool(unit))

    return list(map(described, axes, steps.tolist(), origins.tolist()))


def state_in(pixels: Element, axes: dict[str, Axis]) -> None:
    """In the Pixels element, in place of what it says."""
    for letter, axis in axes.items():
        if letter not in "TZYX" or axis == Axis() or axis.step <= 0:
            continue
        if letter == "T" and not axis.has_unit:
            continue
        step, origin = _keys(letter)
        unit = "s" if letter == "T" else MICRON if axis.has_unit else _UNITLESS
        pixels.attrib |= {step: repr(axis.step), f"{step}Unit": unit}
        if axis.origin:
            ome.first_plane(pixels).attrib |= {origin: repr(axis.origin), f"{origin}Unit": unit}


def written_axes(picture: Picture, letters: str, levels: int) -> dict[str, Any]:
    """The `axes` and `datasets` of a result. Each level halves the rows and the columns."""
    axes = [_of_result(picture, letter) for letter in letters]

    def dataset(level: int) -> dict[str, Any]:
        factors = np.array([2**level if letter in "YX" else 1 for letter in letters])
        steps, origins, _ = np.transpose(axes)
        changes = [{"type": "scale", "scale": (steps * factors).tolist()}]
        if (origins := origins + steps * (factors - 1) / 2).any():
            changes.append({"type": "translation", "translation": origins.tolist()})
        return {"path": str(level), "coordinateTransformations": changes}

    return {
        "axes": [
            {"name": letter.lower(), "type": TYPES[letter]}
            | ({"unit": "second" if letter == "T" else "micrometer"} if axis.has_unit else {})
            for letter, axis in zip(letters, axes, strict=True)
        ],
        "datasets": list(map(dataset, range(levels))),
    }


def _keys(letter: str) -> tuple[str, str]:
    """OME's attributes for the step, of the pixels; and for the origin, of their first plane."""
    return (
        ("TimeIncrement", "DeltaT")
        if letter == "T"
        else (f"PhysicalSize{letter}", f"Position{letter}")
    )


def _of_result(picture: Picture, letter: str) -> Axis:
    pixels = ome.first(ome.parse(picture.metadata.ome), "Image", "Pixels")
    origin_key, plane = _keys(letter)[1], ome.first_plane(pixels)
    in_units, usual = (seconds, "s") if letter == "T" else (microns, _UNITLESS)
    step, has_unit = _step(picture, pixels, letter)
    unit = in_units(plane.get(f"{origin_key}Unit", usual))
    # A position says nothing unless its unit compares with the step's.
    is_placed = step and has_unit == bool(unit)
    origin = ome.number(plane.get(origin_key)) * (unit or 1) if is_placed else 0.0
    step = step or 1.0
    if letter in "YX" and (is_placed or has_unit):
        step /= picture.enlargement.factor
        origin -= step * picture.enlargement.origin["YX".index(letter)]
    return Axis(step, origin, has_unit)


def _step(picture: Picture, pixels: Element, letter: str) -> tuple[float | None, bool]:
    """The input's, and whether it has a unit."""
    key, imagej = _keys(letter)[0], picture.metadata.imagej or {}
    if letter == "T":
        step = ome.positive(pixels.get(key) or imagej.get("finterval"))
        unit = seconds(pixels.get(f"{key}Unit") or imagej.get("tunit", "s"))
        return (step * unit, True) if step and unit else (None, False)
    size = pixel_size(picture.metadata, picture.raster.pixels.shape)
    known = dict(zip("XYZ", size.steps[::-1], strict=False)) if size and size.unit == MICRON else {}
    if length := known.get(letter) or ome.length(pixels, key):
        return length, True
    return ome.positive(pixels.get(key)), False
