"""What a solver is given: y = H x + noise, in normalised units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gsure_cli.operators.blur import Blur
from gsure_cli.operators.fourier import from_spectrum, to_spectrum
from gsure_cli.runtime.arrays import Real, Spectrum


@dataclass(frozen=True)
class Noise:
    """Independent noise on each sample."""

    #: `(channels, 1, 1)`, or one for each sample of the data grid.
    variances: Real
    #: The root of the whole image's mean variance, which tiles and regions share.
    sigma: float
    #: 0 if this model is trusted. If the image shows more noise, or another kind, risk
    #: estimates take it for detail: lambda then stays above this multiple of its usual value.
    caution: float = 0.0
    #: Whether the noisiest samples are so because they are bright.
    is_photonic: bool = False

    @classmethod
    def white(cls, *sigmas: float, caution: float = 0.0) -> "Noise":
        variances = np.square(sigmas, dtype=np.float32)[:, None, None]
        return cls(variances, float(np.sqrt(variances.mean())), caution)

    @property
    def is_uniform(self) -> bool:
        return self.variances.shape[1:] == (1, 1)


@dataclass(frozen=True)
class Problem:
    operator: Blur
    #: `(channels, rows, columns)` on the operator's data grid; zero where unobserved.
    data: Real
    noise: Noise
    #: How many of the file's units make one of the data's.
    unit: float = 1.0
    #: The size of detail that is hard to tell from error.
    threshold: float = 10.0
    #: For unobserved samples that are known to be at least this; -inf elsewhere.
    lower_bounds: Real | None = None
    #: `(channels, 1, 1)`: the least value that the scene can take, if there is one.
    darkest: Real | None = None

    @cached_property
    def spectrum(self) -> Spectrum:
        return to_spectrum(self.data)

    @cached_property
    def sample_count(self) -> int:
        return int(np.broadcast_to(self.operator.observed, self.data.shape).sum())

    @cached_property
    def noise_energy(self) -> float:
        """The expected |noise|² over the observed samples."""
        variances = np.broadcast_to(self.noise.variances, self.data.shape)
        return float(variances.sum(where=self.operator.observed, dtype=np.float64))

    def extended_data(self) -> Real:
        """A first guess at every sample."""
        bounds = self.lower_bounds
        known = self.data if bounds is None else np.where(np.isfinite(bounds), bounds, self.data)
        return self.operator.extend(known)

    @cached_property
    def data_weights(self) -> Real:
        """Each sample's weight in the data term; 1 for the mean variance."""
        return np.float32(self.noise.sigma**2) / self.noise.variances

    def weigh(self, residual: Spectrum) -> Spectrum:
        """Multiply by `data_weights`. The argument itself may be returned."""
        weights = self.data_weights
        if not self.noise.is_uniform:
            return to_spectrum(weights * from_spectrum(residual, self.operator.data_shape))
        return residual if np.ptp(weights) == 0 else (residual * weights).astype(np.complex64)
