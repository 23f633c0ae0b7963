"""A microscope's optics, as OME or ImageJ metadata states them."""

import math
import re
from xml.etree import ElementTree

from gsure_cli.files.picture import Metadata
from gsure_cli.files.pixel_size import MICRONS

_IMMERSIONS = {"Oil": 1.515, "Water": 1.333, "WaterDipping": 1.333, "Air": 1.0, "Glycerol": 1.47}
_WAVELENGTHS = {"wavelength": "EmissionWavelength", "excitation": "ExcitationWavelength"}
# ImageJ has no such fields, but Bio-Formats copies the original file's into its Info text.
_INFO_KEYS = {
    "na": r"Lens ?NA|Numerical ?Aperture|\bNA",
    "immersion": r"Refracti(?:ve|on) ?Index",
    "wavelength": r"Emission ?Wavelength",
    "excitation": r"Excitation ?Wavelength",
}


def stated_optics(metadata: Metadata) -> list[dict[str, float]]:
    """One entry a channel. Faulty values state nothing."""
    if metadata.ome:
        try:
            return _of_ome(ElementTree.fromstring(metadata.ome))
        except ElementTree.ParseError:
            return []
    info = str((metadata.imagej or {}).get("Info", ""))
    listed = {
        name: re.findall(rf"(?:{key})(?: #\d+)? *= *([\d.]+)", info, re.IGNORECASE)
        for name, key in _INFO_KEYS.items()
    }
    count = len(listed["wavelength"]) or 1
    return [
        _numbers(
            {
                name: found[index if len(found) == count else 0]
                for name, found in listed.items()
                if found
            }
        )
        for index in range(count)
    ]


def _of_ome(root: ElementTree.Element) -> list[dict[str, float]]:
    if (image := root.find("{*}Image")) is None:
        return []
    settings = next((each.attrib for each in image.findall("{*}ObjectiveSettings")), {})
    lenses = [each.attrib for each in root.findall("{*}Instrument/{*}Objective")]
    named = [each for each in lenses if each.get("ID") == settings.get("ID")]
    lens = next(iter(named or (lenses if len(lenses) == 1 else [])), {})
    medium = _IMMERSIONS.get(lens.get("Immersion", ""), _IMMERSIONS.get(settings.get("Medium", "")))
    shared = _numbers(
        {"na": lens.get("LensNA"), "immersion": settings.get("RefractiveIndex", medium)}
    )
    magnification = _numbers({"it": lens.get("NominalMagnification")}).get("it")

    def microns(channel: dict[str, str], key: str, unit: str) -> float:
        return _numbers({key: channel.get(key)}).get(key, 0) * MICRONS.get(
            channel.get(f"{key}Unit", unit), 0
        )

    def of_channel(channel: dict[str, str]) -> dict[str, float]:
        found = shared | _numbers(
            {
                name: round(1e3 * microns(channel, key, "nm"), 3)
                for name, key in _WAVELENGTHS.items()
            }
        )
        if magnification and {"na", "wavelength"} <= found.keys():
            airy = 1.22e-3 * found["wavelength"] / found["na"] * magnification
            found |= _numbers({"pinhole": round(microns(channel, "PinholeSize", "µm") / airy, 2)})
        return found

    return [of_channel(each.attrib) for each in image.findall("{*}Pixels/{*}Channel")] or [shared]


def _numbers(texts: dict[str, str | float | None]) -> dict[str, float]:
    numbers = {}
    for name, text in texts.items():
        try:
            numbers[name] = float(text or 0)
        except ValueError:
            continue
    return {name: number for name, number in numbers.items() if 0 < number < math.inf}
