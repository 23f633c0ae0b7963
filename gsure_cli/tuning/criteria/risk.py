"""Stein's unbiased estimate of a filtered error, `|G H (x_hat - x)|²`, for any fixed G.

With r = H x_hat - y, J the Jacobian of x_hat and C the noise covariance, the estimate is

    |G r|² - tr(GᵀG C) + 2 tr(GᵀG H J C).

G = H⁺ makes it the paper's projected GSURE, with the constant included.
"""

from abc import abstractmethod

import numpy as np

from gsure_cli.operators.fourier import InnerProduct
from gsure_cli.runtime.arrays import Array, Real, Spectrum
from gsure_cli.runtime.vectors import dot
from gsure_cli.solvers.base import Estimate
from gsure_cli.solvers.problem import Problem
from gsure_cli.tuning.criteria.base import Criterion, CriterionSettings


class RiskEstimate(Criterion):
    """Scores are per pixel of the restored frame."""

    def __init__(self, problem: Problem, settings: CriterionSettings) -> None:
        super().__init__(problem, settings)
        operator = problem.operator
        gain = self.power_gain()
        self.filtered_inner = InnerProduct(operator.data_shape, gain)
        self.pixel_count: int = problem.sample_count * operator.block
        self._noise_energy: float = problem.covariance.trace(gain)
        self._amplitude, self._emphasis = np.sqrt(gain).astype(np.float32), self.emphasis()
        self.probes: list[Real] = []
        self._readouts: list[Array] = []
        if self._emphasis is not None:
            self._noise_energy = dot(
                self._emphasis, problem.covariance.filtered_variances(self._amplitude)
            )
            for field in settings.noise_probes(problem):
                emphasised = self._emphasis * self._filtered(operator.fourier.spectrum(field))
                self._ask(field, operator.fourier.spectrum(emphasised) * self._amplitude)
        elif settings.differenced:
            # A finite difference is truest for a nudge that looks like the noise.
            for field in settings.noise_probes(problem):
                self._ask(field, operator.fourier.spectrum(field) * gain)
        else:
            # Pushing and reading through one G each equals the paper's probe on u = Hᵀy, and
            # varies far less.
            for signs in settings.random_signs(problem.data.shape):
                readout = operator.restrict(
                    (operator.fourier.spectrum(signs) * np.sqrt(gain)).astype(np.complex64)
                )
                self._ask(problem.covariance.times(operator.fourier.image(readout)), readout)

    def _ask(self, field: Real, readout: Array) -> None:
        self.probes.append(field)
        self._readouts.append(readout.astype(np.complex64))

    @abstractmethod
    def power_gain(self) -> Array:
        """GᵀG at each frequency of the data."""

    def emphasis(self) -> Real | None:
        """The weight of each sample's squared error, after G, if they differ."""
        return None

    def _filtered(self, spectrum: Spectrum) -> Real:
        return self.problem.operator.fourier.consume(spectrum * self._amplitude)

    def divergence(self, estimate: Estimate) -> float:
        """The Monte Carlo estimate of tr(GᵀG H J C)."""
        answers = map(self.problem.operator.inner, self._readouts, estimate.responses)
        return float(sum(answers)) / len(self._readouts)

    def score(self, estimate: Estimate) -> float:
        if self._emphasis is None:
            misfit = self.filtered_inner(estimate.residual, estimate.residual)
        else:
            misfit = dot(self._emphasis, np.square(self._filtered(estimate.residual)))
        return (misfit - self._noise_energy + 2 * self.divergence(estimate)) / self.pixel_count
