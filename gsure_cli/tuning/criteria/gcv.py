"""Generalised cross-validation (Golub, Heath and Wahba, 1979)."""

from gsure_cli.solvers.base import Estimate
from gsure_cli.solvers.problem import Problem
from gsure_cli.tuning.criteria.base import Criterion, CriterionSettings


class Gcv(Criterion):
    """The trace is that of the solver's derivative.

    The paper prints H h(n), the restoration of pure noise, which is the same for a linear
    solver. For these it undercounts, and chooses a far too small lambda (docs/method.md).
    """

    name = "gcv"

    def __init__(self, problem: Problem, settings: CriterionSettings) -> None:
        super().__init__(problem, settings)
        self.probes = settings.noise_probes(problem)
        self._readouts = [problem.operator.fourier.spectrum(field) for field in self.probes]

    def score(self, estimate: Estimate) -> float:
        inner, samples = self.problem.operator.inner, self.problem.sample_count
        fitted = sum(map(inner, self._readouts, estimate.responses))
        fitted_share = fitted / (len(self._readouts) * self.problem.noise_energy)
        misfit = inner(estimate.residual, estimate.residual) / samples
        return misfit / max((1 - fitted_share) ** 2, 1e-12)
