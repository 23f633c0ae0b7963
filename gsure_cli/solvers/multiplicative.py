"""Non-negative least squares by multiplication, with momentum.

A step multiplies x by `Hᵀ W y / (Hᵀ W H x + penalty)` (Daube-Witherspoon and Muehllehner, 1986).
Under photon noise that is Richardson-Lucy's step. Each pixel moves in proportion to its own light,
so faint and bright ones converge alike. Momentum repeats a pixel's last growth.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from gsure_cli.runtime.arrays import Array, Real
from gsure_cli.runtime.compiled import inlined
from gsure_cli.solvers.base import Estimate, Solver, SolverSettings
from gsure_cli.solvers.problem import Problem

#: In one iteration.
STEPS = 8
#: Where the data holds under this share of a pixel's light, rounding errors would make it grow.
LEAST_SEEN = 2e-3
# Bounds on a step's factor, and on the growth that momentum repeats.
_LEAST_FACTOR, _MOST_FACTOR, _LEAST_GROWTH, _MOST_GROWTH = np.array([0.2, 5, 0.3, 2], np.float32)
# Of the gradient's noise. Where no data reaches, this much lets the light fade.
_FADING = np.float32(1e-3)


@dataclass(frozen=True)
class State:
    steps: int
    light: Real
    #: The light as momentum carries it on.
    ahead: Real
    #: What the light lies on.
    floor: Real
    #: Whatever `_iterate` wants to see again.
    memory: Any = None

    def copy(self) -> Self:
        return replace(self, light=self.light.copy(), ahead=self.ahead.copy())


class Multiplicative(Solver):
    carries_derivatives = False
    periodic_criterion = "weighted"
    _state: State

    def __init__(self, problem: Problem, probes: Sequence[Real], settings: SolverSettings) -> None:
        super().__init__(problem, probes, settings)
        self._data = problem.data if problem.bounds is None else problem.data + problem.bounds

    @abstractmethod
    def _start(self) -> tuple[Real, Real]:
        """The first light, as a new array, and the first floor."""

    @abstractmethod
    def _iterate(self, state: State, weight: float) -> State:
        """It uses up the state's light."""

    @abstractmethod
    def _image(self, state: State) -> Real: ...

    def restart(self) -> None:
        light, floor = self._start()
        self._state = State(0, light, light.copy(), floor)

    def step(self, weight: float) -> None:
        self._state = self._iterate(self._state, weight)

    def estimate(self) -> Estimate:
        return self._estimate(self._state)

    def image(self) -> Real:
        return self._image(self._state)

    def preview(self, weight: float) -> Estimate:
        return self._estimate(self._iterate(self._state.copy(), weight))

    def assign(self, other: Self) -> None:
        self._state = other._state.copy()

    def _weights(self, predicted: Real | None, variances: Array) -> Real:
        """A clipped sample counts for as long as the fit falls short of it."""
        problem = self.problem
        counts, sides = problem.operator.observed, problem.bound_sides
        if sides is not None:
            counts = counts | (
                sides != 0 if predicted is None else sides * (self._data - predicted) > 0
            )
        weights = counts / variances
        return np.asarray(np.broadcast_to(weights, self._data.shape), np.float32)

    def _estimate(self, state: State) -> Estimate:
        image = self._image(state)
        residual = self.problem.operator.forward(image)
        residual -= self.problem.spectrum
        return Estimate(image, residual)


def momentum(steps: int, most: float) -> float:
    """Nesterov's, held back."""
    return min(most, (steps + 1) / (steps + 4))


@inlined
def factor(wanted: np.float32, given: np.float32, price: np.float32, noise: np.float32) -> Any:
    """`price` is the penalty's slope, in multiples of the gradient's `noise`."""
    zero = np.float32(0)
    ratio = (max(wanted, zero) + _FADING * noise) / (
        max(given, zero) + (price + _FADING + _FADING) * noise
    )
    return min(max(ratio, _LEAST_FACTOR), _MOST_FACTOR)


@inlined
def carried_on(new: np.float32, old: np.float32, share: np.float32) -> Any:
    growth = min(max(new / old, _LEAST_GROWTH), _MOST_GROWTH)
    return new + new * share * (growth - np.float32(1))
