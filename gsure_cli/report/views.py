"""A volume as one flat picture."""

import numpy as np

from gsure_cli.runtime.arrays import Array

NOTE = (
    "Left: slices through the brightest place, from above (XY) and from the side (XZ). "
    "Right: the same views as maximum projections. The input is brightened to match."
)
_GAP = 4
_MOST_STRETCH = 8


def brightened(dim: Array, like: Array) -> Array:
    """Haze spreads a volume's light so thinly that on its result's scale it would look black."""
    (low, high), (start, end) = (np.nanquantile(each, (0.002, 0.999)) for each in (dim, like))
    return np.asarray(start + (dim - low) * ((end - start) / (high - low) if high > low else 1))


def side_by_side(volumes: list[Array], aspect: float) -> list[Array]:
    """Each `(channels, planes, rows, columns)`, cut where the first one is brightest."""
    brightness = np.nan_to_num(volumes[0]).sum(axis=0, dtype=np.float32)
    plane, row = (int(np.square(brightness).sum(axis=axes).argmax()) for axes in ((1, 2), (0, 2)))
    stretch = int(np.clip(round(1 / aspect), 1, _MOST_STRETCH))

    def views(volume: Array) -> Array:
        above = [volume[:, plane], np.fmax.reduce(volume, axis=1)]
        beside = [
            each.repeat(stretch, axis=1)
            for each in (volume[:, :, row], np.fmax.reduce(volume, axis=2))
        ]
        dark = np.nanmin(above[0])
        framed = [
            [np.pad(each, [(0, 0), (0, _GAP), (0, _GAP)], constant_values=dark) for each in pair]
            for pair in (above, beside)
        ]
        return np.block(framed)[:, :-_GAP, :-_GAP]

    return list(map(views, volumes))
