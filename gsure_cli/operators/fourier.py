"""Orthonormal real FFTs over the last two axes, and inner products of their half spectra.

NumPy's pocketfft is used rather than SciPy's because it can write into a given array.
"""

from collections.abc import Callable

import numpy as np

from gsure_cli.runtime.arrays import Array, Real, Shape, Spectrum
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


def to_spectrum(image: Array, out: Array | None = None) -> Spectrum:
    if out is None:
        out = np.empty(spectrum_shape(image.shape), np.complex64)

    def rows(part: slice) -> None:
        np.fft.rfft(image[..., part, :], norm="ortho", out=out[..., part, :])

    def columns(part: slice) -> None:
        np.fft.fft(out[..., part], axis=-2, norm="ortho", out=out[..., part])

    _by_blocks(rows, out.shape[-2], image.size)
    _by_blocks(columns, out.shape[-1], image.size)
    return out


def consume_spectrum(spectrum: Array, out: Array) -> Real:
    """Invert `to_spectrum` into `out`, using up `spectrum` as work space."""

    def columns(part: slice) -> None:
        np.fft.ifft(spectrum[..., part], axis=-2, norm="ortho", out=spectrum[..., part])

    def rows(part: slice) -> None:
        np.fft.irfft(spectrum[..., part, :], out.shape[-1], norm="ortho", out=out[..., part, :])

    _by_blocks(columns, spectrum.shape[-1], out.size)
    _by_blocks(rows, spectrum.shape[-2], out.size)
    return out


def from_spectrum(spectrum: Array, shape: Shape) -> Real:
    out = np.empty((*spectrum.shape[:-2], *shape), np.float32)
    return consume_spectrum(spectrum.astype(np.complex64), out)


def _by_blocks(transform: Callable[[slice], None], lines: int, pixels: int) -> None:
    def task(start: int, stop: int) -> None:
        transform(slice(start * _BLOCK, stop * _BLOCK))

    in_parallel(task, -(-lines // _BLOCK), pixels * _WORK_PER_PIXEL)


class InnerProduct:
    """`<a, F b>` from half spectra, for a real, even filter F on images of one shape."""

    def __init__(self, shape: Shape, gain: Array | float = 1.0) -> None:
        copies = np.full(spectrum_shape(shape), 2.0)  # each column stands for its mirror too
        copies[..., 0] = 1
        if shape[-1] % 2 == 0:
            copies[..., -1] = 1
        weights = copies * gain
        self.trace = float(weights.sum())
        self._weights = np.repeat(weights.astype(np.float32), 2, axis=-1)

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
