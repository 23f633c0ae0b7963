"""A real, even filter that may treat the mean of the channels apart from their differences."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gsure_cli.operators.fourier import InnerProduct, mix_spectrum, multiply_spectrum
from gsure_cli.runtime.arrays import Array, Real, Spectrum, last_axes


@dataclass(frozen=True)
class ChannelFilter:
    """Gains on the half spectrum. It acts on spectra of shape `(channels, *half spectrum)`."""

    #: For all channels, or with a leading axis for each.
    gain: Real
    #: For the mean of the channels, if that has another.
    mean_gain: Real | None = None

    def mapped(self, function: Callable[[Real], Array]) -> "ChannelFilter":
        """A function of the filter as a matrix, such as its inverse or its root."""
        of_mean = None if self.mean_gain is None else function(self.mean_gain)
        return ChannelFilter(function(self.gain), of_mean)

    def __call__(self, spectrum: Spectrum, out: Spectrum | None = None) -> Spectrum:
        """`out` may be the spectrum itself."""
        out = np.empty_like(spectrum) if out is None else out
        if self.mean_gain is None:
            return multiply_spectrum(spectrum, self.gain, out)
        return mix_spectrum(spectrum, self.gain, self._excess / len(spectrum), out)

    def energy(self, spectrum: Spectrum, inner: InnerProduct) -> float:
        """`<a, F a>`."""
        total = inner.filtered_energy(spectrum, self.gain)
        if self.mean_gain is None:
            return total
        return total + inner.filtered_energy(spectrum.sum(axis=0), self._excess) / len(spectrum)

    def inverse(self) -> "ChannelFilter":
        return self.mapped(np.reciprocal)

    def mean_diagonal(self, channels: int, ndim: int) -> Real:
        return np.asarray(self.marginal(channels).mean(last_axes(ndim), keepdims=True))

    def marginal(self, channels: int) -> Real:
        """The gain from each channel to itself."""
        if self.mean_gain is None:
            return self.gain
        return np.asarray(self.gain + self._excess / channels, np.float32)

    @cached_property
    def _excess(self) -> Real:
        assert self.mean_gain is not None
        return self.mean_gain - self.gain
