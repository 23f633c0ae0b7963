"""Orthonormal real FFTs over the spatial axes, and inner products of their half spectra.

NumPy's pocketfft is used rather than SciPy's because it can write into a given array.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from gsure_cli.runtime.arrays import Array, Real, Shape, Spectrum, last_axes
from gsure_cli.runtime.compiled import kernel
from gsure_cli.runtime.threads import in_parallel

# Lines go to threads in fixed blocks, so the same ones share a SIMD register on any split.
_BLOCK = 16
_WORK_PER_PIXEL = 2


def spectrum_shape(shape: Shape) -> Shape:
    return (*shape[:-1], shape[-1] // 2 + 1)


def fast_length(least: int) -> int:
    """The smallest even length from `least` on with no prime factor above 5."""
    length = least + least % 2
    while pow(30, length.bit_length(), length):
        length += 2
    return length


class Fourier:
    """For arrays whose last axes have this shape. Any before them are batch axes."""

    def __init__(self, shape: Shape) -> None:
        self.shape = shape
        #: All but the last, which alone is real.
        self._complex_axes = range(-2, -len(shape) - 1, -1)

    def spectrum(self, image: Array, out: Array | None = None) -> Spectrum:
        spectrum: Array = (
            np.empty(spectrum_shape(image.shape), np.complex64) if out is None else out
        )

        def rows(part: slice) -> None:
            np.fft.rfft(image[..., part, :], norm="ortho", out=spectrum[..., part, :])

        def columns(axis: int, part: slice) -> None:
            np.fft.fft(spectrum[..., part], axis=axis, norm="ortho", out=spectrum[..., part])

        _by_blocks(rows, spectrum.shape[-2], image.size)
        for axis in self._complex_axes:
            _by_blocks(partial(columns, axis), spectrum.shape[-1], image.size)
        return spectrum

    def image(self, spectrum: Array) -> Real:
        return self.consume(spectrum.astype(np.complex64))

    def consume(self, spectrum: Array, out: Array | None = None) -> Real:
        """Like `image`, but it uses `spectrum` up as work space."""
        shape = (*spectrum.shape[:-1], self.shape[-1])
        image: Array = np.empty(shape, np.float32) if out is None else out

        def columns(axis: int, part: slice) -> None:
            np.fft.ifft(spectrum[..., part], axis=axis, norm="ortho", out=spectrum[..., part])

        def rows(part: slice) -> None:
            np.fft.irfft(spectrum[..., part, :], shape[-1], norm="ortho", out=image[..., part, :])

        for axis in self._complex_axes:
            _by_blocks(partial(columns, axis), spectrum.shape[-1], image.size)
        _by_blocks(rows, spectrum.shape[-2], image.size)
        return image


def _by_blocks(transform: Callable[[slice], None], lines: int, pixels: int) -> None:
    def task(start: int, stop: int) -> None:
        transform(slice(start * _BLOCK, stop * _BLOCK))

    in_parallel(task, -(-lines // _BLOCK), pixels * _WORK_PER_PIXEL)


class InnerProduct:
    """`<a, F b>` from half spectra, for a real, even filter F on images of one shape.

    `gain` is F's. It may have a leading axis, with a filter for each channel.
    """

    def __init__(self, shape: Shape, gain: Array | float = 1.0) -> None:
        copies = np.full(spectrum_shape(shape), 2.0)  # each column stands for its mirror too
        copies[..., 0] = 1
        if shape[-1] % 2 == 0:
            copies[..., -1] = 1
        weights = copies * gain
        #: F's diagonal, which is the same at every pixel. It broadcasts against the images.
        self.diagonal: Array = weights.sum(last_axes(len(shape)), keepdims=True) / math.prod(shape)
        lines = weights.astype(np.float32).reshape(-1, weights.shape[-1])
        self._weights = np.repeat(lines, 2, axis=-1)

    def __call__(self, a: Spectrum, b: Spectrum) -> float:
        shape = (-1, *self._weights.shape)
        real_a, real_b = (part.view(np.float32).reshape(shape) for part in (a, b))
        return _weighted_sum(real_a, real_b, self._weights)


@kernel
def _weighted_sum(a: Real, b: Real, weights: Real) -> float:
    total = 0.0
    for plane in range(a.shape[0]):
        for row in range(a.shape[1]):
            left, right, weight = a[plane, row], b[plane, row], weights[row]
            for i in range(len(weight)):
                total += float(left[i] * right[i] * weight[i])
    return total
