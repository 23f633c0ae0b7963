"""Orthonormal real FFTs over the spatial axes, and inner products of their half spectra."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from gsure_cli.operators import fft
from gsure_cli.runtime.arrays import Array, Real, Shape, Spectrum, last_axes
from gsure_cli.runtime.compiled import inlined, kernel, scratch
from gsure_cli.runtime.simd import LANES, load, multiply, store, zip_high, zip_low
from gsure_cli.runtime.threads import in_parallel

_WORK_PER_PIXEL = 2


def _spectrum_shape(shape: Shape) -> Shape:
    return (*shape[:-1], shape[-1] // 2 + 1)


def fast_length(least: int) -> int:
    """The smallest even length from `least` on with no prime factor above 5."""
    length = least + least % 2
    while not fft.suits(length):
        length += 2
    return length


def convolved(image: Array, weights: Array) -> Array:
    """At the image's size, with zeros around it. SciPy's takes longer to import than to run."""
    grid = tuple(fast_length(a + b - 1) for a, b in zip(image.shape, weights.shape, strict=True))
    first, second = (np.fft.rfft2(each, grid) for each in (image, weights))
    top, left = ((n - 1) // 2 for n in weights.shape)
    return np.fft.irfft2(first * second, grid)[top:, left:][: image.shape[0], : image.shape[1]]


class Fourier:
    """For arrays whose last axes have this shape. Any before them are batch axes."""

    def __init__(self, shape: Shape) -> None:
        self.shape = shape
        #: All but the last, which alone is real.
        self._complex_axes = range(-2, -len(shape) - 1, -1)
        is_wide = min(shape[-1], math.prod(shape[:-1])) >= LANES
        self._is_compiled = is_wide and shape[-1] % 2 == 0 and fft.suits(shape[-1])

    def spectrum(self, image: Array, out: Array | None = None) -> Spectrum:
        spectrum: Array = (
            np.empty(_spectrum_shape(image.shape), np.complex64) if out is None else out
        )

        def rows(part: slice) -> None:
            np.fft.rfft(image[..., part, :], norm="ortho", out=spectrum[..., part, :])

        if self._is_compiled:
            fft.real_lines(np.ascontiguousarray(image, np.float32), spectrum, inverse=False)
        else:
            _by_blocks(rows, spectrum.shape[-2], image.size)
        for axis in self._complex_axes:
            _columns(spectrum, spectrum, axis, inverse=False)
        return spectrum

    def image(self, spectrum: Array, out: Array | None = None, spare: Array | None = None) -> Real:
        """`spare` is work space like `spectrum`, and may be that itself."""
        spectrum = np.ascontiguousarray(spectrum, np.complex64)
        spare = np.empty_like(spectrum) if spare is None else spare
        shape = (*spectrum.shape[:-1], self.shape[-1])
        image: Array = np.empty(shape, np.float32) if out is None else out

        def rows(part: slice) -> None:
            np.fft.irfft(spare[..., part, :], shape[-1], norm="ortho", out=image[..., part, :])

        for axis in self._complex_axes:
            _columns(spectrum if axis == -2 else spare, spare, axis, inverse=True)
        if not self._is_compiled:
            _by_blocks(rows, spare.shape[-2], image.size)
        elif image.flags.c_contiguous:
            fft.real_lines(image, spare, inverse=True)
        else:
            fft.real_lines(whole := np.empty(shape, np.float32), spare, inverse=True)
            image[...] = whole
        return image

    def consume(self, spectrum: Array, out: Array | None = None) -> Real:
        """Like `image`, but it uses `spectrum` up as work space."""
        spectrum = np.ascontiguousarray(spectrum, np.complex64)
        return self.image(spectrum, out, spectrum)


def multiply_spectrum(spectrum: Spectrum, gain: Array, out: Spectrum) -> Spectrum:
    """By a real gain: one for all channels, or one each. NumPy would make it complex first."""
    lines = spectrum.size // spectrum.shape[-1]
    in_parallel(_multiply, lines, spectrum.size, _lines(spectrum), _lines(gain), _lines(out))
    return out


def mix_spectrum(spectrum: Spectrum, gain: Array, shared: Array, out: Spectrum) -> Spectrum:
    """The same, and each channel also gets the sum of all, times `shared`."""
    arrays = list(map(_lines, (spectrum, gain, shared, out)))
    total = scratch(2 * spectrum.shape[-1])
    in_parallel(_multiply_and_mix, len(arrays[2]), spectrum.size, *arrays, total)
    return out


def _lines(array: Array) -> Real:
    return array.view(np.float32).reshape(-1, array.shape[-1] * array.itemsize // 4, copy=False)


def _columns(source: Array, out: Array, axis: int, *, inverse: bool) -> None:
    transform = partial(np.fft.ifft if inverse else np.fft.fft, axis=axis, norm="ortho")
    if fft.suits(source.shape[axis]):
        fft.complex_lines(source, out, axis, inverse=inverse)
    else:
        lines, pixels = source.shape[-1], 2 * source.size
        _by_blocks(lambda part: transform(source[..., part], out=out[..., part]), lines, pixels)


def _by_blocks(transform: Callable[[slice], object], lines: int, pixels: int) -> None:
    """For NumPy's FFT. In fixed blocks, the same lines share a register on any split."""

    def task(start: int, stop: int) -> None:
        transform(slice(start * LANES, stop * LANES))

    in_parallel(task, -(-lines // LANES), pixels * _WORK_PER_PIXEL)


class InnerProduct:
    """`<a, F b>` from half spectra, for a real, even filter F on images of one shape.

    `gain` is F's. It may have a leading axis, with a filter for each channel.
    """

    def __init__(self, shape: Shape, gain: Array | float = 1.0) -> None:
        copies = np.full(_spectrum_shape(shape), 2.0)  # each column stands for its mirror too
        copies[..., 0] = 1
        if shape[-1] % 2 == 0:
            copies[..., -1] = 1
        weights = copies * gain
        #: F's diagonal, which is the same at every pixel. It broadcasts against the images.
        self.diagonal: Array = weights.sum(last_axes(len(shape)), keepdims=True) / math.prod(shape)
        self._weights = _lines(weights.astype(np.float32))
        self._plain = np.ones_like(self._weights[:1])

    def __call__(self, a: Spectrum, b: Spectrum) -> float:
        return _weighted_sum(_lines(a), _lines(b), self._weights, self._plain)

    def filtered_energy(self, a: Spectrum, gain: Real) -> float:
        """`<a, F G a>`, for one more such filter."""
        return _weighted_sum(_lines(a), _lines(a), self._weights, _lines(gain))


@kernel
def _multiply(start: int, stop: int, source: Real, gains: Real, out: Real) -> None:
    for row in range(start, stop):
        _multiply_line(source[row], gains[row % len(gains)], out[row])


@kernel
def _multiply_and_mix(
    start: int, stop: int, source: Real, gains: Real, shared: Real, out: Real, total: Real
) -> None:
    for row in range(start, stop):
        for i in range(len(total)):
            total[i] = 0
        for number in range(row, len(source), len(shared)):
            line = source[number]
            for i in range(len(total)):
                total[i] += line[i]
        _multiply_line(total, shared[row], total)
        for number in range(row, len(source), len(shared)):
            target = out[number]
            _multiply_line(source[number], gains[number % len(gains)], target)
            for i in range(len(total)):
                target[i] += total[i]


@inlined
def _multiply_line(line: Real, gain: Real, target: Real) -> None:
    whole = len(gain) // LANES * LANES
    for i in range(0, whole, LANES):
        factors = load(gain, i)
        store(target, 2 * i, multiply(zip_low(factors, factors), load(line, 2 * i)))
        second = 2 * i + LANES
        store(target, second, multiply(zip_high(factors, factors), load(line, second)))
    for i in range(2 * whole, len(line)):
        target[i] = gain[i // 2] * line[i]


@kernel
def _weighted_sum(a: Real, b: Real, weights: Real, gains: Real) -> float:
    total = 0.0
    for row in range(len(a)):
        left, right, weight, gain = (
            a[row],
            b[row],
            weights[row % len(weights)],
            gains[row % len(gains)],
        )
        for i in range(len(weight)):
            product = left[2 * i] * right[2 * i] + left[2 * i + 1] * right[2 * i + 1]
            total += float(product * weight[i] * gain[i])
    return total
