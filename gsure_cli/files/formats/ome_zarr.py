"""OME-Zarr: versions 0.1 to 0.5 are read, and 0.4 is written, which most viewers open."""

import json
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import count as counting
from itertools import takewhile
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from gsure_cli.errors import GsureError, MissingExtraError
from gsure_cli.files import ome
from gsure_cli.files.acquisition import ORDER, Acquisition, Detection, acquired
from gsure_cli.files.lengths import microns
from gsure_cli.files.picture import Picture, chosen, require_within_limit
from gsure_cli.files.pixel_size import MICRON, pixel_size
from gsure_cli.runtime.arrays import Array

try:
    import zarr
except ImportError:
    raise MissingExtraError("OME-Zarr", "zarr", "microscopy") from None

_XML = "OME/METADATA.ome.xml"
_TYPES = {"T": "time", "C": "channel", "Z": "space", "Y": "space", "X": "space"}
_SECONDS = {"microsecond": 1e-6, "millisecond": 1e-3, "second": 1, "minute": 60, "hour": 3600}
_CHUNK = {"Y": 1024, "X": 1024}


def count(path: Path) -> int:
    return len(_images(path))


def read(path: Path, max_pixels: float, series: int) -> Picture:
    images = _images(path)
    group = chosen(images, series)
    attributes = _attributes(group)
    scales = attributes["multiscales"][0]
    array = group[(finest := scales["datasets"][0])["path"]]
    require_within_limit(array.shape, max_pixels)
    axes = [a if isinstance(a, dict) else {"name": a} for a in scales.get("axes", "tczyx")]
    letters = [
        {"time": "T", "channel": "C"}.get(a.get("type", ""), a["name"].upper()) for a in axes
    ]
    sizes = np.ones(len(axes))
    for change in (
        c for each in (finest, scales) for c in each.get("coordinateTransformations", ())
    ):
        sizes *= change.get("scale", 1)
    units = (microns(a.get("unit")) or _SECONDS.get(a.get("unit", ""), 0) for a in axes)
    steps = {letter: size * unit for letter, size, unit in zip(letters, sizes, units, strict=True)}
    labels = [each.get("label", "") for each in attributes.get("omero", {}).get("channels", ())]
    acquisition = Acquisition(steps, list(map(Detection, labels)), name=scales.get("name") or "")
    picture = acquired(array[...], letters, acquisition)
    if xml := _fitting_xml(path, series, picture):
        known = {axis: float(steps[axis]) for axis in "XYZ" if steps.get(axis)}
        xml = ome.with_sizes(ome.in_order(xml, ORDER), known)
        picture = replace(picture, metadata=replace(picture.metadata, ome=xml))
    if "labels" in group:
        picture = picture.noting("its label images were left out")
    return replace(picture, series_count=len(images))


def _attributes(group: Any) -> Any:
    stated = group.attrs.asdict()
    return stated.get("ome", stated)


def _images(path: Path) -> list[Any]:
    def below(group: Any) -> Iterator[Any]:
        stated = _attributes(group)
        if "multiscales" in stated:
            yield group
            return
        listed = stated.get("plate", {}).get("wells") or stated.get("well", {}).get("images")
        # Else they are numbered, as bioformats2raw leaves them.
        numbered = takewhile(group.__contains__, map(str, counting()))
        for name in [each["path"] for each in listed] if listed else numbered:
            yield from below(group[name])

    root = zarr.open(zarr.storage.LocalStore(path, read_only=True), mode="r")
    if not isinstance(root, zarr.Group) or not (images := list(below(root))):
        raise GsureError("it is Zarr without OME's metadata; convert it to OME-Zarr or .npy")
    return images


