"""The physical size of a pixel, where a file states it. A print size in dpi is none."""

import math
import re
from dataclasses import dataclass
from typing import Any

from gsure_cli.files.picture import Metadata

_MICRONS = {
    "nm": 1e-3,
    "um": 1.0,
    "µm": 1.0,
    "μm": 1.0,
    "\\u00B5m": 1.0,
    "micron": 1.0,
    "microns": 1.0,
    "mm": 1e3,
}
# No printer has more dots a centimetre, so a finer resolution is a microscope's.
_FINEST_PRINT = 2000
_ARCSECONDS_KEYS = ("PIXSCALE", "PIXSCAL1", "SECPIX", "SECPIX1")


@dataclass(frozen=True)
class PixelSize:
    down: float
    across: float
    #: "µm" or "arcsec".
    unit: str

    def __str__(self) -> str:
        return f"{self.across:.4g} {self.unit}"


def pixel_size(metadata: Metadata) -> PixelSize | None:
    try:
        size = _of_fits(metadata.fits.header) if metadata.fits else _of_tiff(metadata)
    except (KeyError, TypeError, ValueError):  # a faulty entry states nothing
        return None
    return size if size and all(0 < each < math.inf for each in (size.down, size.across)) else None


def _of_tiff(metadata: Metadata) -> PixelSize | None:
    stated = dict(re.findall(r'PhysicalSize([XY](?:Unit)?)="([^"]*)"', metadata.ome or "")[::-1])
    if "X" in stated and "Y" in stated:
        down, across = (float(stated[a]) * _MICRONS[stated.get(f"{a}Unit", "µm")] for a in "YX")
        return PixelSize(down, across, "µm")
    if not (resolution := metadata.resolution):
        return None
    microns = _MICRONS.get((metadata.imagej or {}).get("unit", ""))
    if resolution.unit == "cm" and resolution.x > _FINEST_PRINT:
        microns = microns or 1e4
    return PixelSize(microns / resolution.y, microns / resolution.x, "µm") if microns else None


def _of_fits(header: Any) -> PixelSize | None:
    def step(axis: int) -> float:
        if "CD1_1" in header or "CD1_2" in header:
            return math.hypot(*(header.get(f"CD{world}_{axis}", 0) for world in (1, 2)))
        column = (
            header.get(f"PC{world}_{axis}", float(world == axis)) * header[f"CDELT{world}"]
            for world in (1, 2)
        )
        return math.hypot(*column)

    is_celestial = re.match(r"RA--|DEC-|.LON|.LAT", str(header.get("CTYPE1", "")))
    if is_celestial and header.get("CUNIT1", "deg").strip() == "deg":
        return PixelSize(3600 * step(2), 3600 * step(1), "arcsec")
    stated = next((float(header[key]) for key in _ARCSECONDS_KEYS if key in header), None)
    return PixelSize(stated, stated, "arcsec") if stated else None
