"""The noise's covariance C: a sum of terms `D S D`, each with a diagonal D and a circulant S."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gsure_cli.operators.base import Operator
from gsure_cli.operators.channel_filter import ChannelFilter
from gsure_cli.operators.fourier import InnerProduct
from gsure_cli.operators.noise_spectrum import WHITE, NoiseSpectrum
from gsure_cli.runtime.arrays import Array, Real, Shape, along_channels


@dataclass(frozen=True)
class Noise:
    """Spectra are scaled to a mean of 1 over what the PSF passes.

    So `variances` are those of the white noise that would disturb a restoration as much.
    """

    #: Of all terms: one for each channel, or for each sample of the data grid.
    variances: Real
    #: The root of the whole image's mean variance, which tiles and regions share.
    sigma: float
    spectrum: NoiseSpectrum = WHITE
    #: The part of `variances` that an inexact model makes, and its own spectrum.
    model_error: tuple[Real, NoiseSpectrum] | None = None
    #: Whether the noisiest samples are so because they are bright.
    is_photonic: bool = False
    #: From a noise-free level to the variances, if they follow from that alone.
    of_level: Callable[[Real], Array] | None = None

    @classmethod
    def even(cls, sigmas: ArrayLike, ndim: int, spectrum: NoiseSpectrum = WHITE) -> "Noise":
        variances = along_channels(np.square(sigmas, dtype=np.float32), ndim)
        return cls(variances, float(np.sqrt(variances.mean())), spectrum)

    @property
    def is_uniform(self) -> bool:
        return self.variances.size == len(self.variances)

    @property
    def terms(self) -> list[tuple[Real, NoiseSpectrum]]:
        """Each D², with its S."""
        if self.model_error is None:
            return [(self.variances, self.spectrum)]
        return [((self.variances - self.model_error[0]).clip(0), self.spectrum), self.model_error]


class Covariance:
    """Of the observed samples on an operator's data grid."""

    def __init__(self, noise: Noise, operator: Operator, channels: int) -> None:
        self._noise, self._operator, self._channels = noise, operator, channels
        self._shape = (channels, *operator.data_shape)
        self._is_white = all(spectrum.is_white for _, spectrum in noise.terms)

    @cached_property
    def _terms(self) -> list[tuple[Real, ChannelFilter]]:
        """Each D, which is zero where nothing is observed, with its S."""
        operator = self._operator
        return [
            (
                np.broadcast_to(operator.observed * np.sqrt(variances), self._shape),
                spectrum.on(operator.data_shape, self._channels),
            )
            for variances, spectrum in self._noise.terms
        ]

    def draws(self, signs: Callable[[Shape], Sequence[Real]]) -> list[Real]:
        """Fields with this covariance, from fields of independent values of variance 1."""
        operator = self._operator
        if self._is_white:
            fields = signs((self._channels, *operator.frame_shape))
            return [operator.embed(each) * np.sqrt(self._noise.variances) for each in fields]
        roots = [(deviations, spectrum.mapped(np.sqrt)) for deviations, spectrum in self._terms]
        return [
            np.sum([d * self._filtered(f, s) for (d, s), f in zip(roots, fields, strict=True)], 0)
            for fields in signs((len(roots), *self._shape))
        ]

    def times(self, field: Real) -> Real:
        """For a field that is zero where nothing is observed."""
        if self._is_white:
            return self._noise.variances * field
        return np.asarray(np.sum([d * self._filtered(d * field, s) for d, s in self._terms], 0))

    def trace(self, gain: Array | float = 1.0) -> float:
        """tr(F C), for the filter F with this gain: the expected `<noise, F noise>`."""
        operator, count = self._operator, math.prod(self._operator.data_shape)
        if self._is_white:
            diagonal = InnerProduct(operator.data_shape, gain).diagonal
            variances = np.broadcast_to(self._noise.variances * diagonal, self._shape)
            return float(variances.sum(where=operator.observed))
        # The sum over lags of F's taps, S's taps and D's autocorrelation.
        image, total = operator.fourier.image, 0.0
        taps = image(np.broadcast_to(gain, (self._channels, *self._terms[0][1].gain.shape)))
        for deviations, spectrum in self._terms:
            overlaps = image(np.square(abs(operator.fourier.spectrum(deviations))))
            lags = taps * image(spectrum.marginal(self._channels)) * overlaps
            total += float(lags.sum(dtype=np.float64))
        return total / math.sqrt(count)

    def filtered_variances(self, amplitude: Real) -> Real:
        """Of each sample after a filter. It is exact where S is white, or D even."""
        fourier, count = self._operator.fourier, math.prod(self._operator.data_shape)
        spectra = (
            fourier.spectrum(np.square(deviations))
            * fourier.spectrum(
                np.square(fourier.image(amplitude * np.sqrt(spectrum.marginal(self._channels))))
            )
            for deviations, spectrum in self._terms
        )
        return fourier.consume(np.sum(list(spectra), axis=0) / math.sqrt(count))

    def _filtered(self, field: Real, spectrum: ChannelFilter) -> Real:
        fourier = self._operator.fourier
        return fourier.consume(spectrum(fourier.spectrum(field)))
