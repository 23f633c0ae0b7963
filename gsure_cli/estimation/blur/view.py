"""Windows of a picture on a padded grid, where blur is a product of spectra."""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
from scipy import ndimage

from gsure_cli.estimation.blur.lettering import lightness
from gsure_cli.image.tones import Tones
from gsure_cli.operators.fourier import Fourier, fast_length
from gsure_cli.operators.windowed import fade_across_margin, fill_likeliest
from gsure_cli.runtime.arrays import Array, Mask, Real, Shape, Spectrum

#: The scene's level is free in this many directions, or a fence would pass for a streak.
DIRECTIONS = 48


@dataclass(frozen=True)
class Windows:
    """Equal pieces of one grey picture, as `(count, rows, columns)`."""

    values: Real
    #: Where the values are the blurred scene's: neither masked nor clipped.
    trusted: Mask
    #: The deviation of their white noise, and of what JPEG and the like add at lower frequencies.
    sigma: float
    grain: float = 0.0
    #: The values of no light and of white, if there is one.
    black: float = 0.0
    white: float | None = None
    #: Where each lies in the copy that it was cut from.
    corners: Array = field(default_factory=lambda: np.zeros((1, 2), int))

    @property
    def size(self) -> Shape:
        return self.values.shape[1:]

    @cached_property
    def tones(self) -> Tones:
        """As networks are shown them. Without a white, they go by their own range."""
        if self.white is not None:
            return Tones(self.black, self.white - self.black)
        return Tones(float(self.values.min()), float(np.ptp(self.values)) or 1.0)

    @cached_property
    def lightness(self) -> int:
        return lightness(self.values)

    def inside(self, *margins: int) -> Mask:
        """Where all is trusted within the margin, or that of each axis; failing that, anywhere."""
        down, across = np.broadcast_to(margins, 2)
        if not self.trusted.all():
            box = (1, 2 * down + 1, 2 * across + 1)
            inside = np.asarray(ndimage.minimum_filter(self.trusted, box, mode="constant"))
        else:
            inside = np.zeros_like(self.trusted)
            inside[:, down:-down, across:-across] = True
        return inside if inside.any() else np.ones_like(inside)


class View:
    """The windows, each with room for the scene that a kernel of `reach` draws in from outside."""

    def __init__(self, windows: Windows, reach: Shape) -> None:
        self.windows = windows
        self.shape = tuple(
            fast_length(n + extra + 2) for n, extra in zip(windows.size, reach, strict=True)
        )
        self._fourier, self.trusted = Fourier(self.shape), self.pad(windows.trusted)
        #: With a first guess at what is not trusted.
        self.data = fade_across_margin(self.pad(windows.values), windows.size)

    @cached_property
    def differences(self) -> tuple[Spectrum, Spectrum]:
        """The transfer functions of forward differences, down and across."""
        down, across = np.fft.fftfreq(self.shape[0])[:, None], np.fft.rfftfreq(self.shape[1])
        first, second = (np.expm1(2j * np.pi * f).astype(np.complex64) for f in (down, across))
        return first, second

    @cached_property
    def laplacian(self) -> Real:
        down, across = self.differences
        return power(down) + power(across)

    def transfer(self, kernel: Array) -> Spectrum:
        return transfer(kernel, self.shape)

    def spectrum(self, image: Array) -> Spectrum:
        return self._fourier.spectrum(image)

    def image(self, spectrum: Array) -> Real:
        """It uses its argument up."""
        return self._fourier.consume(spectrum)

    def pad(self, frames: Array) -> Array:
        padded = np.zeros((len(frames), *self.shape), frames.dtype)
        self.crop(padded)[...] = frames
        return padded

    def crop(self, image: Real) -> Real:
        """The part that lies over the windows."""
        rows, columns = self.windows.size
        return image[..., :rows, :columns]

    def fill(self, spectrum: Spectrum, expected: Real, steps: int) -> None:
        """Move what is not trusted towards its most likely values under a power spectrum."""
        fill_likeliest(self._fourier, spectrum, ~self.trusted, expected, steps)

    def correlation(self, product: Array, shape: Shape) -> Real:
        """From a product of spectra, the lags that a centred array of this shape holds."""
        grid = self.image(product.astype(np.complex64))
        lags = (np.arange(n) - n // 2 for n in shape)
        rows, columns = (lag % n for lag, n in zip(lags, self.shape, strict=True))
        return grid[np.ix_(rows, columns)] * np.float32(grid.size**0.5)


def transfer(kernel: Array, shape: Shape) -> Spectrum:
    """Of convolution with a kernel whose origin is index `n // 2`, and which fits the grid."""
    grid = np.zeros(shape, np.float32)
    rows, columns = (
        (np.arange(n) - n // 2) % size for n, size in zip(kernel.shape, shape, strict=True)
    )
    grid[np.ix_(rows, columns)] = kernel * grid.size**0.5
    return Fourier(shape).spectrum(grid)


@lru_cache(maxsize=16)
def directions(shape: Shape) -> Array:
    """For each frequency of a grid, the number of its direction."""
    angles = np.arctan2(np.fft.fftfreq(shape[0])[:, None], np.fft.rfftfreq(shape[1]))
    return np.asarray(np.rint(angles / np.pi * DIRECTIONS).astype(np.intp) % DIRECTIONS)


def power(spectrum: Array) -> Real:
    return np.asarray(spectrum.real**2 + spectrum.imag**2)
