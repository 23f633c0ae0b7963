"""The penalty `|a| - s log(1 + |a|/s)`: its shrinkage, and its slope along a line.

Arrays are `(tracks, channels, bands, rows, columns)`. Track 0 is the iterate and the others
are its derivatives along probes. The last band is the low-pass one and is not penalised.
"""

import math

import numpy as np

from gsure_cli.runtime.arrays import Array, Real
from gsure_cli.runtime.compiled import helper, kernel, scratch
from gsure_cli.runtime.threads import in_parallel

#: The paper's s, for intensities that span about 0 to 255.
SMOOTHING = np.float32(0.001)


def shrinkage_step(
    coefficients: Real, gradient: Real, band_steps: Real, weight: float, out: Real
) -> None:
    """Write `S(a - W g) - a`, with threshold `W * weight`, and its derivatives."""
    thresholds = band_steps * np.float32(weight)
    thresholds[-1] = 0
    arguments = (coefficients, gradient, band_steps, thresholds, out, scratch(out.shape[-1]))
    in_parallel(_shrink_rows, coefficients.shape[-2], coefficients.size, *arguments)


def penalty_slope(coefficients: Real, direction: Real, distance: float) -> tuple[float, float]:
    """First and second derivative of the iterate's penalty, `distance` along `direction`."""
    rows = coefficients.shape[-2]
    by_row = np.zeros((2, rows))
    arguments = (coefficients[0], direction[0], np.float32(distance), by_row)
    in_parallel(_slope_rows, rows, coefficients[0].size // 2, *arguments)
    slope, curvature = by_row.sum(axis=1)
    return float(slope), float(curvature)


@helper
def _shrink(z: np.float32, threshold: np.float32) -> tuple[np.float32, np.float32]:
    """S(z) and S'(z)."""
    size = abs(z)
    excess = size - threshold - SMOOTHING
    product = SMOOTHING * size
    root = np.sqrt(excess * excess + np.float32(4) * product)
    # Of the quadratic's two roots, compute the larger: the other form cancels in float32.
    larger = np.float32(0.5) * (abs(excess) + root)
    shrunk = larger if excess > 0 else product / larger
    return np.float32(math.copysign(shrunk, z)), (shrunk + SMOOTHING) / root


@kernel
def _shrink_rows(
    start: int,
    stop: int,
    values: Real,
    gradient: Real,
    steps: Real,
    thresholds: Real,
    out: Real,
    slopes: Real,
) -> None:
    tracks, channels, bands, _, columns = values.shape
    for channel in range(channels):
        for band in range(bands):
            step, threshold = steps[band], thresholds[band]
            for row in range(start, stop):
                for track in range(tracks):
                    at = (track, channel, band, row)
                    a, g, move = values[at], gradient[at], out[at]
                    if track == 0:
                        for i in range(columns):
                            shrunk, slopes[i] = _shrink(a[i] - step * g[i], threshold)
                            move[i] = shrunk - a[i]
                    else:
                        for i in range(columns):
                            move[i] = slopes[i] * (a[i] - step * g[i]) - a[i]


@kernel
def _slope_rows(
    start: int, stop: int, values: Real, direction: Real, distance: np.float32, by_row: Array
) -> None:
    channels, bands, _, columns = values.shape
    for channel in range(channels):
        for band in range(bands - 1):
            for row in range(start, stop):
                a, d = values[channel, band, row], direction[channel, band, row]
                slope, curvature = np.float32(0), np.float32(0)
                for i in range(columns):
                    moved = a[i] + distance * d[i]
                    ratio = d[i] / (SMOOTHING + abs(moved))
                    slope += moved * ratio
                    curvature += ratio * ratio
                by_row[0, row] += slope
                by_row[1, row] += SMOOTHING * curvature
