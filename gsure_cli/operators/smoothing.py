"""Small filters over the last axes: SciPy's, in single precision and several times as fast."""

import numpy as np

from gsure_cli.runtime.arrays import Array, Real
from gsure_cli.runtime.compiled import kernel, scratch
from gsure_cli.runtime.threads import in_parallel


def gaussian_smoothed(planes: Array, sigma: float, truncate: float = 4) -> Real:
    """Borders are mirrored."""
    return _smoothed(planes, *2 * [_gaussian(sigma, truncate)], wraps=False)


def box_smoothed(planes: Array, side: int) -> Real:
    """Borders are mirrored."""
    return _smoothed(planes, *2 * [np.ones(side)], wraps=False)


def periodic_gaussian(values: Array, sigmas: Array, truncate: float) -> Real:
    """With a deviation for each of the last two or three axes, which wrap around."""
    *depth, down, across = (_gaussian(each, truncate) for each in sigmas)
    smooth = _smoothed(values, down, across, wraps=True)
    for taps in depth:
        planes = smooth.reshape(*smooth.shape[:-2], -1)
        smooth = _smoothed(planes, taps, np.ones(1), wraps=True).reshape(smooth.shape)
    return smooth


def _gaussian(sigma: float, truncate: float) -> Array:
    radius = int(truncate * sigma + 0.5)
    return np.asarray(np.exp(-0.5 * np.square(np.arange(-radius, radius + 1) / (sigma or 1))))


def _smoothed(planes: Array, down: Array, across: Array, *, wraps: bool) -> Real:
    rows, columns = planes.shape[-2:]
    source = np.ascontiguousarray(planes, np.float32).reshape(-1, columns)
    places = _places(rows, len(down), wraps), _places(columns, len(across), wraps)
    out, line = np.zeros_like(source), scratch(columns + len(across))
    weights = ((each / each.sum()).astype(np.float32) for each in (down, across))
    in_parallel(_correlate, len(source), source.size, source, *weights, *places, line, out)
    return out.reshape(planes.shape)


def _places(length: int, taps: int, wraps: bool) -> Array:
    """The index that each place of the padded axis reads."""
    places = np.arange(-(taps // 2), length + (taps - 1) // 2) % (2 * length)
    return np.asarray(places % length if wraps else np.minimum(places, 2 * length - 1 - places))


@kernel
def _correlate(
    start: int,
    stop: int,
    source: Real,
    down: Real,
    across: Real,
    rows: Array,
    columns: Array,
    line: Real,
    out: Real,
) -> None:
    height, width, reach = len(rows) - len(down) + 1, source.shape[1], len(across) // 2
    middle = line[reach : reach + width]
    for number in range(start, stop):
        row, target = number % height, out[number]
        for i in range(width):
            middle[i] = 0
        for tap in range(len(down)):
            read, weight = source[number - row + rows[row + tap]], down[tap]
            for i in range(width):
                middle[i] += weight * read[i]
        for i in range(reach):
            line[i] = middle[columns[i]]
        for i in range(reach + width, len(columns)):
            line[i] = middle[columns[i]]
        for tap in range(len(across)):
            shifted, weight = line[tap:], across[tap]
            for i in range(width):
                target[i] += weight * shifted[i]
