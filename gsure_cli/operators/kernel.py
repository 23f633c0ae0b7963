"""A PSF placed on the pixel grid: its weights, and where they lie relative to a sample."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gsure_cli.runtime.arrays import Array, Shape

FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))
_NARROWING_STEPS = 40


@dataclass(frozen=True)
class Kernel:
    """Sample `i` is `sum(weights[k] * image[scale * i + origin - k])` on each spatial axis."""

    #: With a leading axis if each channel has its own.
    weights: Array
    origin: Shape
    scale: int = 1

    @classmethod
    def of_channels(cls, kernels: Sequence["Kernel"]) -> "Kernel":
        """From one kernel a channel, of any sizes and one scale."""
        origin = np.max([each.origin for each in kernels], axis=0)
        beyond = np.max([np.subtract(each.shape, each.origin) for each in kernels], axis=0)

        def padded(kernel: Kernel) -> Array:
            before = origin - kernel.origin
            after = origin + beyond - before - kernel.shape
            return np.pad(kernel.weights, np.transpose([before, after]))

        return cls(np.stack(list(map(padded, kernels))), tuple(origin.tolist()), kernels[0].scale)

    @property
    def ndim(self) -> int:
        return len(self.origin)

    @property
    def shape(self) -> Shape:
        return self.weights.shape[-self.ndim :]

    @property
    def average(self) -> "Kernel":
        """Over the channels."""
        if self.weights.ndim == self.ndim:
            return self
        return replace(self, weights=self.weights.mean(axis=0))

    @property
    def sample_position(self) -> tuple[float, ...]:
        """Where the centre of mass of sample 0 lies, in image pixels."""
        return tuple(np.subtract(self.origin, centroid(self.average.weights)).tolist())

    @property
    def widths(self) -> Shape:
        """On each axis, the pixels that hold all but 1% of the weight."""
        weights = np.abs(self.average.weights)

        def width(axis: int) -> int:
            profile = weights.sum(axis=tuple(set(range(self.ndim)) - {axis}))
            first, last = np.searchsorted(np.cumsum(profile) / profile.sum(), [0.005, 0.995])
            return int(last - first + 1)

        return tuple(map(width, range(self.ndim)))


#: From a field's typical kernel and a place in it to the kernel there.
Regional = Callable[[Kernel, Array], Kernel]


def narrowed(kernel: Kernel, fwhm: float) -> Kernel:
    """What a Gaussian of this width must be blurred by to give the kernel; by Richardson-Lucy."""
    if not fwhm:
        return kernel
    from scipy.ndimage import gaussian_filter

    def spread(weights: Array) -> Array:
        return np.asarray(gaussian_filter(weights, fwhm / FWHM_PER_SIGMA, axes=(-2, -1)))

    wanted = weights = kernel.weights.clip(0)
    for _ in range(_NARROWING_STEPS):
        weights = weights * spread(wanted / spread(weights).clip(1e-30))
    return replace(kernel, weights=weights)


def place(weights: Array, scale: int = 1, phase: str = "center") -> Kernel:
    """Normalise a PSF and fix its origin.

    Deblurring and the `corner` phase use index `n // 2`. The `center` phase puts the PSF's
    middle on the middle of each block, by a half-pixel shift where their parities differ.
    """
    weights = np.asarray(weights, np.float64) / np.sum(weights, dtype=np.float64)
    if not centres_on_blocks(scale, phase):
        return Kernel(weights, tuple(n // 2 for n in weights.shape), scale)
    for axis, size in enumerate(weights.shape):
        if (size + scale) % 2:
            taps = lanczos(np.arange(6) - 2.5)
            weights = np.apply_along_axis(np.convolve, axis, weights, taps / taps.sum())
    return Kernel(weights, tuple((n + scale) // 2 - 1 for n in weights.shape), scale)


def centres_on_blocks(scale: int, phase: str) -> bool:
    return scale > 1 and phase == "center"


def centroid(weights: Array) -> tuple[float, ...]:
    indices = np.indices(weights.shape)
    return tuple(float((index * weights).sum() / weights.sum()) for index in indices)


def effective_sigma(weights: Array) -> float:
    """Of the Gaussian that spreads a point over as many pixels. Wings hardly count."""
    return float(
        np.sum(np.square(weights / weights.sum())) ** (-1 / weights.ndim) / (4 * np.pi) ** 0.5
    )


def principal_axes(weights: Array) -> tuple[float, float, float]:
    """The least and the greatest deviation, and the latter's angle as `motion` counts it."""
    places = np.indices(weights.shape).reshape(2, -1)
    variances, axes = np.linalg.eigh(np.cov(places, aweights=weights.ravel(), bias=True))
    across, along = np.sqrt(variances.clip(0))
    return across, along, float(np.degrees(np.arctan2(-axes[0, 1], axes[1, 1])) % 180)


def resampled(weights: Array, zoom: Sequence[float]) -> Array:
    """On pixels that are smaller by `zoom`, about index `n // 2`. Each collects its light."""
    from scipy.interpolate import PchipInterpolator

    for axis, (n, factor) in enumerate(zip(weights.shape, zoom, strict=True)):
        edges = np.arange(n + 1) - n // 2 - 0.5
        collected = np.insert(weights.cumsum(axis), 0, 0, axis)
        half = int(np.ceil((n // 2 + 0.5) * factor - 0.5))
        wanted = (np.arange(-half - 0.5, half + 1) / factor).clip(edges[0], edges[-1])
        weights = np.diff(PchipInterpolator(edges, collected, axis)(wanted), axis=axis)
    return weights


def triangle(distance: Array) -> Array:
    return np.asarray(np.maximum(1 - np.abs(distance), 0))


def cubic(distance: Array) -> Array:
    """Keys's cubic convolution kernel with a = -1/2."""
    d = np.abs(distance)
    near = (1.5 * d - 2.5) * d**2 + 1
    far = ((2.5 - 0.5 * d) * d - 4) * d + 2
    return np.where(d < 1, near, np.where(d < 2, far, 0))


def lanczos(distance: Array) -> Array:
    return np.where(np.abs(distance) < 3, np.sinc(distance) * np.sinc(distance / 3), 0)
