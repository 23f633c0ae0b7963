"""Circular blur followed by N:1 decimation: the paper's H. Deblurring is N = 1."""

import math
import threading
from functools import cached_property

import numpy as np

from gsure_cli.image.regions import Region
from gsure_cli.operators.fourier import Fourier, InnerProduct
from gsure_cli.operators.kernel import Kernel
from gsure_cli.runtime.arrays import Array, Mask, Real, Shape, Spectrum, everywhere, last_axes


class Blur:
    """Maps images to the *spectra* of their observations, where H Hᵀ is diagonal.

    The image splits into N interleaved sub-images along each axis, and H is a sum of one
    low-resolution convolution on each. Before the spatial axes come channels, then batch axes.
    """

    #: Whether a large part of the frame is unseen.
    is_riddled = False

    def __init__(self, kernel: Kernel, data_shape: Shape) -> None:
        self.kernel = kernel
        self.scale = kernel.scale
        self.ndim = kernel.ndim
        #: How many pixels of the image there are to one sample.
        self.block: int = self.scale**self.ndim
        self.data_shape = data_shape
        self.fourier = Fourier(data_shape)
        self.image_shape = tuple(self.scale * n for n in data_shape)
        #: The part of the data grid that the file covers.
        self.frame_shape = data_shape
        #: Which samples exist. It broadcasts against the data.
        self.observed: Mask = np.ones((1,) * self.ndim, bool)
        self._phases = [
            everywhere(slice(start, None, self.scale) for start in phase)
            for phase in np.ndindex(*[self.scale] * self.ndim)
        ]
        row = footprint(kernel, self.image_shape)
        row *= math.prod(data_shape) ** 0.5
        parts = (self.fourier.spectrum(row[phase]) for phase in self._phases)
        self._adjoint_transfer = np.stack(list(parts))
        self._transfer = self._adjoint_transfer.conj()
        self._work_space: dict[object, Array] = {}

    @cached_property
    def inner(self) -> InnerProduct:
        return InnerProduct(self.data_shape)

    @cached_property
    def power(self) -> Array:
        """The eigenvalues of H Hᵀ."""
        return np.asarray(np.square(np.abs(self._adjoint_transfer), dtype=np.float64).sum(axis=0))

    @cached_property
    def greatest_power(self) -> Array:
        return np.asarray(self.power.max(last_axes(self.ndim), keepdims=True))

    @cached_property
    def power32(self) -> Real:
        return self.power.astype(np.float32)

    def forward(self, image: Real, out: Spectrum | None = None) -> Spectrum:
        out = self.fourier.spectrum(image[self._phases[0]], out)
        out *= self._transfer[0]
        for phase, transfer in zip(self._phases[1:], self._transfer[1:], strict=True):
            part = self.fourier.spectrum(image[phase], self._spare(out.shape, np.complex64))
            part *= transfer
            out += part
        return out

    def adjoint(self, spectrum: Spectrum, out: Real | None = None) -> Real:
        """Hᵀ, for data that is zero wherever nothing is observed."""
        if out is None:
            out = np.empty((*spectrum.shape[: -self.ndim], *self.image_shape), np.float32)
        spare = self._spare(spectrum.shape, np.complex64)
        for phase, transfer in zip(self._phases, self._adjoint_transfer, strict=True):
            self.fourier.consume(np.multiply(spectrum, transfer, out=spare), out[phase])
        return out

    def blurred(self, image: Real) -> Real:
        """H x as samples, the unobserved ones included."""
        return self.fourier.consume(Blur.forward(self, image))

    def gathered(self, data: Real) -> Real:
        """Hᵀ, from samples."""
        return self.adjoint(self.fourier.spectrum(data))

    def inverse_power(self, cut: float) -> Array:
        """(H Hᵀ)⁺, dropping singular values of H below `cut` times the largest."""
        kept = self.power > cut**2 * self.greatest_power
        return np.asarray(kept / np.where(kept, self.power, 1))

    def ml_estimate(self, spectrum: Spectrum, cut: float) -> Real:
        """The minimum-norm least-squares solution Hᵀ (H Hᵀ)⁺ y."""
        return self.adjoint((spectrum * self.inverse_power(cut)).astype(np.complex64))

    def project(self, image: Real, cut: float) -> Real:
        """The orthogonal projection onto the range of Hᵀ."""
        return self.ml_estimate(Blur.forward(self, image), cut)

    def restrict(self, spectrum: Spectrum) -> Spectrum:
        """Zero the unobserved samples, in place."""
        return spectrum

    def pad(self, frame: Array, filler: float = 0) -> Array:
        """Put an array that covers the frame on the data grid."""
        spare = [(0, n - used) for n, used in zip(self.data_shape, self.frame_shape, strict=True)]
        return np.pad(frame, [(0, 0)] * (frame.ndim - self.ndim) + spare, constant_values=filler)

    def embed(self, frame: Array) -> Real:
        """The file's samples on the data grid, with zeros for the unobserved ones."""
        return np.where(self.observed, self.pad(frame), 0).astype(np.float32)

    def extend(self, data: Real) -> Real:
        """Guess the unobserved samples from the others, linearly."""
        return data

    def crop(self, image: Array) -> Array:
        """The part of an image that lies over the file's frame."""
        return np.asarray(image[Region.whole(self.frame_shape).scaled(self.scale).index])

    def _spare(self, shape: Shape, dtype: type) -> Array:
        """Work space, one for each thread."""
        key = (threading.get_ident(), shape, dtype)
        if key not in self._work_space:
            self._work_space[key] = np.empty(shape, dtype)
        return self._work_space[key]


def footprint(kernel: Kernel, shape: Shape) -> Array:
    """Row 0 of H, as an image, or one for each channel's kernel. A larger kernel wraps around."""
    positions = zip(kernel.origin, np.indices(kernel.shape), shape, strict=True)
    row = np.zeros((*kernel.weights.shape[: -kernel.ndim], *shape))
    np.add.at(row, everywhere((origin - k) % n for origin, k, n in positions), kernel.weights)
    return row
