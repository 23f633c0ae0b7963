"""The global method (Vonesch, Ramani and Unser, 2008): one lambda for all iterations."""

from dataclasses import replace

import numpy as np

from gsure_cli.tuning.line_search import minimise, tidy
from gsure_cli.tuning.point import Point
from gsure_cli.tuning.strategies.base import Choice, Strategy, bound_warnings

_SWEEP_RATIO = 10.0
_SWEEP_POINTS = 21


class GlobalSearch(Strategy):
    """With K free as well, each lambda is scored at its own best K, found in the same run."""

    def _search(self) -> Choice:
        space, iterations = self.space, self.settings.iterations
        warnings = []
        if not iterations and not self.criterion.ranks_estimates:
            iterations = min(space.usual_iterations, self.max_iterations)
            warnings.append(
                f"{self.criterion.name} settles one parameter only, so it chose lambda for "
                f"{iterations} iterations; pin --iterations or --lambda to decide otherwise"
            )
        runs: dict[float, Choice] = {}

        def outcome(weight: float) -> Point:
            if weight not in runs:
                runs[weight] = self._iterate(lambda _: weight, iterations)
            return self.trials.point(runs[weight].schedule)

        if self.criterion.pointwise:
            name = self.criterion.name
            best = minimise(lambda w: outcome(w).scores[name], space, *space.ratios)
        else:
            low = max(space.lowest, space.guess / _SWEEP_RATIO)
            high = min(space.highest, space.guess * _SWEEP_RATIO)
            sweep = [outcome(tidy(weight)) for weight in np.geomspace(low, high, _SWEEP_POINTS)]
            best = self.criterion.choose(sweep).weight
            space = replace(space, lowest=low, highest=high)
        chosen = runs[best]
        warnings += chosen.warnings + bound_warnings(chosen.schedule, space)
        return Choice(chosen.schedule, [outcome(weight) for weight in sorted(runs)], warnings)
