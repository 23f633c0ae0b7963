"""A PSF placed on the pixel grid: its weights, and where they lie relative to a sample."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gsure_cli.runtime.arrays import Array, Shape

FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))
_NARROWING_STEPS = 40
# A microscope's PSF is about this many times as deep as it is wide.
_USUAL_ELONGATION, _ASPECTS = 2.9, (0.15, 1.5)


@dataclass(frozen=True)
class Kernel:
    """Sample `i` is `sum(weights[k] * image[scale * i + origin - k])` on each spatial axis."""

    #: With a leading axis if each channel has its own.
    weights: Array
    origin: Shape
    scale: int = 1
    #: A voxel's width over its depth, if that is known.
    stated_aspect: float | None = None
    #: Of the whole PSF's light, the part that these weights stand for. A shallow stack cuts it.
    share: float = 1.0

    @staticmethod
    def of_channels(kernels: Sequence["Kernel"]) -> "Kernel":
        """From one kernel a channel, of any sizes and one scale."""
        origin = np.max([each.origin for each in kernels], axis=0)
        beyond = np.max([np.subtract(each.shape, each.origin) for each in kernels], axis=0)

        def padded(kernel: Kernel) -> Array:
            before = origin - kernel.origin
            after = origin + beyond - before - kernel.shape
            return np.pad(kernel.weights, np.transpose([before, after]))

        weights = np.stack(list(map(padded, kernels)))
        return replace(kernels[0], weights=weights, origin=tuple(origin.tolist()))

    def on_voxels(self, voxel: Sequence[float] | None) -> "Kernel":
        return replace(self, stated_aspect=voxel[-1] / voxel[0]) if voxel and voxel[2:] else self

    @property
    def ndim(self) -> int:
        return len(self.origin)

    @property
    def shape(self) -> Shape:
        return self.weights.shape[-self.ndim :]

    @property
    def is_point(self) -> bool:
        """Whether H = I."""
        return self.scale == 1 and math.prod(self.shape) == 1

    @property
    def average(self) -> "Kernel":
        """Over the channels."""
        if self.weights.ndim == self.ndim:
            return self
        return replace(self, weights=self.weights.mean(axis=0))

    @property
    def focal_plane(self) -> "Kernel":
        """The brightest plane of the average, normalised."""
        weights = self.average.weights
        return (
            self.average
            if self.ndim == 2
            else place(weights[weights.max(axis=(1, 2)).argmax()].clip(0))
        )

    @cached_property
    def aspect(self) -> float:
        """Where it is not stated, it is that at which the PSF has a microscope's usual shape."""
        if self.ndim == 2 or self.stated_aspect:
            return min(self.stated_aspect or 1.0, _ASPECTS[1])
        weights = self.average.weights
        deep, *wide = fwhms(
            np.pad(weights, 1), 1 + np.array(np.unravel_index(weights.argmax(), self.shape))
        )
        return float(np.clip(deep / np.mean(wide) / _USUAL_ELONGATION, *_ASPECTS))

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


def fwhms(light: Array, peak: Array) -> Array:
    """Through a peak, on each axis; infinite where it does not fall to a half."""

    def half_width(profile: Array) -> float:
        below = np.flatnonzero(profile < profile[0] / 2)
        if not len(below) or not below[0]:
            return np.inf
        last, first = profile[below[0] - 1], profile[below[0]]
        return float(below[0] - (profile[0] / 2 - first) / (last - first))

    lines = (light[*peak[:axis], :, *peak[axis + 1 :]] for axis in range(light.ndim))
    return np.array(
        [
            half_width(line[n:]) + half_width(line[n::-1])
            for line, n in zip(lines, peak, strict=True)
        ]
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