def _fitting_xml(path: Path, series: int, picture: Picture) -> str | None:
    if not (path / _XML).is_file():
        return None
    xml = ome.only_image((path / _XML).read_text("utf-8"), series)
    stated, own = (ome.first(ome.parse(e), "Image", "Pixels") for e in (xml, picture.metadata.ome))
    is_alike = all(stated.get(f"Size{axis}") == own.get(f"Size{axis}") for axis in ORDER)
    is_planar = all(each.get("SamplesPerPixel", "1") == "1" for each in stated)
    return xml if is_alike and is_planar else None


def write(file: BinaryIO, picture: Picture) -> None:
    """As a ZIP archive of its folder."""
    pixels, axes = _in_order(picture)
    stored: dict[str, Any] = {}
    group = zarr.create_group(zarr.storage.MemoryStore(stored), zarr_format=2)
    group.create_array(
        "0",
        shape=pixels.shape,
        dtype=pixels.dtype,
        chunks=[min(n, _CHUNK.get(axis, 1)) for axis, n in zip(axes, pixels.shape, strict=True)],
        chunk_key_encoding={"name": "v2", "separator": "/"},
        fill_value=0,
    )[...] = pixels
    files = {name: buffer.to_bytes() for name, buffer in stored.items()}
    files[".zattrs"] = json.dumps(_described(picture, pixels, axes), indent=1).encode()
    if xml := picture.metadata.ome:
        files["OME/.zgroup"] = files[".zgroup"]
        files[_XML] = ome.for_output(ome.in_order(xml, "XYZCT"), picture, "MetadataOnly")
    with zipfile.ZipFile(file, "w") as archive:
        for name, data in files.items():
            archive.writestr(name, data)


def _in_order(picture: Picture) -> tuple[Array, str]:
    """Colours are channels, and unnamed axes depth and then time."""
    raster = picture.raster
    letters = list(raster.axes if "C" in raster.axes else raster.axes.replace("S", "C"))
    free = [axis for axis in "TZ" if axis not in letters]
    for index in reversed(range(len(letters))):
        if letters[index] not in _TYPES or letters[index] in letters[:index]:
            if not free:
                raise ValueError(f"it has no place for the axes {raster.axes}")
            letters[index] = free.pop()
    axes = "".join(axis for axis in _TYPES if axis in letters)
    return raster.pixels.transpose([letters.index(axis) for axis in axes]), axes


def _described(picture: Picture, pixels: Array, axes: str) -> dict[str, Any]:
    size = pixel_size(picture.metadata, picture.raster.pixels.shape)
    known = size.steps[::-1] if size and size.unit == MICRON else ()
    steps = {
        axis: (step if axis == "Z" else step / picture.enlargement.factor, "micrometer")
        for axis, step in zip("XYZ", known, strict=False)
    }
    stated = ome.first(ome.parse(picture.metadata.ome), "Image", "Pixels")
    if (
        step := ome.positive(stated.get("TimeIncrement"))
    ) and "TimeIncrementUnit" not in stated.attrib:
        steps["T"] = step, "second"
    scale = {"type": "scale", "scale": [steps[axis][0] if axis in steps else 1.0 for axis in axes]}
    image = {
        "version": "0.4",
        "axes": [
            {"name": a.lower(), "type": _TYPES[a]} | ({"unit": steps[a][1]} if a in steps else {})
            for a in axes
        ],
        "datasets": [{"path": "0", "coordinateTransformations": [scale]}],
        "metadata": {"description": picture.history},
    }
    planes = np.moveaxis(pixels, axes.index("C"), 0) if "C" in axes else pixels[None]
    names = [each.get("Name", "") for each in stated.findall("{*}Channel")]
    if len(names) != len(planes):
        return {"multiscales": [image]}
    return {"multiscales": [image], "omero": {"channels": list(map(_shown, names, planes))}}


def _shown(name: str, values: Array) -> dict[str, Any]:
    low, high = (float(np.nan_to_num(each.reduce(values, None))) for each in (np.fmin, np.fmax))
    window = {"min": low, "max": high, "start": low, "end": high}
    return {"label": name, "color": "FFFFFF", "window": window}
