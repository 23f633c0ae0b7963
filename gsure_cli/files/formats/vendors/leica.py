"""Leica's LIF. Each image is a series, and so is each tile of a tile scan."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from gsure_cli.errors import MissingExtraError
from gsure_cli.files.acquisition import Acquisition, Detection, acquired
from gsure_cli.files.lengths import microns, seconds
from gsure_cli.files.ome import number, positive
from gsure_cli.files.picture import Picture, chosen, require_within_limit
from gsure_cli.image.microscope import CONFOCAL, TRANSMITTED, WIDEFIELD

try:
    import liffile
except ImportError:
    raise MissingExtraError("LIF", "liffile", "microscopy") from None

_SCAN, _CAMERA = "ATLConfocalSettingDefinition", "ATLCameraSettingDefinition"
_AXES = {"1": "X", "2": "Y", "3": "Z", "4": "T"}


def count(path: Path) -> int:
    with path.open("rb") as stream, liffile.LifFile(stream) as file:
        return len(_series(file))


def read(path: Path, max_pixels: float, series: int | None) -> Picture:
    with path.open("rb") as stream, liffile.LifFile(stream) as file:
        every = _series(file)
        image, tile = chosen(every, series)
        sizes = {axis: n for axis, n in image.sizes.items() if axis != "M"}
        require_within_limit(tuple(n for axis, n in sizes.items() if axis != "S"), max_pixels)
        pixels = (image.frames(M=tile) if "M" in image.sizes else image).asarray()
        picture = acquired(pixels.reshape(*sizes.values()), list(sizes), _acquisition(image))
    return replace(picture, series_count=len(every))


def _series(file: Any) -> list[tuple[Any, int]]:
    # Lifetime data has an image's entry, but no pixels.
    images = (each for each in file.images if not getattr(each, "is_flim", False))
    return [(each, tile) for each in images for tile in range(each.sizes.get("M", 1))]


def _acquisition(image: Any) -> Acquisition:
    data = image.xml_element.find("Data/Image")
    steps: dict[str, object] = {
        _AXES[each.get("DimID")]: _step(each)
        for each in data.findall("ImageDescription/Dimensions/DimensionDescription")
        if each.get("DimID") in _AXES
    }
    # Older software keeps the objective in records of its own.
    settings = {e.get("Attribute"): e.get("Variant") for e in data.iter("FilterSettingRecord")}
    for each in reversed([*data.iter(_SCAN), *data.iter(_CAMERA)]):
        settings |= each.attrib
    scans = data.findall(f".//LDM_Block_Sequential_List/{_SCAN}") or data.findall(f"*/{_SCAN}")[:1]
    channels = [each for scan in scans for each in _scanned(scan, data, settings)]
    return Acquisition(
        steps,
        channels or list(map(_photographed, data.findall(f"*/{_CAMERA}/*/WideFieldChannelInfo"))),
        settings.get("NumericalAperture"),
        settings.get("RefractionIndex"),
        settings.get("Magnification"),
        next((each.get("Resolution") for each in data.iter("ChannelDescription")), None),
        image.name,
    )


def _step(dimension: Element) -> float:
    """In µm or seconds; 0 if it is not known. The length runs from centre to centre."""
    unit, steps = dimension.get("Unit"), number(dimension.get("NumberOfElements")) - 1
    length = abs(number(dimension.get("Length"))) * (microns(unit) or seconds(unit) or 0)
    return length / steps if steps > 0 else 0.0


def _scanned(scan: Element, data: Element, shared: dict[str, str]) -> Iterator[Detection]:
    """A channel for each active detector, lit by the longest laser line below its band."""
    settings = shared | scan.attrib
    bands = {e.get("Channel"): e for e in (*data.iter("MultiBand"), *scan.iter("MultiBand"))}
    lit = (each for each in scan.iter("LaserLineSetting") if positive(each.get("IntensityDev")))
    lines = [line for each in lit if (line := positive(each.get("LaserLine")))]
    airy = positive(settings.get("PinholeAiry"))
    stated_for = positive(settings.get("EmissionWavelengthForPinholeAiryCalculation"))
    for detector in scan.findall("DetectorList/Detector[@IsActive='1']"):
        band = bands.get(detector.get("Channel"), Element("MultiBand"))
        low, high = positive(band.get("LeftWorld")), positive(band.get("RightWorld"))
        name = band.get("DyeName", "").removeprefix("Leica/") or detector.get("Name", "")
        if not (low and high):
            yield Detection(name, mode=TRANSMITTED if detector.get("ScanType") == "TLD" else None)
            continue
        emission = round((low + high) / 2, 1)
        excitation = max((line for line in lines if line < low), default=None)
        yield Detection(
            name,
            emission,
            excitation,
            airy * stated_for / emission if airy and stated_for else airy,
            1e6 * (positive(settings.get("Pinhole")) or 0),
            CONFOCAL if excitation and settings.get("IsSTEDActive") != "1" else None,
        )


def _photographed(channel: Element) -> Detection:
    method = channel.get("ContrastingMethodName", "")
    mode = WIDEFIELD if method == "FLUO" else TRANSMITTED if method.startswith("TL") else None
    return Detection(channel.get("UserDefName", ""), channel.get("EmissionWavelength"), mode=mode)
