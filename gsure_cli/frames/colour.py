"""The orthonormal luminance and chroma basis that colour is shrunk in."""

import math

import numpy as np

from gsure_cli.runtime.arrays import Real
from gsure_cli.runtime.compiled import kernel

#: Luminance, red against blue, green against both.
OPPONENT = (np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])).astype(
    np.float32
)
_INVERSE = np.ascontiguousarray(OPPONENT.T)


def to_opponent(images: Real, ndim: int) -> Real:
    """In place, on contiguous channels of `ndim` spatial axes. Grey stays as it is."""
    return _transformed(images, ndim, OPPONENT)


def from_opponent(images: Real, ndim: int) -> Real:
    return _transformed(images, ndim, _INVERSE)


def _transformed(images: Real, ndim: int, matrix: Real) -> Real:
    if images.shape[-ndim - 1] == 3:
        _mix(images.reshape(-1, 3, math.prod(images.shape[-ndim:]), copy=False), matrix.ravel())
    return images


@kernel
def _mix(images: Real, matrix: Real) -> None:
    a, b, c, d, e, f, g, h, k = matrix
    for n in range(len(images)):
        first, second, third = images[n, 0], images[n, 1], images[n, 2]
        for i in range(len(first)):
            x, y, z = first[i], second[i], third[i]
            first[i] = a * x + b * y + c * z
            second[i] = d * x + e * y + f * z
            third[i] = g * x + h * y + k * z
