"""What a solver is given: y = H x + noise, in normalised units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gsure_cli.operators.blur import Blur
from gsure_cli.operators.fourier import to_spectrum
from gsure_cli.runtime.arrays import Array, Real, Spectrum


@dataclass(frozen=True)
class Noise:
    """Spatially white noise, with a covariance between channels."""

    covariance: Array
    #: False where that model is known to be only a stand-in for correlated noise.
    is_white: bool = True

    @property
    def variances(self) -> Array:
        return np.diag(self.covariance)

    @property
    def sigma(self) -> float:
        """The root mean variance over channels."""
        return float(np.sqrt(self.variances.mean()))

    def colour(self, fields: Real) -> Real:
        """Multiply `(channels, rows, columns)` by the covariance's symmetric square root."""
        values, vectors = np.linalg.eigh(self.covariance)
        root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
        return np.asarray(np.einsum("ab,b...->a...", root, fields), np.float32)


@dataclass(frozen=True)
class Problem:
    operator: Blur
    #: `(channels, rows, columns)` on the operator's data grid.
    data: Real
    noise: Noise
    #: How many of the file's units make one of the data's.
    unit: float = 1.0
    #: The size of detail that is hard to tell from error, in the data's units.
    threshold: float = 10.0

    @cached_property
    def spectrum(self) -> Spectrum:
        return to_spectrum(self.data)

    @property
    def sample_count(self) -> int:
        return len(self.data) * self.operator.observed_count
