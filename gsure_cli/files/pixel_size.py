"""The physical size of a pixel, where a file states it. A print size in dpi is none."""

import math
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gsure_cli.files import ome
from gsure_cli.files.lengths import microns
from gsure_cli.files.picture import Metadata, Picture, Resolution
from gsure_cli.image.raster import Raster
from gsure_cli.runtime.arrays import Shape

# No printer has more dots a centimetre, so a finer resolution is a microscope's.
_FINEST_PRINT = 2000
_ARCSECONDS = {"deg": 3600, "degree": 3600, "arcmin": 60, "arcsec": 1, "mas": 1e-3, "rad": 206264.8}
# The cards of STPSF and POPPY, Tiny Tim, GalSim, TIPTOP and cameras, with their units.
_SCALE_KEYS = dict.fromkeys(
    ("PIXELSCL", "PIXSCALE", "GS_SCALE", "PIXSCAL1", "SECPIX", "SECPIX1"), 1.0
)
_SCALE_KEYS["PIX_MAS"] = 1e-3
# STPSF's and POPPY's first. They give the second to a step of their own computation.
_OVERSAMPLING_KEYS = ("DET_SAMP", "OVERSAMP", "OVERSMPL")
MICRON = "µm"


@dataclass(frozen=True)
class PixelSize:
    #: From row to row and column to column, after from plane to plane if that is stated.
    steps: tuple[float, ...]
    #: `MICRON` or "arcsec".
    unit: str
    #: Whether the step from plane to plane is only the format's default.
    is_depth_assumed: bool = False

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


def oversampling(metadata: Metadata) -> float | None:
    """How many of a simulated PSF's pixels lie along one of the detector's."""
    header = metadata.fits.header if metadata.fits else {}
    return next((ome.positive(header[key]) for key in _OVERSAMPLING_KEYS if key in header), None)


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
        changes = {"ome": ome.with_sizes(metadata.ome, sizes)}
    else:
        kept = {k: v for k, v in (metadata.imagej or {}).items() if k not in ("yunit", "zunit")}
        changes["imagej"] = (
            kept | {"unit": "um"} | ({"spacing": sizes["Z"]} if "Z" in sizes else {})
        )
        # ImageJ has no unnamed axis.
        picture = replace(picture, raster=replace(picture.raster, axes=image.axes))
    return replace(picture, metadata=replace(metadata, **changes))


def _of_tiff(metadata: Metadata, shape: Shape) -> PixelSize | None:
    pixels = ome.first(ome.parse(metadata.ome), "Image", "Pixels")
    depth, height, width = (ome.length(pixels, f"PhysicalSize{axis}") for axis in "ZYX")
    if height and width:
        return PixelSize((depth, height, width) if depth else (height, width), MICRON)
    # Amira's and Priism's: the centres of the first and last voxels, from X to Z.
    if len(shape) == 3 and (
        box := re.match(r"BoundingBox((?: \S+){6})", metadata.description or "")
    ):
        extents = np.diff(np.array(box[1].split(), float).reshape(3, 2))[::-1, 0].tolist()
        return PixelSize(tuple(e / (n - 1) for e, n in zip(extents, shape, strict=True)), MICRON)
    if not (resolution := metadata.resolution):
        return None
    imagej = metadata.imagej or {}
    across = microns(imagej.get("unit"))
    if resolution.unit == "cm" and resolution.x > _FINEST_PRINT:
        across = across or 1e4
    elif not across or across >= 1e4:  # ImageJ keeps a print size in cm or inches
        return None
    down, deep = (microns(imagej[k]) if k in imagej else across for k in ("yunit", "zunit"))
    steps = (down or across) / resolution.y, across / resolution.x
    if not deep or not (
        imagej.get("spacing") or ("unit" in imagej and imagej.get("slices", 1) > 1)
    ):
        return PixelSize(steps, MICRON)
    # ImageJ leaves out a spacing of 1.
    spacing = abs(float(imagej.get("spacing", 1))) * deep
    return PixelSize((spacing, *steps), MICRON, "spacing" not in imagej)


def _of_fits(header: Any) -> PixelSize | None:
    def step(axis: int) -> float:
        if "CD1_1" in header or "CD1_2" in header:
            return math.hypot(*(header.get(f"CD{world}_{axis}", 0) for world in (1, 2)))
        column = (
            header.get(f"PC{world}_{axis}", float(world == axis)) * header[f"CDELT{world}"]
            for world in (1, 2)
        )
        return math.hypot(*column)

    if "XVOXEL" in header:
        return PixelSize(
            tuple(float(header[f"{a}VOXEL"]) for a in "ZYX" if f"{a}VOXEL" in header), MICRON
        )
    is_celestial = re.match(r"RA--|DEC-|.LON|.LAT", str(header.get("CTYPE1", "")))
    unit = str(header.get("CUNIT1") or ("deg" if is_celestial else "")).strip().lower()
    if unit in _ARCSECONDS and {"CD1_1", "CD1_2", "CDELT1"} & set(header):
        return PixelSize((_ARCSECONDS[unit] * step(2), _ARCSECONDS[unit] * step(1)), "arcsec")
    for key, usual in _SCALE_KEYS.items():
        if key in header:
            named = re.search(r"\b(?:mas|deg|arcmin)\b", header.comments[key].lower())
            return PixelSize(
                (header[key] * (_ARCSECONDS[named[0]] if named else usual),) * 2, "arcsec"
            )
    return None
