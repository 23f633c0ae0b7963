"""Small filters over the last two axes: SciPy's, in single precision and several times as fast."""

import numpy as np

from gsure_cli.runtime.arrays import Array, Real
from gsure_cli.runtime.compiled import kernel, scratch
from gsure_cli.runtime.threads import in_parallel


def gaussian_smoothed(planes: Array, sigma: float, truncate: float = 4) -> Real:
    radius = int(truncate * sigma + 0.5)
    return _smoothed(planes, np.exp(-0.5 * np.square(np.arange(-radius, radius + 1) / sigma)))


def box_smoothed(planes: Array, side: int) -> Real:
    return _smoothed(planes, np.ones(side))


def _smoothed(planes: Array, taps: Array) -> Real:
    """Borders are mirrored."""
    rows, columns = planes.shape[-2:]
    source = np.ascontiguousarray(planes, np.float32).reshape(-1, columns)
    places = (_mirrored(n, len(taps)) for n in (rows, columns))
    out, line = np.zeros_like(source), scratch(columns + len(taps))
    weights = (taps / taps.sum()).astype(np.float32)
    in_parallel(_correlate, len(source), source.size, source, weights, *places, line, out)
    return out.reshape(planes.shape)


def _mirrored(length: int, taps: int) -> Array:
    """The index that each place of the padded axis reads."""
    places = np.arange(-(taps // 2), length + (taps - 1) // 2) % (2 * length)
    return np.asarray(np.minimum(places, 2 * length - 1 - places))


@kernel
def _correlate(
    start: int,
    stop: int,
    source: Real,
    taps: Real,
    rows: Array,
    columns: Array,
    line: Real,
    out: Real,
) -> None:
    height, width, reach = len(rows) - len(taps) + 1, source.shape[1], len(taps) // 2
    middle = line[reach : reach + width]
    for number in range(start, stop):
        row, target = number % height, out[number]
        for i in range(width):
            middle[i] = 0
        for tap in range(len(taps)):
            read, weight = source[number - row + rows[row + tap]], taps[tap]
            for i in range(width):
                middle[i] += weight * read[i]
        for i in range(reach):
            line[i] = middle[columns[i]]
        for i in range(reach + width, len(columns)):
            line[i] = middle[columns[i]]
        for tap in range(len(taps)):
            shifted, weight = line[tap:], taps[tap]
            for i in range(width):
                target[i] += weight * shifted[i]
