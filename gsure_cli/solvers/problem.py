"""What a solver is given: y = H x + noise, in normalised units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gsure_cli.image.tones import EIGHT_BITS, Tones
from gsure_cli.learned.conditions import Conditions
from gsure_cli.operators.base import Operator
from gsure_cli.runtime.arrays import Array, Real, Spectrum, last_axes
from gsure_cli.solvers.noise import Covariance, Noise

# As a share of the data's range.
_UNDER_THE_DATA = 0.25


@dataclass(frozen=True)
class Sky:
    #: A first guess from below, on the data grid.
    level: Real
    #: Of the whole field's typical PSF, so that all its regions are treated alike.
    psf_sigma: float
    #: Whether the lights are fluorescence, where ridges and flat tops are the subject itself.
    is_specimen: bool = False


@dataclass(frozen=True)
class Problem:
    operator: Operator
    #: Each channel on the operator's data grid; zero where unobserved.
    data: Real
    noise: Noise
    #: How many of the file's units make one of the data's.
    unit: float = 1.0
    #: The size of detail that is hard to tell from error.
    threshold: float = 10.0
    #: Unobserved samples that are clipped: at least their level (1), at most (-1), or neither (0).
    bound_sides: Array | None = None
    #: Those levels; zero elsewhere.
    bounds: Real | None = None
    #: For each channel, the least value that the scene can take, if there is one.
    darkest: Real | None = None
    #: If the scene is lights on a smooth background.
    sky: Sky | None = None
    #: How a network is shown the data.
    tones: Tones = EIGHT_BITS
    #: Whether H and the noise only stand in for what a network finds out by itself.
    is_blind: bool = False
    #: Whether the result may be measured on, so that nothing which the data shows may be lost.
    is_measurement: bool = False
    #: What the unrolled solver is told, in place of `noise`.
    conditions: Conditions | None = None

    @cached_property
    def spectrum(self) -> Spectrum:
        return self.operator.fourier.spectrum(self.data)

    @cached_property
    def sample_count(self) -> int:
        return int(np.broadcast_to(self.operator.observed, self.data.shape).sum())

    @cached_property
    def covariance(self) -> Covariance:
        return Covariance(self.noise, self.operator, len(self.data))

    @cached_property
    def noise_energy(self) -> float:
        """The expected |noise|² over the observed samples."""
        return self.covariance.trace()

    def extended_data(self) -> Real:
        """A first guess at every sample."""
        return self.operator.extend(self.data if self.bounds is None else self.data + self.bounds)

    def floor(self) -> Real:
        """What all light lies on: `darkest`, or else a level well under the data."""
        if self.darkest is not None:
            return self.darkest
        seen, axes = self.extended_data(), last_axes(self.operator.ndim)
        low, high = seen.min(axes, keepdims=True), seen.max(axes, keepdims=True)
        return np.asarray(low - _UNDER_THE_DATA * (high - low) - self.noise.sigma, np.float32)

    @cached_property
    def data_weights(self) -> Real:
        """Each sample's weight in the data term; 1 for the mean variance."""
        return np.float32(self.noise.sigma**2) / self.noise.variances

    def weigh(self, residual: Spectrum) -> Spectrum:
        """Multiply by `data_weights`. The argument itself may be returned."""
        weights = self.data_weights
        if not self.noise.is_uniform:
            return self.operator.fourier.spectrum(weights * self.operator.fourier.image(residual))
        return residual if np.ptp(weights) == 0 else (residual * weights).astype(np.complex64)
