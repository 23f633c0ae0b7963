"""ADMM with a falling threshold: fit the data, shrink, and update a leaky dual."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from gsure_cli.frames.colour import from_opponent, to_opponent
from gsure_cli.operators.interpolation import interpolate
from gsure_cli.runtime.arrays import Real, last_axes
from gsure_cli.solvers.base import Estimate, SearchSpace, Solver, SolverSettings
from gsure_cli.solvers.data_step import DataStep, Fill
from gsure_cli.solvers.problem import Problem

# A pass stops refining the data step at moves of this many sigmas.
_PASS_TOLERANCE = 0.1


@dataclass(frozen=True)
class State:
    """Never changed in place, so states can be shared."""

    passes: int
    shrunk: Real
    dual: Real
    fill: Fill
    #: Whatever `_shrink` wants to see again.
    memory: Any = None
    image: Real | None = None


class Admm(Solver):
    """An iteration is two passes, and its estimate is the mean of their results.

    A pass at threshold t pulls towards the last result with `m = lambda / t²`, so that
    lambda has no unit and is the weight of the sparsity that hard thresholding seeks.
    """

    carries_derivatives = False
    uses_threshold = True
    bytes_per_sample = 120
    periodic_criterion = "weighted"
    #: Iterations that the threshold takes to fall.
    iterations: ClassVar[int]
    #: The first and last thresholds, as multiples of the problem's.
    thresholds: ClassVar[tuple[float, float]]
    usual_weight: ClassVar[float]
    #: The data step's most rounds a pass, for clipped or unevenly noisy data. Else one does.
    hard_rounds: ClassVar[int]
    #: How much of the dual survives a pass.
    dual_memory: ClassVar[float]

    def __init__(self, problem: Problem, probes: Sequence[Real], settings: SolverSettings) -> None:
        super().__init__(problem, probes, settings)
        operator = problem.operator
        data = problem.extended_data()
        image = interpolate(data, operator.kernel, "bilinear", periodic=True)
        self._fit = DataStep(problem)
        self._rounds = 1 if self._fit.is_plain else self.hard_rounds
        pull = self.usual_weight / (problem.threshold * self.thresholds[0]) ** 2
        fill = self._fit.settle(data, image, pull)
        self._first = self._state = State(0, image, np.zeros_like(image), fill)

    @classmethod
    def search_space(cls, problem: Problem) -> SearchSpace:
        guess = cls.usual_weight
        return SearchSpace(
            guess,
            guess / 3,
            guess * 16,
            cls.iterations,
            cls.iterations,
            ends_by_itself=True,
            may_end_lowest=problem.operator.scale > 1,
            ratios=(1.5, 1.8),
        )

    @abstractmethod
    def _shrink(self, noisy: Real, threshold: float, state: State) -> tuple[Real, Any]:
        """The shrunk image, and the next `memory`. Colour is luminance and chroma."""

    def restart(self) -> None:
        self._state = self._first

    def step(self, weight: float) -> None:
        self._state = self._iterate(weight)

    def estimate(self) -> Estimate:
        return self._estimate(self._state)

    def preview(self, weight: float) -> Estimate:
        return self._estimate(self._iterate(weight))

    def assign(self, other: Self) -> None:
        self._state = other._state

    def _iterate(self, weight: float) -> State:
        halfway = self._pass(self._state, weight)
        state = self._pass(halfway, weight)
        return replace(state, image=self._with_flux_restored((halfway.shrunk + state.shrunk) / 2))

    def _with_flux_restored(self, image: Real) -> Real:
        """Bright points are noisy, so the fit neglects them; give them back their residual."""
        problem, operator = self.problem, self.problem.operator
        if not problem.noise.is_photonic:
            return image
        brightness = np.clip(2 / problem.data_weights - 2.3, 0, 1)
        residual = operator.fourier.image(problem.spectrum - operator.forward(image))
        returned = brightness * residual
        image += operator.block * operator.adjoint(operator.fourier.spectrum(returned))
        # Weights that follow the counts bias the mean of sparse data.
        axes, observed = (
            last_axes(operator.ndim),
            np.broadcast_to(operator.observed, residual.shape),
        )
        image += (residual - returned).sum(axes, keepdims=True) / observed.sum(
            axes, keepdims=True
        ).clip(1)
        return image

    def _pass(self, state: State, weight: float) -> State:
        problem, (first, last) = self.problem, self.thresholds
        progress = min(state.passes / (2 * self.iterations - 1), 1)
        threshold = problem.threshold * first * (last / first) ** progress
        anchor = state.shrunk - state.dual
        noisy, fill = self._fit(
            state.fill,
            anchor,
            weight / threshold**2,
            self._rounds,
            _PASS_TOLERANCE * problem.noise.sigma,
        )
        noisy += state.dual
        ndim = problem.operator.ndim
        shrunk, memory = self._shrink(to_opponent(noisy, ndim), threshold, state)
        noisy, shrunk = from_opponent(noisy, ndim), from_opponent(shrunk, ndim)
        if problem.darkest is not None:
            np.maximum(shrunk, problem.darkest, out=shrunk)
        noisy -= shrunk
        noisy *= np.float32(self.dual_memory)
        return State(state.passes + 1, shrunk, noisy, fill, memory)

    def _estimate(self, state: State) -> Estimate:
        image = state.shrunk if state.image is None else state.image
        residual = self.problem.operator.forward(image)
        residual -= self.problem.spectrum
        return Estimate(image, residual)
