"""The blur of a camera that also rolls, so that its path differs over the frame."""

from dataclasses import dataclass

import numpy as np

from gsure_cli.operators.fourier import fast_length
from gsure_cli.operators.kernel import Kernel, place
from gsure_cli.runtime.arrays import Array, Shape

# As a share of the peak. Smaller weights are the ripples of a shift by part of a pixel.
_RIPPLE = 0.015


@dataclass(frozen=True, eq=False)
class Poses:
    """The share of the exposure that was spent at each roll and shift (Whyte et al., 2012)."""

    #: `(angles, rows, columns)`, with odd sides, and no shift in the middle.
    weights: Array
    #: In radians, about the frame's middle.
    angles: Array

    @classmethod
    def at_rest(cls, psf: Array) -> "Poses":
        """Of one PSF, or the mean of one a channel, with its origin at index `n // 2`."""
        weights = psf.reshape(-1, *psf.shape[-2:]).mean(axis=0, keepdims=True).clip(0)
        return cls(np.pad(weights, [(0, 1 - n % 2) for n in weights.shape]), np.zeros(1))

    def shifts(self, offsets: Array) -> Array:
        """`(places, angles, 2)`: how each roll moves places at these offsets from the middle."""
        return np.asarray((offsets[:, ::-1] * (-1, 1))[:, None] * self.angles[:, None])

    def shape_within(self, size: Shape) -> Shape:
        """Of an array that holds the path of any place in a frame of that size."""
        margins = np.ceil(abs(self.shifts(np.divide([size], 2))).max(axis=(0, 1))).astype(int)
        return tuple((self.weights.shape[1:] + 2 * margins).tolist())

    def paths(self, offsets: Array, shape: Shape) -> Array:
        """One for each offset, in an array of that shape, and with a sum of 1."""
        grid = tuple(fast_length(n + 2) for n in shape)
        margins = np.subtract(shape, self.weights.shape[1:]) // 2
        spectra = np.fft.rfft2(self.weights, grid) * phases(self.shifts(offsets) + margins, grid)
        paths = np.fft.irfft2(spectra.sum(axis=1), grid)[:, : shape[0], : shape[1]]
        paths *= paths > _RIPPLE * paths.max(axis=(1, 2), keepdims=True)
        return np.asarray(paths / paths.sum(axis=(1, 2), keepdims=True))

    def kernel_at(self, size: Shape, _: Kernel | None, centre: Array) -> Kernel:
        """With the first argument fixed, this is a `Regional`."""
        offsets = (centre - np.divide(size, 2))[None]
        (path,) = self.paths(offsets, self.shape_within(size))
        middle = np.array(path.shape) // 2
        reach = abs(np.argwhere(path) - middle).max(axis=0)
        return place(path[*map(slice, middle - reach, middle + reach + 1)])

    def centred(self) -> "Poses":
        """With the mean pose at rest, to a whole pixel, so that the picture stays put."""
        angles = self.angles - self.weights.sum(axis=(1, 2)) @ self.angles
        shape, shifts = np.array(self.weights.shape[1:]), self.weights.sum(axis=0)
        mean = np.rint(np.tensordot(np.indices(shifts.shape), shifts, 2)).astype(int)
        margins = [(max(n, 0), max(-n, 0)) for n in shape - 1 - 2 * mean]
        return Poses(np.pad(self.weights, [(0, 0), *margins]), angles)

    @property
    def degrees(self) -> float:
        """Four times the mean absolute deviation, which is the whole range of a steady roll."""
        shares = self.weights.sum(axis=(1, 2)) / self.weights.sum()
        return float(np.degrees(4 * shares @ abs(self.angles - shares @ self.angles)))


def phases(shifts: Array, grid: Shape) -> Array:
    """The spectra of these shifts, which are pairs along the last axis."""
    down, across = (
        np.exp(-2j * np.pi * shifts[..., axis, None] * frequencies).astype(np.complex64)
        for axis, frequencies in enumerate((np.fft.fftfreq(grid[0]), np.fft.rfftfreq(grid[1])))
    )
    return np.asarray(down[..., :, None] * across[..., None, :])
