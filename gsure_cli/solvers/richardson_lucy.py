"""Richardson (1972) and Lucy (1974): as a solver, and for gathering the trails of lamps."""

from collections.abc import Sequence

import numpy as np

from gsure_cli.operators.base import Operator
from gsure_cli.runtime.arrays import Real, last_axes
from gsure_cli.solvers.base import SearchSpace, SolverSettings
from gsure_cli.solvers.multiplicative import LEAST_SEEN, Multiplicative, State
from gsure_cli.solvers.problem import Problem

# Enough to gather a trail. More would split it along the errors of the PSF.
_STEPS = 25
_USUAL_ITERATIONS, _MOST_ITERATIONS = 20, 300
# In sigmas: the least light that is divided by.
_LEAST_LIGHT = 1e-3


class RichardsonLucy(Multiplicative):
    """The plain algorithm from an even start, a step an iteration. It has no lambda.

    The scene goes on past the borders, and only what was seen counts (Bertero and Boccacci, 2005).
    """

    puts_back = False
    ndims = (2, 3)
    threshold_sigmas = 1.0
    tuning_pixels = 300_000
    bytes_per_sample = 60

    def __init__(self, problem: Problem, probes: Sequence[Real], settings: SolverSettings) -> None:
        super().__init__(problem, probes, settings)
        seen, self._axes = problem.extended_data(), last_axes(problem.operator.ndim)
        floor = seen.min(self._axes, keepdims=True) if problem.darkest is None else problem.darkest
        self._floor: Real = floor
        self._least = np.float32(_LEAST_LIGHT * problem.noise.sigma)

    @classmethod
    def search_space(cls, problem: Problem) -> SearchSpace:
        return SearchSpace(
            1.0,
            1.0,
            1.0,
            _USUAL_ITERATIONS,
            _MOST_ITERATIONS,
            may_end_lowest=True,
            may_end_highest=True,
        )

    def _start(self) -> tuple[Real, Real]:
        level = (self.problem.extended_data() - self._floor).mean(self._axes, keepdims=True)
        shape = self.problem.operator.gathered(self._data).shape
        return np.full(shape, level.clip(self._least), np.float32), self._floor

    def _iterate(self, state: State, weight: float) -> State:
        operator, floor = self.problem.operator, state.floor
        predicted = operator.blurred(state.light).clip(self._least)
        counts = self._weights(predicted + floor, np.ones(()))
        is_fixed = state.memory is not None and self.problem.bound_sides is None
        seen = state.memory if is_fixed else operator.gathered(counts)
        ratios = counts * ((self._data - floor).clip(0) / predicted - 1)
        light = state.light * (1 + operator.gathered(ratios) / seen.clip(LEAST_SEEN)).clip(0)
        return State(state.steps + 1, light, light, floor, seen)

    def _image(self, state: State) -> Real:
        return state.light + state.floor


def gather_lights(operator: Operator, lights: Real, glow: float) -> Real:
    """`lights` covers the frame, with darkness beyond. They cannot ring.

    Errors under `glow` hardly count.
    """
    data = operator.pad(lights) + np.float32(glow)
    image = operator.gathered(operator.pad(lights)).clip(0)
    for _ in range(_STEPS):
        image *= operator.gathered(data / (operator.blurred(image).clip(0) + np.float32(glow)))
    return operator.crop(image.clip(0))
