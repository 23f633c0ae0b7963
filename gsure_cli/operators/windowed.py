"""Blur that is seen only in part: open borders and masked pixels."""

from functools import cached_property

import numpy as np

from gsure_cli.image.regions import unseen_reach
from gsure_cli.operators.blur import Blur
from gsure_cli.operators.fourier import Fourier, fast_length, multiply_spectrum
from gsure_cli.operators.kernel import Kernel
from gsure_cli.runtime.arrays import Array, Mask, Real, Shape, Spectrum, everywhere, places_of
from gsure_cli.runtime.vectors import add_scaled, dot

# Of the frame's pixels.
_MANY_HOLES = 0.3


class WindowedBlur(Blur):
    """Circular blur and decimation, then zero wherever nothing was observed.

    For open borders the grid is larger than the frame by the PSF's reach. The frame lies at
    the start of each axis, so the spare samples hold the unseen scene on both sides.
    """

    def __init__(self, kernel: Kernel, seen: Mask, clipped: Mask | None, *, periodic: bool) -> None:
        """`seen` is by pixel, and `clipped` by channel and pixel."""
        grid = [
            fast_length(n + reach)
            for n, reach in zip(seen.shape, unseen_reach(kernel.shape, kernel.scale), strict=True)
        ]
        super().__init__(kernel, seen.shape if periodic else tuple(grid))
        self.frame_shape = seen.shape
        self.observed = self.pad(seen if clipped is None else seen & ~clipped)
        self._holes = places_of(~seen)
        self._nearest = _nearest_seen(seen)
        self.is_riddled = bool(seen.mean() < 1 - _MANY_HOLES)

    @cached_property
    def _window(self) -> Real:
        return self.observed.astype(np.float32)

    def restrict(self, spectrum: Spectrum) -> Spectrum:
        data = self._spare((*spectrum.shape[: -self.ndim], *self.data_shape), np.float32)
        self.fourier.consume(spectrum, data)
        data *= self._window
        return self.fourier.spectrum(data, spectrum)

    def extend(self, data: Real) -> Real:
        """Holes take the nearest sample; past the frame, one border fades into the other."""
        data = data.copy()
        data[everywhere(self._holes)] = data[everywhere(self._nearest)]
        return fade_across_margin(data, self.frame_shape)


def fade_across_margin(data: Real, frame: Shape) -> Real:
    """Fill what lies past the frame, in place, so that each border fades into the opposite one."""
    for axis, length in enumerate(frame, start=-len(frame)):
        lines = data.swapaxes(axis, -1)
        steps = np.linspace(0, np.pi, lines.shape[-1] - length + 2)[1:-1]
        last, first = lines[..., length - 1 : length], lines[..., :1]
        lines[..., length:] = last + (first - last) * (1 - np.cos(steps)) / 2
    return data


def fill_likeliest(
    fourier: Fourier, spectrum: Spectrum, free: Mask, expected: Real, rounds: int
) -> None:
    """In place, the free samples move towards their most likely values under a power spectrum.

    These are rounds of preconditioned conjugate gradients.
    """
    shape = (*spectrum.shape[:-1], fourier.shape[-1])
    places, precision = np.flatnonzero(np.broadcast_to(free, shape)), np.reciprocal(expected)
    moves, field = np.zeros(shape, np.float32), np.empty(shape, np.float32)
    move, spare = np.empty_like(spectrum), np.empty_like(spectrum)

    def spectrum_of(values: Real) -> Spectrum:
        moves.ravel()[places] = values
        return fourier.spectrum(moves, move)

    def filtered(source: Spectrum, gain: Real) -> Real:
        return fourier.consume(multiply_spectrum(source, gain, spare), field).ravel()[places]

    residual = -filtered(spectrum, precision)
    direction, previous = np.zeros_like(residual), 1.0
    for _ in range(rounds):
        scaled = filtered(spectrum_of(residual), expected)
        if not (size := dot(residual, scaled)) > 0:
            return
        direction, previous = scaled + np.float32(size / previous) * direction, size
        answer = filtered(spectrum_of(direction), precision)
        distance = dot(residual, direction) / dot(direction, answer)
        add_scaled(spectrum, distance, move)
        residual -= np.float32(distance) * answer


def _nearest_seen(seen: Mask) -> Array:
    """For each unseen pixel in turn, the indices of the nearest seen one."""
    if seen.all() or not seen.any():
        return places_of(~seen)
    from scipy.ndimage import distance_transform_edt

    indices = distance_transform_edt(~seen, return_distances=False, return_indices=True)
    return np.asarray(indices[:, ~seen])


def fill_from_nearest(values: Array, seen: Mask) -> None:
    """In place, each unseen pixel takes the nearest seen one's value, in all channels."""
    values[..., ~seen] = values[..., *_nearest_seen(seen)]


def make_operator(
    kernel: Kernel,
    frame: Shape,
    boundary: str,
    seen: Mask | None = None,
    clipped: Mask | None = None,
) -> Blur:
    if boundary == "periodic" and seen is None and clipped is None:
        return Blur(kernel, frame)
    seen = np.ones(frame, bool) if seen is None else seen
    return WindowedBlur(kernel, seen, clipped, periodic=boundary == "periodic")
