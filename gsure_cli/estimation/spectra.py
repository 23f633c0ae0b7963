"""Measured power spectra, and the spectrum that a blurred natural scene is expected to have."""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gsure_cli.estimation.scene_fit import scene_spectrum
from gsure_cli.operators.blur import footprint
from gsure_cli.operators.kernel import Kernel
from gsure_cli.runtime.arrays import Array, Mask, Shape

# All segments together have at most this many pixels.
_MOST_SEGMENT_PIXELS = 1 << 20
# The least side of a segment, in pixels.
_LEAST_SEGMENT = 32
# Smaller segments are tried where fewer than this many fit.
_FEWEST_SEGMENTS = 6


def squared_frequencies(shape: Shape) -> Array:
    """In cycles a pixel, on the full DFT grid."""
    return np.asarray(np.fft.fftfreq(shape[0])[:, None] ** 2 + np.fft.fftfreq(shape[1]) ** 2)


def transfer_power(kernel: Kernel, shape: Shape) -> Array:
    return np.asarray(np.abs(np.fft.fft2(footprint(kernel, shape))) ** 2)


def fold(spectrum: Array, scale: int) -> Array:
    """The power spectrum after decimation."""
    rows, columns = (n // scale for n in spectrum.shape)
    return np.asarray(spectrum.reshape(scale, rows, scale, columns).mean(axis=(0, 2)))


def squares(image: Array, usable: Mask | None, side: int, step: int, most: int) -> Array:
    """Up to about `most` evenly spread `(..., side, side)` pieces that are usable throughout."""
    if min(image.shape[-2:]) < side:
        return np.empty((*image.shape[:-2], 0, side, side))
    rows, columns = square_corners(image.shape[-2:], usable, side, step, most)
    return np.asarray(sliding_window_view(image, (side, side), (-2, -1))[..., rows, columns, :, :])


def square_corners(
    size: Shape, usable: Mask | None, side: int, step: int, most: int, *, drift: bool = False
) -> Array:
    """The first rows and columns of those `squares`. With `drift` they keep to no codec's grid."""
    if min(size) < side:
        return np.empty((2, 0), int)
    spans = [n - side for n in size]
    step *= int(np.sqrt(spans[0] * spans[1] / most) / step) + 1
    counts = (-(-span // step) + 1 + (drift and span > 0 and span % step == 0) for span in spans)
    starts = [np.linspace(0, span, n).astype(int) for span, n in zip(spans, counts, strict=True)]
    rows, columns = (grid.ravel() for grid in np.meshgrid(*starts, indexing="ij"))
    if usable is not None:
        whole = sliding_window_view(usable, (side, side))[rows, columns].all(axis=(1, 2))
        rows, columns = rows[whole], columns[whole]
    return np.array([rows, columns])


@dataclass(frozen=True)
class Periodogram:
    """Welch's average over Hann-windowed segments. Arrays cover the half spectrum."""

    #: White noise of variance v gives v.
    power: Array

    @classmethod
    def of(cls, segments: Array) -> "Periodogram":
        taper = _taper(segments.shape[-1])
        window = np.outer(taper, taper).astype(np.float32)
        level = (segments * window).sum(axis=(-2, -1), keepdims=True) / window.sum()
        spectra = np.fft.rfft2(((segments - level) * window).astype(np.float32), norm="ortho")
        power = (spectra.real**2 + spectra.imag**2).mean(axis=0, dtype=np.float64)
        return cls(power / np.mean(window**2))

    @property
    def side(self) -> int:
        return len(self.power)

    def frequencies(self) -> tuple[Array, Array]:
        """Down and across."""
        down, across = np.meshgrid(
            np.fft.fftfreq(self.side), np.fft.rfftfreq(self.side), indexing="ij"
        )
        return down, across

    def expected(self, kernel: Kernel) -> Array:
        """What a natural scene would give through the kernel, with the window's leakage."""
        side, scale = self.side, kernel.scale
        fine = (2 * side * scale,) * 2
        transfer = np.fft.rfft2(footprint(kernel, fine))
        passed = (transfer.real**2 + transfer.imag**2) * _half_scene_spectrum(fine)
        covariance = np.fft.irfft2(passed)[::scale, ::scale] * _window_overlap(side)
        aliased = covariance.reshape(2, side, 2, side).sum(axis=(0, 2))
        return np.maximum(np.fft.rfft2(aliased).real, 1e-14)


@lru_cache(maxsize=4)
def _half_scene_spectrum(shape: Shape) -> Array:
    return scene_spectrum(shape)[:, : shape[1] // 2 + 1].copy()


@cache
def _window_overlap(side: int) -> Array:
    taper = _taper(side)
    overlap = np.fft.irfft(np.abs(np.fft.rfft(taper, 2 * side)) ** 2) / (taper @ taper)
    return np.outer(overlap, overlap)


def measure_spectrum(image: Array, usable: Mask | None, side: int) -> Periodogram | None:
    """With shorter segments if few of this side fit; None for a tiny image."""
    while side >= _LEAST_SEGMENT:
        segments = squares(image, usable, side, side // 2, _MOST_SEGMENT_PIXELS // side**2)
        if len(segments) >= _FEWEST_SEGMENTS:
            return Periodogram.of(segments)
        side //= 2
    return None


def _taper(side: int) -> Array:
    return np.sin(np.pi * (np.arange(side) + 0.5) / side) ** 2
