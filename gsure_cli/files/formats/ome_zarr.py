"""OME-Zarr: versions 0.1 to 0.5 are read, and 0.4 is written, which most viewers open."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from gsure_cli import __version__
from gsure_cli.errors import MissingExtraError
from gsure_cli.files import ome
from gsure_cli.files.acquisition import ORDER, Acquisition, Detection, acquired
from gsure_cli.files.formats.zarr_axes import TYPES, state_in, stated_axes, written_axes
from gsure_cli.files.formats.zarr_series import attributes, series_of
from gsure_cli.files.picture import Picture, chosen, require_within_limit
from gsure_cli.files.stores import OME_XML, PROCESSED
from gsure_cli.runtime.arrays import Array

try:
    import zarr
except ImportError:
    raise MissingExtraError("OME-Zarr", "zarr", "microscopy") from None

_CHUNK = {"Y": 1024, "X": 1024}


def count(path: Path) -> int:
    return len(series_of(path))


def read(path: Path, max_pixels: float, series: int | None) -> Picture:
    own = chosen(every := series_of(path), series)
    stated = attributes(group := own.group)
    multiscale, channels = stated["multiscales"][0], stated.get("omero", {}).get("channels", ())
    array, axes = group[multiscale["datasets"][0]["path"]], stated_axes(multiscale)
    require_within_limit(array.shape, max_pixels)
    acquisition = Acquisition(
        {letter: axis.step for letter, axis in axes if axis.has_unit},
        [Detection(each.get("label") or "") for each in channels],
        name=multiscale.get("name") or "",
    )
    picture = acquired(array[...], [letter for letter, _ in axes], acquisition)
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
    pixels, axes = _in_order(picture)
    described = _described(picture, pixels, axes)
    group = zarr.create_group(zarr.storage.LocalStore(folder), zarr_format=2, attributes=described)
    array = group.create_array(
        "0",
        shape=pixels.shape,
        dtype=pixels.dtype,
        chunks=[min(n, _CHUNK.get(axis, 1)) for axis, n in zip(axes, pixels.shape, strict=True)],
        chunk_key_encoding={"name": "v2", "separator": "/"},
        fill_value=0,
    )
    # One chunk at a time, so that after a failure no other is still being written.
    with zarr.config.set({"async.concurrency": 1}):
        for plane in np.ndindex(pixels.shape[:-2]):
            array[plane] = pixels[plane]
    if (xml := picture.metadata.ome) and pixels.dtype.name in ome.TYPES:
        (folder / "OME").mkdir()
        (folder / "OME/.zgroup").write_bytes((folder / ".zgroup").read_bytes())
        (folder / OME_XML).write_bytes(
            ome.for_output(ome.in_order(xml, "XYZCT"), picture, "MetadataOnly")
        )


def _in_order(picture: Picture) -> tuple[Array, str]:
    """Colours are channels, and unnamed axes depth and then time."""
    raster = picture.raster
    letters = list(raster.axes if "C" in raster.axes else raster.axes.replace("S", "C"))
    free = [axis for axis in "TZ" if axis not in letters]
    for index in reversed(range(len(letters))):
        if letters[index] not in TYPES or letters[index] in letters[:index]:
            if not free:
                raise ValueError(f"it has no place for the axes {raster.axes}")
            letters[index] = free.pop()
    axes = "".join(axis for axis in TYPES if axis in letters)
    return raster.pixels.transpose([letters.index(axis) for axis in axes]), axes


def _described(picture: Picture, pixels: Array, axes: str) -> dict[str, Any]:
    image = ome.first(ome.parse(picture.metadata.ome), "Image")
    multiscale = {
        "version": "0.4",
        **({"name": name} if (name := image.get("Name")) else {}),
        **written_axes(picture, axes),
        "metadata": {"description": picture.history or f"{PROCESSED} {__version__}"},
    }
    planes = np.moveaxis(pixels, axes.index("C"), 0) if "C" in axes else pixels[None]
    channels = image.findall("{*}Pixels/{*}Channel")
    if picture.raster.channels == 3 and len(planes) == 3:
        channels = [Element("Channel", Color=str(255 << shift | 255)) for shift in (24, 16, 8)]
    if len(channels) != len(planes):
        return {"multiscales": [multiscale]}
    return {"multiscales": [multiscale], "omero": {"channels": list(map(_shown, channels, planes))}}


def _shown(channel: Element, values: Array) -> dict[str, Any]:
    low, high = (float(np.nan_to_num(each.reduce(values, None))) for each in (np.fmin, np.fmax))
    window = {"min": low, "max": high, "start": low, "end": high}
    # OME packs red, green, blue and alpha into a signed integer. White is the default.
    colour = int(ome.number(channel.get("Color", "-1"))) % 2**32 >> 8
    return {"label": channel.get("Name", ""), "color": f"{colour:06X}", "window": window}
