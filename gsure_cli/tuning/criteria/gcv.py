"""Generalised cross-validation (Golub, Heath and Wahba, 1979), in the paper's form."""

from gsure_cli.operators.fourier import to_spectrum
from gsure_cli.solvers.base import Estimate
from gsure_cli.solvers.probed import Probe
from gsure_cli.solvers.problem import Problem
from gsure_cli.tuning.criteria.base import Criterion, CriterionSettings


class Gcv(Criterion):
    """The trace comes from restoring pure noise, as if the solver were linear.

    That noise has the data's sigma, where the paper's has 1, so that units do not matter.
    The differenced solvers would erase pure noise, so they give their derivative instead.
    """

    name = "gcv"

    def __init__(self, problem: Problem, settings: CriterionSettings) -> None:
        super().__init__(problem, settings)
        fields = settings.noise_probes(problem)
        self.probes = [Probe(field, as_data=not settings.differenced) for field in fields]
        self._readouts = [to_spectrum(field) for field in fields]

    def score(self, estimate: Estimate) -> float:
        inner, samples = self.problem.operator.inner, self.problem.sample_count
        fitted = sum(map(inner, self._readouts, estimate.responses))
        fitted_share = fitted / (len(self._readouts) * self.problem.noise_energy)
        misfit = inner(estimate.residual, estimate.residual) / samples
        return misfit / max((1 - fitted_share) ** 2, 1e-12)
