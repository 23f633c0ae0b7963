"""Non-negative least squares by multiplication, with momentum.

A step multiplies x by `Hᵀ W y / (Hᵀ W H x + penalty)` (Daube-Witherspoon and Muehllehner, 1986).
Under photon noise that is Richardson-Lucy's step. Each pixel moves in proportion to its own light,
so faint and bright ones converge alike. Momentum repeats a pixel's last growth.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from gsure_cli.runtime.arrays import Real
from gsure_cli.runtime.compiled import inlined, kernel
from gsure_cli.runtime.threads import in_parallel
from gsure_cli.solvers.base import Estimate, Solver

#: In one iteration.
STEPS = 8
#: Where the data holds under this share of a pixel's light, rounding errors would make it grow.
LEAST_SEEN = 2e-3
_MOST_MOMENTUM = 0.9
# Bounds on a step's factor, and on the growth that momentum repeats.
_LEAST_FACTOR, _MOST_FACTOR, _LEAST_GROWTH, _MOST_GROWTH = np.array([0.2, 5, 0.3, 2], np.float32)
# Of the gradient's noise. Where no data reaches, this much lets the light fade.
_FADING = np.float32(1e-3)
_BLOCK = 4096


@dataclass(frozen=True)
class State:
    """Never changed in place, so states can be shared."""

    steps: int
    light: Real
    #: The light as momentum carries it on.
    ahead: Real
    #: What the light lies on.
    floor: Real
    #: Whatever `_iterate` wants to see again.
    memory: Any = None


class Multiplicative(Solver):
    carries_derivatives = False
    periodic_criterion = "weighted"
    _first: State
    _state: State

    @abstractmethod
    def _iterate(self, state: State, weight: float) -> State: ...

    @abstractmethod
    def _image(self, state: State) -> Real: ...

    def restart(self) -> None:
        self._state = self._first

    def step(self, weight: float) -> None:
        self._state = self._iterate(self._state, weight)

    def estimate(self) -> Estimate:
        return self._estimate(self._state)

    def preview(self, weight: float) -> Estimate:
        return self._estimate(self._iterate(self._state, weight))

    def assign(self, other: Self) -> None:
        self._state = other._state

    def _estimate(self, state: State) -> Estimate:
        image = self._image(state)
        residual = self.problem.operator.forward(image)
        residual -= self.problem.spectrum
        return Estimate(image, residual)


def momentum(steps: int) -> np.float32:
    """Nesterov's, held back."""
    return np.float32(min(_MOST_MOMENTUM, (steps + 1) / (steps + 4)))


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


def multiply(
    light: Real, ahead: Real, terms: tuple[Real, Real, Real], price: float, least: float, steps: int
) -> None:
    """One step, in place. `terms` are `Hᵀ W y`, `Hᵀ W H ahead`, and the noise of the first."""
    arrays = (each.reshape(-1) for each in (light, ahead, *terms))
    numbers = np.float32(price), np.float32(least), momentum(steps)
    in_parallel(_multiply, -(-light.size // _BLOCK), light.size // 2, *arrays, *numbers)


@kernel
def _multiply(
    start: int,
    stop: int,
    light: Real,
    ahead: Real,
    wanted: Real,
    given: Real,
    noise: Real,
    price: np.float32,
    least: np.float32,
    share: np.float32,
) -> None:
    for block in range(start, stop):
        part = slice(block * _BLOCK, (block + 1) * _BLOCK)
        x, z, a, b, c = light[part], ahead[part], wanted[part], given[part], noise[part]
        for i in range(len(x)):
            new = max(z[i] * factor(a[i], b[i], price, c[i]), least)
            x[i], z[i] = new, carried_on(new, x[i], share)
