"""H, as the data step, the solvers and the risk see it."""

import threading
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Protocol

import numpy as np

from gsure_cli.image.regions import Region
from gsure_cli.operators.channel_filter import ChannelFilter
from gsure_cli.operators.fourier import Fourier, InnerProduct
from gsure_cli.operators.kernel import Kernel
from gsure_cli.runtime.arrays import Array, Mask, Real, Shape, Spectrum, last_axes


class Filter(Protocol):
    """A symmetric, positive definite matrix F on the data."""

    def __call__(self, spectrum: Spectrum, out: Spectrum | None = None) -> Spectrum:
        """`out` may be the spectrum itself."""

    def energy(self, spectrum: Spectrum, inner: InnerProduct) -> float:
        """`<a, F a>`."""

    def inverse(self) -> "Filter":
        """It only preconditions, so it may be rough."""

    def mean_diagonal(self, channels: int, ndim: int) -> Real:
        """For each channel, or for all. It only preconditions, too."""


class Operator(ABC):
    """A linear map from images to samples on a grid. It need not be a convolution.

    Samples are passed as their spectra, since the noise's covariance is diagonal there. Before the
    spatial axes come channels, then batch axes.
    """

    #: Whether a large part of the frame is unseen.
    is_riddled = False

    def __init__(self, kernel: Kernel, data_shape: Shape) -> None:
        #: The PSF, or a typical one.
        self.kernel = kernel
        self.scale = kernel.scale
        self.ndim = kernel.ndim
        #: How many pixels of the image there are to one sample.
        self.block: int = self.scale**self.ndim
        self.data_shape = data_shape
        #: Between samples and their spectra. It knows nothing of H.
        self.fourier = Fourier(data_shape)
        self.image_shape = tuple(self.scale * n for n in data_shape)
        #: The part of the data grid that the file covers.
        self.frame_shape = data_shape
        #: Which samples exist. It broadcasts against the data.
        self.observed: Mask = np.ones((1,) * self.ndim, bool)
        self._work_space: dict[object, Array] = {}

    @abstractmethod
    def predict(self, image: Real, out: Spectrum | None = None) -> Spectrum:
        """H x at every sample, the unobserved ones included."""

    @abstractmethod
    def adjoint(self, spectrum: Spectrum, out: Real | None = None) -> Real:
        """The transpose of `predict`."""

    @abstractmethod
    def inverse_gram(self, covariance: ChannelFilter, rho: float) -> Filter:
        """(H Hᵀ + rho C)⁻¹."""

    @property
    @abstractmethod
    def power(self) -> Array:
        """The diagonal of H Hᵀ in frequency. For a convolution, these are its eigenvalues."""

    def forward(self, image: Real, out: Spectrum | None = None) -> Spectrum:
        """H x, with zeros at the unobserved samples."""
        return self.restrict(self.predict(image, out))

    @cached_property
    def inner(self) -> InnerProduct:
        return InnerProduct(self.data_shape)

    @cached_property
    def greatest_power(self) -> Array:
        return np.asarray(self.power.max(last_axes(self.ndim), keepdims=True))

    @cached_property
    def power32(self) -> Real:
        return self.power.astype(np.float32)

    def blurred(self, image: Real) -> Real:
        """H x as samples, the unobserved ones included."""
        return self.fourier.consume(self.predict(image))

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
        return self.ml_estimate(self.predict(image), cut)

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
