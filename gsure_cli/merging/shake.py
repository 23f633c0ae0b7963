"""A kernel for each shaken frame, and the filters that add such frames without loss.

Frames are shaken in different ways, so their sum has lost no frequency. Its edges are therefore
easy to sharpen, and each frame's kernel is fitted to them, from coarse copies to fine ones.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft, ndimage

from gsure_cli.estimation.blur.cartoon import cartoon
from gsure_cli.estimation.blur.kernel_fit import fit_kernel, strong_edges
from gsure_cli.estimation.blur.refit import FitSettings
from gsure_cli.estimation.blur.support import pruned, rescaled
from gsure_cli.estimation.blur.view import View, Windows, power
from gsure_cli.learned.judge import CONTRAST
from gsure_cli.merging.filters import cv2
from gsure_cli.runtime.arrays import Array, Real
from gsure_cli.runtime.threads import parallel_map

# In pixels: the longest side of a kernel.
_LONGEST = 91
# The same as a share of the window.
_LONGEST_SHARE = 1 / 6
# The side that a kernel has on the coarsest copy.
_FIRST_SIDE = 7
_ROUNDS = 4
# The cartoon's weight on the coarsest copy, at full size, and in the last rounds.
_FIRST_WEIGHT, _LAST_WEIGHT, _POLISHING_WEIGHT = 4e-3, 5e-4, 2e-4
_SEARCH = FitSettings(0.8, ridge=0.05, damping=0.1, threshold=0.06, lens=0.4)
_POLISH = FitSettings(4.0, ridge=0.005, damping=0.1, threshold=0.025, reach=1, lens=0.4)
# In pixels. Thinner things are no edges.
_THINNEST = 5
# In cycles a pixel: the width of a narrow dip.
_NARROW = 0.08
# Such a dip may fall to this share of what lies around it.
_DEEPEST = 0.75
# The base says nothing of frequencies where it keeps less than this share of the power.
_LOST = 0.01


@dataclass(frozen=True)
class Coaddition:
    """Proper coaddition (Zackay and Ofek, 2017). The sum has one PSF, and white noise."""

    #: For each frame: its kernel, and the filter that it is added through.
    kernels: Array
    filters: Array
    psf: Array

    @classmethod
    def of(cls, kernels: Array, precisions: Array) -> Self:
        side = 2 * kernels.shape[-1] + 1
        matched, passed = _matched(_transfers(kernels, side), precisions)
        return cls(kernels, _weights(matched, side), _weights(passed, side))

    def cautious_psf(self) -> Array:
        """Without narrow dips in its spectrum. Kernels learn those from bricks and fences."""
        passed = fft.fft2(fft.ifftshift(self.psf)).real
        closed = ndimage.grey_closing(passed, round(_NARROW * len(passed)) | 1, mode="wrap")
        return np.asarray(fft.fftshift(fft.ifft2(np.maximum(passed, _DEEPEST * closed)).real))

    def as_frame(self, index: int, base: int) -> Array:
        """The filter that turns the base into that frame, as far as the base can tell."""
        side = self.filters.shape[-1]
        own, of_base = _transfers(self.kernels[[index, base]], side)
        return _weights((1 + _LOST) * own * of_base.conj() / (power(of_base) + _LOST), side)


def _matched(transfers: Array, precisions: Array) -> tuple[Array, Array]:
    """The transfer functions of each frame's filter, and of the sum's PSF."""
    shares = (precisions / precisions.sum()).astype(np.float32)[:, None, None]
    passed = np.sqrt((shares * power(transfers)).sum(axis=0))
    return shares * transfers.conj() / (passed + np.float32(1e-9)), passed


def _transfers(kernels: Array, side: int) -> Array:
    margin = (side - kernels.shape[-1]) // 2
    padded = np.pad(kernels, [(0, 0), (margin, margin), (margin, margin)])
    return np.asarray(fft.rfft2(fft.ifftshift(padded, axes=(-2, -1))))


def _weights(transfers: Array, side: int) -> Array:
    return np.asarray(fft.fftshift(fft.irfft2(transfers, (side, side)), axes=(-2, -1)))


def find_kernels(windows: Real, sigmas: Array) -> Array:
    """From the same window of each frame, in grey. They are squares of one odd side."""
    scale = np.float32(CONTRAST / windows.std())
    windows, sigmas = (windows - windows.mean()) * scale, sigmas * scale
    longest = min(_LONGEST, _LONGEST_SHARE * min(windows.shape[1:]))
    coarsest = max(round(2 * math.log2(longest / _FIRST_SIDE)), 1)
    kernels, views = np.ones((len(windows), 1, 1)), list[View]()
    for level in range(coarsest, -1, -1):
        zoom = 2 ** (-level / 2)
        kernels = _framed(kernels, 3, int(longest * zoom) | 1)
        views = [_view(e, s, zoom, kernels) for e, s in zip(windows, sigmas, strict=True)]
        weight = _LAST_WEIGHT * (_FIRST_WEIGHT / _LAST_WEIGHT) ** (level / coarsest)
        for _ in range(_ROUNDS):
            kernels = _refitted(views, kernels, weight, _SEARCH)
        kernels = np.array([rescaled(each, 2**0.5) for each in kernels]) if level else kernels
    for _ in range(_ROUNDS):
        kernels = _refitted(views, kernels, _POLISHING_WEIGHT, _POLISH)
    return _framed(kernels, 0, _LONGEST)


def _view(window: Real, sigma: float, zoom: float, kernels: Array) -> View:
    copy = cv2.resize(window, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA)[None]
    windows = Windows(np.asarray(copy, np.float32), np.ones(copy.shape, bool), sigma * zoom)
    return View(windows, kernels.shape[1:])


def _refitted(views: list[View], kernels: Array, weight: float, fit: FitSettings) -> Array:
    first, precisions = views[0], np.array([each.windows.sigma**-2 for each in views])
    matched, _ = _matched(np.array(list(map(first.transfer, kernels))), precisions)
    spectra = np.concatenate([each.spectrum(each.data) for each in views])
    summed = first.image((matched * spectra).sum(axis=0, keepdims=True))
    psf = Coaddition.of(kernels, precisions).psf
    image, _ = cartoon(first, summed, psf, weight + 2 / precisions.sum())
    edges = strong_edges(first, image, kernels.shape[1:], fit.edge_factor, _THINNEST)

    def fitted(index: int) -> Array:
        view, start = views[index], kernels[index]
        kernel = fit_kernel(view, view.data, edges, start, fit.ridge, fit.damping, fit.lens)
        if fit.reach:
            kernel = kernel * ndimage.binary_dilation(start > 0, iterations=fit.reach)
        return pruned(kernel, fit.threshold) if kernel.any() else np.asarray(start)

    return np.array(parallel_map(fitted, range(len(views))))


def _framed(kernels: Array, margin: int, most: int) -> Array:
    """With that much room around the widest of them."""
    middle = kernels.shape[-1] // 2
    reach = min(int(np.abs(np.argwhere(kernels.any(axis=0)) - middle).max()) + margin, most // 2)
    padded = np.pad(kernels, [(0, 0), (reach, reach), (reach, reach)])
    kept = padded[:, middle : middle + 2 * reach + 1, middle : middle + 2 * reach + 1]
    return np.asarray(kept / kept.sum(axis=(1, 2), keepdims=True))
