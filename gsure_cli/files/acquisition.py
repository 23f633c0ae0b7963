"""What a vendor's file says of how it was taken, put into OME's terms."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from gsure_cli.files import ome
from gsure_cli.files.picture import Metadata, Picture
from gsure_cli.image.lazy import is_worth_regions
from gsure_cli.image.microscope import CONFOCAL, TRANSMITTED, WIDEFIELD
from gsure_cli.image.raster import Raster, as_numbers
from gsure_cli.runtime.arrays import Array, Shape

#: The axes as they are held and written, in OME's notation.
ORDER = "XYCZT"
_SCHEMA = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
_MODES = {
    WIDEFIELD: "WideField",
    CONFOCAL: "LaserScanningConfocalMicroscopy",
    TRANSMITTED: "BrightField",
}


@dataclass(frozen=True)
class Detection:
    """One channel. Whatever is no positive number counts as unstated."""

    name: str = ""
    #: In nm.
    emission: object = None
    excitation: object = None
    #: Its diameter in Airy units, and in µm where it stands.
    pinhole: object = None
    pinhole_size: object = None
    mode: str | None = None


@dataclass(frozen=True)
class Acquisition:
    #: Along X, Y and Z in µm, and along T in seconds.
    steps: Mapping[str, object] = field(default_factory=dict)
    channels: Sequence[Detection] = ()
    na: object = None
    immersion: object = None
    magnification: object = None
    #: Of the sensor's values.
    bits: object = None
    name: str = ""


def acquired(pixels: Array, axes: Sequence[str], acquisition: Acquisition) -> Picture:
    """With its axes in OME's order. Others than T, Z, C, Y, X and S become part of T."""
    lengths = {axis: n for axis, n in zip(axes, pixels.shape, strict=True) if n > 1}
    pixels, notes = as_numbers(pixels)[*(slice(None) if n > 1 else 0 for n in pixels.shape)], []
    across = [axis for axis in "YX" if axis in lengths]
    section = f"{across[0]}Z" if "Z" in lengths and len(across) == 1 else None
    if section:
        renamed = {"Z": "Y", across[0]: "X"}
        lengths = {renamed.get(axis, axis): n for axis, n in lengths.items()}
        steps = {new: acquisition.steps.get(old) for old, new in (renamed | {"T": "T"}).items()}
        acquisition = replace(acquisition, steps=steps)
        notes.append(f"it is an {section} section, so its rows are depth")
    if others := [axis for axis in lengths if axis not in list("TZCYXS")]:
        acquisition = replace(acquisition, steps={**acquisition.steps, "T": None})
        notes.append(f"its axes {', '.join(others)} are written as part of the time axis")
    order = [axis for axis in (*others, *"TZCYXS") if axis in lengths]
    pixels = pixels.transpose([list(lengths).index(axis) for axis in order])
    lengths["T"] = math.prod(lengths.get(axis, 1) for axis in (*others, "T"))
    sizes = {axis: lengths.get(axis, 1) for axis in "TZCYXS"}
    kept = "".join(axis for axis, n in sizes.items() if n > 1 or axis in "YX")
    if len(acquisition.channels) not in (0, sizes["C"]):
        acquisition = replace(acquisition, channels=())
        notes.append("its wavelengths cannot be matched to its channels, and were left out")
    if pixels.shape != (shape := tuple(sizes[axis] for axis in kept)):
        pixels = np.reshape(np.asarray(pixels), shape)
    raster = Raster(pixels, kept)
    xml = _described(acquisition, sizes, pixels.dtype.name, section)
    return Picture(raster, Metadata(ome=xml), notes=tuple(notes))


def may_stay(axes: Sequence[str], shape: Shape, dtype: Any) -> bool:
    """Whether it is large, and `acquired` can rearrange it without reading it."""
    long = {axis for axis, length in zip(axes, shape, strict=True) if length > 1}
    return set("YX") <= long <= set("TZCYXS") and is_worth_regions(shape, dtype)


def _described(found: Acquisition, sizes: dict[str, int], dtype: str, section: str | None) -> str:
    root, annotations = Element(f"{{{_SCHEMA}}}OME"), list[tuple[str, str]]()

    def annotate(owner: Element, key: str, value: str) -> None:
        _add(owner, "AnnotationRef", ID=f"Annotation:{len(annotations)}")
        annotations.append((key, value))

    instrument = _add(root, "Instrument", ID="Instrument:0")
    lens = _numbers(LensNA=found.na, NominalMagnification=found.magnification)
    _add(instrument, "Objective", ID="Objective:0", **lens)
    image = _add(root, "Image", ID="Image:0", Name=found.name)
    _add(image, "InstrumentRef", ID="Instrument:0")
    _add(image, "ObjectiveSettings", ID="Objective:0", **_numbers(RefractiveIndex=found.immersion))
    counts = {f"Size{axis}": sizes[axis] for axis in "XYZT"} | {"SizeC": sizes["C"] * sizes["S"]}
    steps = {f"PhysicalSize{a}": found.steps.get(a) for a in "XYZ" if a != "Z" or sizes[a] > 1}
    stated = _numbers(
        **counts, **steps, TimeIncrement=found.steps.get("T"), SignificantBits=found.bits
    )
    pixels = _add(image, "Pixels", ID="Pixels:0", DimensionOrder=ORDER, Type=dtype, **stated)
    for index, each in enumerate(found.channels or [Detection()] * sizes["C"]):
        stated = _numbers(
            SamplesPerPixel=sizes["S"],
            EmissionWavelength=each.emission,
            ExcitationWavelength=each.excitation,
            PinholeSize=each.pinhole_size,
        )
        stated["AcquisitionMode"] = _MODES.get(each.mode or "", "")
        channel = _add(pixels, "Channel", ID=f"Channel:0:{index}", Name=each.name, **stated)
        if pinhole := ome.positive(each.pinhole):
            annotate(channel, ome.AIRY_PINHOLE, f"{pinhole:.3g}")
    if section:
        annotate(image, ome.SECTION, section)
    maps = _add(root, "StructuredAnnotations")
    for index, (key, value) in enumerate(annotations):
        entry = _add(_add(maps, "MapAnnotation", ID=f"Annotation:{index}"), "Value")
        _add(entry, "M", K=key).text = value
    return ome.as_text(root)


def _add(parent: Element, name: str, **texts: str) -> Element:
    """XML has no way to write control characters."""
    stated = {
        key: re.sub("[\0-\x1f\ud800-\udfff]", "", text) for key, text in texts.items() if text
    }
    return SubElement(parent, f"{{{_SCHEMA}}}{name}", stated)


def _numbers(**values: object) -> dict[str, str]:
    return {key: f"{n:.10g}" for key, value in values.items() if (n := ome.positive(value))}
