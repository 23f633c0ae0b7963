"""TIFF's YCbCr without JPEG (TIFF 6.0, section 21)."""

from typing import Any

import numpy as np
import tifffile

from gsure_cli.errors import GsureError
from gsure_cli.runtime.arrays import Array

_COEFFICIENTS = (0.299, 0.587, 0.114)


def as_rgb(samples: Array, page: Any) -> Array:
    """Samples lie along the last axis."""
    top = 2**page.bitspersample - 1
    red, green, blue = _fractions(page, "YCbCrCoefficients", _COEFFICIENTS)
    middle = (top + 1) // 2
    lows, highs = (
        _fractions(page, "ReferenceBlackWhite", (0, top, *2 * (middle, top))).reshape(3, 2).T
    )
    luma, to_blue, to_red = np.moveaxis(
        (samples - lows) * [top, middle - 1, middle - 1] / (highs - lows), -1, 0
    )
    reds, blues = luma + to_red * (2 - 2 * red), luma + to_blue * (2 - 2 * blue)
    colours = np.stack([reds, (luma - red * reds - blue * blues) / green, blues], axis=-1)
    return np.asarray(colours.round().clip(0, top), samples.dtype)


def subsampled_as_rgb(series: Any) -> Array:
    """tifffile does not read these. A block holds several lumas, and then one pair of chromas."""
    page = series.keyframe
    if page.bitspersample != 8 or page.predictor != 1:
        raise GsureError(
            "subsampled YCbCr is read with 8 bits and no predictor only; convert it to RGB"
        )
    pages = np.array([as_rgb(_subsampled(each, page), page) for each in series.pages])
    return pages if len(pages) > 1 else pages[0]


def _subsampled(own: Any, page: Any) -> Array:
    wide, tall = page.subsampling or (2, 2)
    rows, columns = page.imagelength, page.imagewidth
    height, width = (
        (page.tilelength, page.tilewidth) if page.is_tiled else (page.rowsperstrip, columns)
    )
    down, across, blocks = -(-rows // height), -(-columns // width), -(-width // wide)
    samples = np.zeros((down * height + tall, across * width + wide, 3), np.uint8)
    decompress = tifffile.TIFF.DECOMPRESSORS[page.compression]
    for data, index in page.parent.filehandle.read_segments(
        own.dataoffsets, own.databytecounts, sort=False
    ):
        plane, place = divmod(index, down * across)
        values = np.frombuffer(decompress(data), np.uint8)
        if page.planarconfig == tifffile.PLANARCONFIG.CONTIG:
            units = _in_rows(values, blocks * (wide * tall + 2)).reshape(
                -1, blocks, wide * tall + 2
            )
            lumas = (
                units[..., :-2]
                .reshape(-1, blocks, tall, wide)
                .swapaxes(1, 2)
                .reshape(-1, blocks * wide)
            )
            parts = {0: lumas, 1: units[..., -2], 2: units[..., -1]}
        else:
            parts = {plane: _in_rows(values, blocks if plane else width)}
        for sample, part in parts.items():
            whole = (part.repeat(tall, 0).repeat(wide, 1) if sample else part)[:height, :width]
            target = samples[place // across * height :, place % across * width :, sample]
            target[: len(whole), :width] = whole
    return samples[:rows, :columns]


def _in_rows(values: Array, length: int) -> Array:
    return values[: len(values) // length * length].reshape(-1, length)


def _fractions(page: Any, name: str, default: tuple[float, ...]) -> Array:
    stated = np.array(page.tags.valueof(name, default), float)
    return stated if len(stated) == len(default) else stated[::2] / stated[1::2]
