"""The power spectrum of noise: the circulant S of a covariance `D S D`, for a diagonal D."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from gsure_cli.operators.channel_filter import ChannelFilter
from gsure_cli.runtime.arrays import Array, Shape

#: In cycles a pixel. Between them the logarithm of the power is linear in the squared frequency,
#: as it is under a Gaussian smoothing; outside them it is constant.
KNOTS = np.array([0.03, 0.08, 0.16, 0.28, 0.42, 0.6])
# A grid of this side resolves them.
_LEAST_SIDE = 64


@dataclass(frozen=True)
class NoiseSpectrum:
    """Amplitudes at the `KNOTS`, which are all 1 for white noise of variance 1.

    It is the same in every direction within a plane, and planes are independent. Colours are
    correlated where the two parts differ.
    """

    #: Of the channels' mean, as an orthonormal component.
    luminance: tuple[float, ...] = (1.0,) * len(KNOTS)
    #: Of each component beside it.
    chroma: tuple[float, ...] = (1.0,) * len(KNOTS)

    @classmethod
    def of(cls, amplitudes: Sequence[float]) -> Self:
        """From those of the luminance, and then those of the chroma if they differ."""
        return cls(tuple(amplitudes[: len(KNOTS)]), tuple(amplitudes[-len(KNOTS) :]))

    @property
    def amplitudes(self) -> list[float]:
        return [*self.luminance, *(self.chroma * (self.chroma != self.luminance))]

    @property
    def is_white(self) -> bool:
        return self == WHITE

    def scaled(self, factor: float) -> Self:
        return self.of([factor * each for each in self.amplitudes])

    def passed(self, response: Array, scale: int, channels: int) -> float:
        """The mean power in a channel, weighted by what a 2-D filter passes before decimation."""
        if self.is_white:
            return 1.0
        side = scale * max(_LEAST_SIDE, -(-max(response.shape) // scale))
        weights = np.square(abs(np.fft.fft2(response, (side, side))))
        weights = weights.reshape(scale, side // scale, scale, -1).sum(axis=(0, 2))
        power = self.on(weights.shape, channels).marginal(channels)
        columns = np.minimum(np.arange(len(weights)), np.arange(len(weights), 0, -1))
        return float(np.average(power[:, columns], weights=weights))

    def on(self, shape: Shape, channels: int) -> ChannelFilter:
        """S on the half spectrum of a grid."""
        squared = np.fft.fftfreq(shape[-2])[:, None] ** 2 + np.fft.rfftfreq(shape[-1]) ** 2
        squared = np.broadcast_to(squared, (*shape[:-2], *squared.shape))
        luminance = power_at(self.luminance, squared).astype(np.float32)
        if channels == 1 or self.chroma == self.luminance:
            return ChannelFilter(luminance)
        return ChannelFilter(power_at(self.chroma, squared).astype(np.float32), luminance)


WHITE = NoiseSpectrum()


def power_at(amplitudes: Sequence[float], squared_frequencies: Array) -> Array:
    return np.asarray(np.exp(np.interp(squared_frequencies, KNOTS**2, 2 * np.log(amplitudes))))
