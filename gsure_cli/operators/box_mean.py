"""The mean of the square around each pixel. SciPy's takes several times as long."""

import numpy as np

from gsure_cli.runtime.arrays import Array, Real
from gsure_cli.runtime.compiled import kernel


def box_mean(image: Array, side: int) -> Real:
    """`side` is odd. The image is mirrored past its frame."""
    padded = np.ascontiguousarray(np.pad(image, side // 2, "symmetric"), np.float32)
    sums = np.zeros(image.shape, np.float32)
    _add_squares(padded, np.empty(padded.shape[1], np.float32), np.float32(side**-2), sums)
    return sums


@kernel
def _add_squares(padded: Real, columns: Real, weight: np.float32, sums: Real) -> None:
    side = len(padded) - len(sums) + 1
    for row in range(len(sums)):
        for i in range(len(columns)):
            columns[i] = 0
        for step in range(side):
            line = padded[row + step]
            for i in range(len(columns)):
                columns[i] += line[i]
        out = sums[row]
        for step in range(side):
            shifted = columns[step:]
            for i in range(len(out)):
                out[i] += weight * shifted[i]
