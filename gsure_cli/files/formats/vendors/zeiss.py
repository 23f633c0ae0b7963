"""Zeiss's CZI. Each scene is a series, and the tiles of a mosaic are laid side by side."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import imagecodecs
import numpy as np

from gsure_cli.errors import GsureError, MissingExtraError
from gsure_cli.files import ome
from gsure_cli.files.acquisition import Acquisition, Detection, acquired
from gsure_cli.files.no_data import with_no_data
from gsure_cli.files.optics import IMMERSIONS, mode_of
from gsure_cli.files.picture import Picture, chosen, require_within_limit
from gsure_cli.runtime.arrays import Array, Shape

try:
    import czifile
except ImportError:
    raise MissingExtraError("CZI", "czifile", "microscopy") from None

_JPEG, _LZW, _ZSTD, _ZSTD_WITH_HEADER = 1, 2, 5, 6


@dataclass(frozen=True)
class _Block:
    scene: int
    #: Later tiles lie on top.
    tile: int
    axes: tuple[str, ...]
    start: Shape
    shape: Shape
    stored_shape: Shape
    decoded: Callable[[], Array]


def count(path: Path) -> int:
    with czifile.CziFile(str(path)) as file:
        return len(_scenes(file))


def read(path: Path, max_pixels: float, series: int | None) -> Picture:
    with czifile.CziFile(str(path)) as file:
        scenes = _scenes(file)
        blocks = chosen(scenes, series)
        corner = np.min([each.start for each in blocks], axis=0)
        shape = np.max([np.add(each.start, each.shape) for each in blocks], axis=0) - corner
        require_within_limit(shape[:-1], max_pixels)
        pixels, covered = np.zeros(0), np.zeros(shape, bool)
        for block in blocks:
            values, start = block.decoded().reshape(block.shape), block.start - corner
            pixels = pixels if pixels.size else np.zeros(shape, values.dtype)
            if values.dtype != pixels.dtype or values.shape[-1] != shape[-1]:
                raise GsureError("its channels differ in type; export them one by one")
            place = tuple(map(slice, start, start + block.shape))
            pixels[place], covered[place] = values, True
        acquisition = _acquisition(ome.parse(file.metadata()))
    picture = acquired(pixels, blocks[0].axes, acquisition)
    if not covered.all():
        gaps = acquired(~covered, blocks[0].axes, acquisition).raster.pixels
        picture = with_no_data(picture, 0, gaps > 0)
    return replace(picture, series_count=len(scenes))


def _scenes(file: Any) -> list[list[_Block]]:
    blocks = sorted(map(partial(_block, file), file.subblock_directory), key=lambda b: b.tile)
    if not blocks:
        raise ValueError("it lists no planes")
    # The others are the levels of a pyramid.
    blocks = [each for each in blocks if each.shape == each.stored_shape]
    if not blocks:
        raise GsureError("it holds only reduced or oversampled copies; export it as OME-TIFF")
    return [[b for b in blocks if b.scene == n] for n in sorted({each.scene for each in blocks})]


def _block(file: Any, entry: Any) -> _Block:
    place = entry.start, entry.shape, entry.stored_shape
    if hasattr(entry, "dims"):
        scene, axes = entry.scene_index, entry.dims
        decoded = partial(lambda: entry.read_segment_data(file).data())
    else:  # the last release for Python 3.11, where S is the scene and 0 the samples
        decoded = partial(_decoded_by_2019, entry)
        scene = dict(zip(entry.axes, entry.start, strict=True)).get("S", 0)
        axes = entry.axes.replace("S", "s").replace("0", "S")
    start, shape, stored = map(tuple, place)
    tile = entry.mosaic_index or 0
    return _Block(scene, tile, tuple(axes), start, shape, stored, decoded)


def _decoded_by_2019(entry: Any) -> Array:
    """That release knows no zstd, fails on LZW with today's NumPy, and swaps JPEG's colours."""
    if entry.compression not in (_JPEG, _LZW, _ZSTD, _ZSTD_WITH_HEADER):
        return np.asarray(entry.data_segment().data())
    data = entry.data_segment().data(raw=True)
    if entry.compression == _JPEG:
        return np.asarray(imagecodecs.jpeg_decode(data))
    # A header gives its own length, and may say that all low bytes come before all high ones.
    header = data[: data[0]] if entry.compression == _ZSTD_WITH_HEADER else b""
    decode = imagecodecs.lzw_decode if entry.compression == _LZW else imagecodecs.zstd_decode
    stored = np.frombuffer(decode(data[len(header) :]), np.uint8)
    if header[1:2] == b"\1" and header[2] & 1:
        stored = stored.reshape(2, -1).T
    samples = np.frombuffer(stored.tobytes(), entry.dtype).reshape(entry.stored_shape)
    # Colours are blue, green and red, before any alpha.
    return np.concatenate([samples[..., 2::-1], samples[..., 3:]], -1)


def _acquisition(root: Element) -> Acquisition:
    information = ome.first(root, "Metadata", "Information")
    image = ome.first(information, "Image")
    settings = ome.first(image, "ObjectiveSettings")
    lenses = information.findall("Instrument/Objectives/Objective")
    named = [e for e in lenses if e.get("Id") == ome.first(settings, "ObjectiveRef").get("Id")]
    lens = next(iter(named or (lenses if len(lenses) == 1 else [])), Element("Objective"))
    steps: dict[str, object] = {
        each.get("Id", ""): 1e6 * (ome.positive(each.findtext("Value")) or 0)
        for each in root.findall("Metadata/Scaling/Items/Distance")
    }
    steps["T"] = image.findtext("Dimensions/T/Positions/Interval/Increment")
    return Acquisition(
        steps,
        list(map(_detection, image.findall("Dimensions/Channels/Channel"))),
        lens.findtext("LensNA"),
        settings.findtext("RefractiveIndex")
        or lens.findtext("ImmersionRefractiveIndex")
        or IMMERSIONS.get(lens.findtext("Immersion", "")),
        lens.findtext("NominalMagnification"),
        image.findtext("ComponentBitCount"),
    )


def _detection(channel: Element) -> Detection:
    band = re.fullmatch(r"([\d.]+)-([\d.]+)", channel.findtext("DetectionWavelength/Ranges", ""))
    return Detection(
        channel.get("Name", ""),
        channel.findtext("EmissionWavelength") or (band and (float(band[1]) + float(band[2])) / 2),
        channel.findtext("ExcitationWavelength"),
        channel.findtext("PinholeSizeAiry"),
        channel.findtext("PinholeSize"),
        mode_of(*map(channel.findtext, ("ContrastMethod", "IlluminationType", "AcquisitionMode"))),
    )
