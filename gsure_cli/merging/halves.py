"""The even and the odd frames, summed apart. What differs between the two sums is noise."""

import numpy as np
from scipy import fft

from gsure_cli.merging.filters import grey, smoothed
from gsure_cli.merging.sums import WeightedMean
from gsure_cli.operators.noise_spectrum import KNOTS
from gsure_cli.runtime.arrays import Real, Shape

# The noise is read where the picture rises above its darkest by this share of its range.
_LIT = 0.2
# A knot's amplitude is the mean within this ratio of its frequency.
_BAND = 1.3


class Halves:
    def __init__(self, shape: Shape) -> None:
        self._sums, self._count = (WeightedMean(shape), WeightedMean(shape)), 0

    def add(self, values: Real, weights: Real) -> None:
        self._sums[self._count % 2].add(values, weights + np.float32(1e-9), 1)
        self._count += 1

    def in_grey(self) -> Real:
        return np.array([grey(each.values()) for each in self._sums])

    def noise(self) -> tuple[float, tuple[float, ...]] | None:
        """Of the whole sum: a sigma and a `NoiseSpectrum`'s amplitudes. None if there is none.

        It is read on the subject, since a black sky has next to none.
        """
        even, odd = (each.values() for each in self._sums)
        levels = grey(even + odd)
        taper = np.outer(*map(np.hanning, levels.shape)) ** 0.5
        taper *= smoothed(np.float32(1) * (levels - levels.min() >= _LIT * np.ptp(levels)), 3)
        noise = np.moveaxis(even - odd, 2, 0) / 2 * taper / np.linalg.norm(taper)
        luminance = noise.mean(axis=0)
        powers = [len(noise) * np.abs(fft.rfft2(luminance)) ** 2]
        if len(noise) > 1:
            powers.append(
                (np.abs(fft.rfft2(noise - luminance)) ** 2).sum(axis=0) / (len(noise) - 1)
            )
        if not (sigma := float(np.sqrt(np.square(noise).sum() / len(noise)))):
            return None
        radii = np.hypot(fft.fftfreq(len(taper))[:, None], fft.rfftfreq(taper.shape[1]))
        bands = [
            np.abs(radii - knot) < max((_BAND - 1) * knot, 1 / min(taper.shape)) for knot in KNOTS
        ]
        amplitudes = (each[band].mean() ** 0.5 / sigma for each in powers for band in bands)
        return sigma, tuple(max(float(f"{each:.3g}"), 0.01) for each in amplitudes)
