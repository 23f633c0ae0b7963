"""The true mean squared error: the best that any criterion could do."""

import numpy as np

from gsure_cli.errors import UsageError
from gsure_cli.runtime.vectors import energy
from gsure_cli.solvers.base import Estimate
from gsure_cli.solvers.problem import Problem
from gsure_cli.tuning.criteria.base import Criterion, CriterionSettings


class Oracle(Criterion):
    name = "oracle"
    needs_truth = True

    def __init__(self, problem: Problem, settings: CriterionSettings) -> None:
        super().__init__(problem, settings)
        if settings.truth is None:
            raise UsageError("the oracle criterion needs the true image; give it with --reference")
        self._known = np.isfinite(settings.truth)
        self._count = int(self._known.sum())
        self._truth = np.nan_to_num(settings.truth)
        self._error = np.empty_like(settings.truth)

    def score(self, estimate: Estimate) -> float:
        np.subtract(self.problem.operator.crop(estimate.image), self._truth, out=self._error)
        self._error *= self._known
        return energy(self._error) / self._count
