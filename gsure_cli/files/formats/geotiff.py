"""GeoTIFF's tags, and how they follow a scale (OGC GeoTIFF 1.1)."""

from typing import Any

import numpy as np

from gsure_cli.files.picture import Enlargement, TiffTag

_PIXEL_SCALE, _TIE_POINTS, _TRANSFORMATION, _KEYS = 33550, 33922, 34264, 34735
_NO_DATA = 42113
#: With the keys' numbers and texts, and GDAL's metadata and its value for no data.
TAGS = (_PIXEL_SCALE, _TIE_POINTS, _TRANSFORMATION, _KEYS, 34736, 34737, 42112, _NO_DATA)
_RASTER_TYPE, _PIXEL_IS_POINT = 1025, 2


def no_data_value(tags: Any) -> float | None:
    try:
        return float(str(tags.valueof(_NO_DATA)).replace(",", "."))
    except ValueError:
        return None


def followed(tags: tuple[TiffTag, ...], enlargement: Enlargement) -> list[TiffTag]:
    factor = enlargement.factor
    keys = next((np.ravel(tag.value) for tag in tags if tag.code == _KEYS), np.zeros(0))
    entries = keys[: len(keys) // 4 * 4].reshape(-1, 4)
    is_point = (entries[entries[:, 0] == _RASTER_TYPE, 3] == _PIXEL_IS_POINT).any()
    # Otherwise places count from a pixel's corner.
    shift = np.array(enlargement.origin[::-1]) + (0 if is_point else (1 - factor) / 2)

    def changed(tag: TiffTag) -> TiffTag:
        if factor == 1 or tag.code not in (_PIXEL_SCALE, _TIE_POINTS, _TRANSFORMATION):
            return tag
        numbers = np.array(tag.value, float)
        if tag.code == _PIXEL_SCALE:
            numbers[:2] /= factor
        elif tag.code == _TIE_POINTS:
            numbers = numbers.reshape(-1, 6)
            numbers[:, :2] = numbers[:, :2] * factor + shift
        else:
            numbers = numbers.reshape(4, 4)
            numbers[:, :2] /= factor
            numbers[:, 3] -= numbers[:, :2] @ shift
        return tag._replace(value=tuple(numbers.ravel().tolist()))

    return list(map(changed, tags))
