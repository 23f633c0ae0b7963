"""The physical size of a pixel, where a file states it. A print size in dpi is none."""

import math
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gsure_cli.files.picture import Metadata, Picture, Resolution
from gsure_cli.image.raster import Raster
from gsure_cli.runtime.arrays import Shape

MICRONS = {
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


MICRON = "µm"


@dataclass(frozen=True)
class PixelSize:
    #: From row to row and column to column, after from plane to plane if that is stated.
    steps: tuple[float, ...]
    #: `MICRON` or "arcsec".
    unit: str

    def describe(self, ndim: int) -> str:
        steps = self.steps if ndim == 3 else self.steps[-1:]
        return f"{' x '.join(f'{step:.4g}' for step in steps)} {self.unit}"


def pixel_size(metadata: Metadata, shape: Shape = ()) -> PixelSize | None:
    """`shape` is the image's, for files that state only its extent."""
    try:
        size = _of_fits(metadata.fits.header) if metadata.fits else _of_tiff(metadata, shape)
    except (KeyError, TypeError, ValueError, ZeroDivisionError):  # a faulty entry states nothing
        return None
    return size if size and all(0 < each < math.inf for each in size.steps) else None


def with_voxel(picture: Picture, image: Raster, voxel: tuple[float, ...]) -> Picture:
    """In µm, in place of what the file states. `image` is its raster, with the axes settled."""
    metadata, sizes = picture.metadata, dict(zip("XYZ", voxel[::-1], strict=False))
    if metadata.fits:
        header = metadata.fits.header.copy()
        for axis, size in sizes.items():
            header[f"{axis}VOXEL"] = (size, f"[um] size of a voxel along {axis}")
        return replace(
            picture, metadata=replace(metadata, fits=replace(metadata.fits, header=header))
        )
    changes: dict[str, Any] = {"resolution": Resolution(1 / sizes["X"], 1 / sizes["Y"], None)}
    if metadata.ome:
        stale = rf'\sPhysicalSize[{"".join(sizes)}](?:Unit)?="[^"]*"'
        stated = "".join(f' PhysicalSize{axis}="{size!r}"' for axis, size in sizes.items())
        changes = {
            "ome": re.sub(r"<(\w+:)?Pixels\b", rf"\g<0>{stated}", re.sub(stale, "", metadata.ome))
        }
    else:
        kept = {k: v for k, v in (metadata.imagej or {}).items() if k not in ("yunit", "zunit")}
        changes["imagej"] = (
            kept | {"unit": "um"} | ({"spacing": sizes["Z"]} if "Z" in sizes else {})
        )
        # ImageJ has no unnamed axis.
        picture = replace(picture, raster=replace(picture.raster, axes=image.axes))
    return replace(picture, metadata=replace(metadata, **changes))


def _of_tiff(metadata: Metadata, shape: Shape) -> PixelSize | None:
    stated = dict(re.findall(r'PhysicalSize([XYZ](?:Unit)?)="([^"]*)"', metadata.ome or "")[::-1])
    if "X" in stated and "Y" in stated:
        steps = (
            float(stated[a]) * MICRONS[stated.get(f"{a}Unit", MICRON)] for a in "ZYX" if a in stated
        )
        return PixelSize(tuple(steps), MICRON)
    # Amira's and Priism's: the centres of the first and last voxels, from X to Z.
    if len(shape) == 3 and (
        box := re.match(r"BoundingBox((?: \S+){6})", metadata.description or "")
    ):
        extents = np.diff(np.array(box[1].split(), float).reshape(3, 2))[::-1, 0].tolist()
        return PixelSize(tuple(e / (n - 1) for e, n in zip(extents, shape, strict=True)), MICRON)
    if not (resolution := metadata.resolution):
        return None
    imagej = metadata.imagej or {}
    microns = MICRONS.get(imagej.get("unit", ""))
    planes = (
        [float(imagej["spacing"]) * MICRONS.get(imagej.get("zunit", ""), microns)]
        if microns and imagej.get("spacing")
        else []
    )
    if resolution.unit == "cm" and resolution.x > _FINEST_PRINT:
        microns = microns or 1e4
    return (
        PixelSize((*planes, microns / resolution.y, microns / resolution.x), MICRON)
        if microns
        else None
    )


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
        return PixelSize((3600 * step(2), 3600 * step(1)), "arcsec")
    stated = next((float(header[key]) for key in _ARCSECONDS_KEYS if key in header), None)
    return PixelSize((stated, stated), "arcsec") if stated else None
