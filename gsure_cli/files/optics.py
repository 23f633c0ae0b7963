"""A microscope's optics, as OME or ImageJ metadata states them."""

import re
from collections.abc import Mapping
from itertools import zip_longest
from xml.etree.ElementTree import Element

from gsure_cli.files import ome
from gsure_cli.files.picture import Metadata
from gsure_cli.image.microscope import CONFOCAL, TRANSMITTED, WIDEFIELD, Channel, Microscope

IMMERSIONS = {"Oil": 1.515, "Water": 1.333, "WaterDipping": 1.333, "Air": 1.0, "Glycerol": 1.47}
#: OME's and Zeiss's acquisition modes, and the ways of contrast without fluorescence.
MODES = {
    "WideField": WIDEFIELD,
    "LaserScanningConfocalMicroscopy": CONFOCAL,
    "SpinningDiskConfocal": CONFOCAL,
} | dict.fromkeys(("BrightField", "Brightfield", "Transmitted", "Phase", "DIC"), TRANSMITTED)
_WAVELENGTHS = {"wavelength": "EmissionWavelength", "excitation": "ExcitationWavelength"}
# ImageJ has no such fields, but Bio-Formats copies the original file's into its Info text.
_INFO_KEYS = {
    "na": r"Lens ?NA|Numerical ?Aperture|\bNA",
    "immersion": r"Refracti(?:ve|on) ?Index",
    "wavelength": r"Emission ?Wavelength",
    "excitation": r"Excitation ?Wavelength",
}


def stated_optics(metadata: Metadata) -> Microscope:
    """Without the voxel. Faulty values state nothing."""
    if metadata.ome:
        return _of_ome(ome.parse(metadata.ome))
    info = str((metadata.imagej or {}).get("Info", ""))
    listed = {
        name: re.findall(rf"(?:{key})(?: #\d+)? *= *([\d.]+)", info, re.IGNORECASE)
        for name, key in _INFO_KEYS.items()
    }
    count = max(len(listed[name]) for name in _WAVELENGTHS) or 1
    doubts = {}
    for name, texts in listed.items():
        if len(set(map(ome.positive, texts))) == 1 and (name not in _WAVELENGTHS or texts[1:]):
            listed[name] = texts[:1] * count
        elif texts and (len(texts) != count or name not in _WAVELENGTHS):
            doubts[name] = f"its {name} ({', '.join(texts[:8])}) cannot be matched to its channels"
            listed[name] = []
    rows = (dict(zip(listed, row, strict=True)) for row in zip_longest(*listed.values()))
    channels = tuple(Channel(_numbers(row), None, doubts) for row in rows)
    return Microscope(channels=channels or (Channel(doubts=doubts),) * bool(doubts))


def mode_of(*words: str | None) -> str | None:
    """From a channel's way of contrast, its illumination and its acquisition mode."""
    return next((MODES[each] for each in words if each in MODES), None)


def _of_ome(root: Element) -> Microscope:
    image = ome.first(root, "Image")
    settings, pixels = ome.first(image, "ObjectiveSettings"), ome.first(image, "Pixels")
    lenses = root.findall("{*}Instrument/{*}Objective")
    named = [each for each in lenses if each.get("ID") == settings.get("ID")]
    lens = next(iter(named or (lenses if len(lenses) == 1 else [])), Element("Objective"))
    medium = IMMERSIONS.get(lens.get("Immersion", ""), IMMERSIONS.get(settings.get("Medium", "")))
    shared = _numbers({"na": lens.get("LensNA"), "immersion": medium})
    shared |= _numbers({"immersion": settings.get("RefractiveIndex")})

    def of_channel(channel: Element) -> Channel:
        lengths = {name: ome.length(channel, key, "nm") for name, key in _WAVELENGTHS.items()}
        values = shared | {name: round(1e3 * each, 3) for name, each in lengths.items() if each}
        values |= _numbers({"pinhole": ome.annotations(root, channel).get(ome.AIRY_PINHOLE)})
        doubts = {}
        if (size := ome.length(channel, "PinholeSize")) and "pinhole" not in values:
            doubts["pinhole"] = (
                f"what its pinhole of {size:.3g} µm means depends on the scanner's magnification"
            )
        ways = map(channel.get, ("ContrastMethod", "IlluminationType", "AcquisitionMode"))
        return Channel(values, mode_of(*ways), doubts)

    channels = tuple(map(of_channel, pixels.findall("{*}Channel"))) or (Channel(shared),)
    bits = ome.positive(pixels.get("SignificantBits"))
    return Microscope(
        channels=channels,
        is_section=ome.SECTION in ome.annotations(root, image),
        bits=int(bits) if bits and bits <= 32 and pixels.get("Type", "")[:4] == "uint" else None,
    )


def _numbers(texts: Mapping[str, object]) -> dict[str, float]:
    return {name: number for name, text in texts.items() if (number := ome.positive(text))}
