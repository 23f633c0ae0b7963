"""OME-Zarr: versions 0.1 to 0.5 are read, and 0.4 is written, which most viewers open."""

import json
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from gsure_cli import __version__
from gsure_cli.files import ome
from gsure_cli.files.acquisition import ORDER, Acquisition, Detection, acquired, may_stay
from gsure_cli.files.formats.zarr_arrays import StoredArray, fill_halved, halving, level_count
from gsure_cli.files.formats.zarr_axes import TYPES, state_in, stated_axes, written_axes
from gsure_cli.files.formats.zarr_series import attributes, series_of
from gsure_cli.files.picture import Picture, chosen, require_within_limit
from gsure_cli.files.stores import OME_XML, PROCESSED
from gsure_cli.image.raster import Raster

_CHUNK = {"Y": 1024, "X": 1024}


def count(path: Path) -> int:
    return len(series_of(path))


def read(path: Path, max_pixels: float, series: int | None) -> Picture:
    own = chosen(every := series_of(path), series)
    stated = attributes(group := own.group)
    multiscale, channels = stated["multiscales"][0], stated.get("omero", {}).get("channels", ())
    array, axes = group[multiscale["datasets"][0]["path"]], stated_axes(multiscale)
    letters = [letter for letter, _ in axes]
    if may_stay(letters, array.shape, array.dtype):
        values = StoredArray(path.absolute() / array.path).pixels()
    else:
        require_within_limit(array.shape, max_pixels)
        values = array[...]
    acquisition = Acquisition(
        {letter: axis.step for letter, axis in axes if axis.has_unit},
        [Detection(each.get("label") or "") for each in channels],
        name=multiscale.get("name") or "",
    )
    picture = acquired(values, letters, acquisition)
    root = ome.parse(_fitting_xml(own.xml, picture) or picture.metadata.ome)
    pixels = ome.first(root, "Image", "Pixels")
    pixels.set("DimensionOrder", ORDER)
    # A section, or further axes, were rearranged, and have their steps already.
    if not picture.notes:
        state_in(pixels, dict(axes))
    if len(channels) == len(elements := pixels.findall("{*}Channel")):
        for element, channel in zip(elements, channels, strict=True):
            if re.fullmatch("[0-9A-Fa-f]{6}", colour := str(channel.get("color"))):
                element.set("Color", str(int.from_bytes(bytes.fromhex(f"{colour}ff"), signed=True)))
    picture = replace(picture, metadata=replace(picture.metadata, ome=ome.as_text(root)))
    if "labels" in group:
        picture = picture.noting("its label images were left out")
    return replace(picture, series_count=len(every))


def _fitting_xml(xml: str | None, picture: Picture) -> str | None:
    stated, own = (ome.first(ome.parse(e), "Image", "Pixels") for e in (xml, picture.metadata.ome))
    is_alike = all(stated.get(f"Size{axis}") == own.get(f"Size{axis}") for axis in ORDER)
    is_planar = all(each.get("SamplesPerPixel", "1") == "1" for each in stated)
    return xml if is_alike and is_planar else None


def write(folder: Path, picture: Picture) -> None:
    order, axes = stored_axes(picture.raster)
    pixels = picture.raster.pixels.transpose(order)
    chunks = tuple(_CHUNK.get(axis, 1) for axis in axes)
    level = StoredArray.create(folder / "0", pixels.shape, pixels.dtype, chunks)
    level.write(tuple(slice(0, n) for n in pixels.shape), pixels)
    for _ in range(1, level_count(pixels.shape)):
        source, level = level, halving(level)
        for box in level.chunks():
            fill_halved(source, level, box)
    planes = np.moveaxis(pixels, axes.index("C"), 0) if "C" in axes else pixels[None]
    ends = (np.fmin, np.fmax)
    ranges = [[float(np.nan_to_num(end.reduce(each, None))) for end in ends] for each in planes]
    describe(folder, picture, ranges)


def describe(folder: Path, picture: Picture, ranges: Sequence[Sequence[float]]) -> None:
    """Make an image of the arrays in a folder. `ranges` are those of each channel's values."""
    pixels = picture.raster.pixels
    (folder / ".zgroup").write_text(json.dumps({"zarr_format": 2}))
    (folder / ".zattrs").write_text(json.dumps(_described(picture, ranges), indent=2))
    if (xml := picture.metadata.ome) and pixels.dtype.name in ome.TYPES:
        (folder / "OME").mkdir(exist_ok=True)
        (folder / "OME/.zgroup").write_bytes((folder / ".zgroup").read_bytes())
        (folder / OME_XML).write_bytes(
            ome.for_output(ome.in_order(xml, "XYZCT"), picture, "MetadataOnly")
        )


def stored_axes(raster: Raster) -> tuple[list[int], str]:
    """Their order, and their letters. Colours are channels; unnamed axes are depth, then time."""
    letters = list(raster.axes if "C" in raster.axes else raster.axes.replace("S", "C"))
    free = [axis for axis in "TZ" if axis not in letters]
    for index in reversed(range(len(letters))):
        if letters[index] not in TYPES or letters[index] in letters[:index]:
            if not free:
                raise ValueError(f"it has no place for the axes {raster.axes}")
            letters[index] = free.pop()
    axes = "".join(axis for axis in TYPES if axis in letters)
    return [letters.index(axis) for axis in axes], axes


def _described(picture: Picture, ranges: Sequence[Sequence[float]]) -> dict[str, Any]:
    axes, levels = stored_axes(picture.raster)[1], level_count(picture.raster.size)
    image = ome.first(ome.parse(picture.metadata.ome), "Image")
    multiscale = {
        "version": "0.4",
        **({"name": name} if (name := image.get("Name")) else {}),
        **written_axes(picture, axes, levels),
        "metadata": {"description": picture.history or f"{PROCESSED} {__version__}"},
    }
    channels = image.findall("{*}Pixels/{*}Channel")
    if picture.raster.channels == 3 and len(ranges) == 3:
        channels = [Element("Channel", Color=str(255 << shift | 255)) for shift in (24, 16, 8)]
    if len(channels) != len(ranges):
        return {"multiscales": [multiscale]}
    return {"multiscales": [multiscale], "omero": {"channels": list(map(_shown, channels, ranges))}}


def _shown(channel: Element, ends: Sequence[float]) -> dict[str, Any]:
    low, high = ends
    window = {"min": low, "max": high, "start": low, "end": high}
    # OME packs red, green, blue and alpha into a signed integer. White is the default.
    colour = int(ome.number(channel.get("Color", "-1"))) % 2**32 >> 8
    return {"label": channel.get("Name", ""), "color": f"{colour:06X}", "window": window}
