"""Circular blur followed by N:1 decimation: the paper's H. Deblurring is N = 1."""

import math
from functools import cached_property

import numpy as np

from gsure_cli.operators.base import Operator
from gsure_cli.operators.channel_filter import ChannelFilter
from gsure_cli.operators.kernel import Kernel
from gsure_cli.runtime.arrays import Array, Real, Shape, Spectrum, everywhere


class Blur(Operator):
    """H Hᵀ is diagonal in frequency.

    The image splits into N interleaved sub-images along each axis, and H is a sum of one
    low-resolution convolution on each.
    """

    def __init__(self, kernel: Kernel, data_shape: Shape) -> None:
        super().__init__(kernel, data_shape)
        self._phases = [
            everywhere(slice(start, None, self.scale) for start in phase)
            for phase in np.ndindex(*[self.scale] * self.ndim)
        ]
        row = footprint(kernel, self.image_shape)
        row *= math.prod(data_shape) ** 0.5
        parts = (self.fourier.spectrum(row[phase]) for phase in self._phases)
        self._adjoint_transfer = np.stack(list(parts))
        self._transfer = self._adjoint_transfer.conj()

    @cached_property
    def power(self) -> Array:
        return np.asarray(np.square(np.abs(self._adjoint_transfer), dtype=np.float64).sum(axis=0))

    def predict(self, image: Real, out: Spectrum | None = None) -> Spectrum:
        out = self.fourier.spectrum(image[self._phases[0]], out)
        out *= self._transfer[0]
        for phase, transfer in zip(self._phases[1:], self._transfer[1:], strict=True):
            part = self.fourier.spectrum(image[phase], self._spare(out.shape, np.complex64))
            part *= transfer
            out += part
        return out

    def adjoint(self, spectrum: Spectrum, out: Real | None = None) -> Real:
        if out is None:
            out = np.empty((*spectrum.shape[: -self.ndim], *self.image_shape), np.float32)
        spare = self._spare(spectrum.shape, np.complex64)
        for phase, transfer in zip(self._phases, self._adjoint_transfer, strict=True):
            self.fourier.consume(np.multiply(spectrum, transfer, out=spare), out[phase])
        return out

    def inverse_gram(self, covariance: ChannelFilter, rho: float) -> ChannelFilter:
        return covariance.mapped(lambda each: np.reciprocal(self.power32 + np.float32(rho) * each))


def footprint(kernel: Kernel, shape: Shape) -> Array:
    """Row 0 of H, as an image, or one for each channel's kernel. A larger kernel wraps around."""
    positions = zip(kernel.origin, np.indices(kernel.shape), shape, strict=True)
    row = np.zeros((*kernel.weights.shape[: -kernel.ndim], *shape))
    np.add.at(row, everywhere((origin - k) % n for origin, k, n in positions), kernel.weights)
    return row
