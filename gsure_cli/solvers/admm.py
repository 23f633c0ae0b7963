"""ADMM with a falling threshold: fit the data, shrink, and update a leaky dual."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from gsure_cli.frames.colour import from_opponent, to_opponent
from gsure_cli.operators.interpolation import interpolate
from gsure_cli.runtime.arrays import Real, last_axes
from gsure_cli.runtime.compiled import kernel
from gsure_cli.runtime.vectors import BLOCK, add_scaled, by_blocks
from gsure_cli.solvers.base import Estimate, SearchSpace, Solver, SolverSettings
from gsure_cli.solvers.data_step import DataStep, Fill
from gsure_cli.solvers.problem import Problem

# A pass stops refining the data step at moves of this many sigmas.
_PASS_TOLERANCE = 0.1
# Where much is unseen, its fill takes up to so many rounds to keep up.
_ROUNDS_FOR_HOLES = 12
# Without blur the risk is flat, and on few pixels chance tilts it. By their number, the fall of
# the risk that the search moves on for.
_MARGINS = (20_000, 60_000), (0.02, 0)


@dataclass(frozen=True)
class State:
    """Never changed in place, so states can be shared."""

    passes: int
    shrunk: Real
    #: z - u: the same less the dual, which the next data step is held to.
    prior_mean: Real
    fill: Fill
    #: Whatever `_shrink` wants to see again.
    memory: Any = None
    #: The result of the pass before.
    earlier: Real | None = None


class Admm(Solver):
    """An iteration is two passes, and its estimate is the mean of their results.

    A pass at threshold t pulls towards the last result with `m = lambda / t²`, so that
    lambda has no unit and is the weight of the sparsity that hard thresholding seeks.
    """

    carries_derivatives = False
    uses_threshold = True
    needs_even_noise = True
    bytes_per_sample = 120
    periodic_criterion = "weighted"
    #: Iterations that the threshold takes to fall.
    iterations: ClassVar[int]
    #: The first and last thresholds, as multiples of the problem's.
    thresholds: ClassVar[tuple[float, float]]
    usual_weight: ClassVar[float]
    #: The data step's most rounds a pass, for clipped or unevenly noisy data. Else one does.
    hard_rounds: ClassVar[int]
    #: Where only the margin is unseen, its fill changes little: this many passes share a round.
    margin_passes: ClassVar[int] = 1
    #: How much of the dual survives a pass.
    dual_memory: ClassVar[float]

    def __init__(self, problem: Problem, probes: Sequence[Real], settings: SolverSettings) -> None:
        super().__init__(problem, probes, settings)
        operator = problem.operator
        data = problem.extended_data()
        image = interpolate(data, operator.kernel, "bilinear", periodic=True)
        self._fit = DataStep(problem)
        self._rounds = 1 if self._fit.is_plain else self.hard_rounds
        self._is_riddled = operator.is_riddled and self._fit.is_plain
        self._rounds = _ROUNDS_FOR_HOLES if self._is_riddled else self._rounds
        is_whole = problem.sample_count == len(data) * math.prod(operator.frame_shape)
        self._passes_a_round = self.margin_passes if self._fit.is_plain and is_whole else 1
        rho = self.usual_weight / (problem.threshold * self.thresholds[0]) ** 2
        fill = self._fit.settle(data, image, rho)
        self._first = self._state = State(0, image, image, fill)

    @classmethod
    def search_space(cls, problem: Problem) -> SearchSpace:
        guess, is_upscaling = cls.usual_weight, problem.operator.scale > 1
        margin = float(np.interp(problem.sample_count / len(problem.data), *_MARGINS))
        return SearchSpace(
            guess,
            # The risk cannot see what a small lambda does between the samples.
            guess / (2 if is_upscaling else 3),
            guess * 16,
            cls.iterations,
            cls.iterations,
            ends_by_itself=True,
            may_end_lowest=is_upscaling,
            ratios=(1.5, 2.3),
            margin=margin * problem.operator.kernel.is_point,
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

    def image(self) -> Real:
        return self._image(self._state)

    def preview(self, weight: float) -> Estimate:
        return self._estimate(self._iterate(weight))

    def assign(self, other: Self) -> None:
        self._state = other._state

    def _iterate(self, weight: float) -> State:
        halfway = self._pass(self._state, weight)
        state = self._pass(halfway, weight)
        return replace(state, earlier=halfway.shrunk)

    def _image(self, state: State) -> Real:
        if state.earlier is None:
            return state.shrunk
        return self._with_flux_restored((state.earlier + state.shrunk) / 2)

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
        noisy, fill = self._fit(
            state.fill,
            state.prior_mean,
            weight / threshold**2,
            self._rounds if (state.passes + 1) % self._passes_a_round == 0 else 0,
            _PASS_TOLERANCE * problem.noise.sigma,
            precondition=self._is_riddled,
        )
        add_scaled(noisy, 1, state.shrunk)
        ndim = problem.operator.ndim
        shrunk, memory = self._shrink(to_opponent(noisy, ndim), threshold, state)
        noisy, shrunk = from_opponent(noisy, ndim), from_opponent(shrunk, ndim)
        floors = np.ravel(np.finfo(np.float32).min if problem.darkest is None else problem.darkest)
        for *channel, floor in zip(noisy, shrunk, np.resize(floors, len(noisy)), strict=True):
            by_blocks(_next_prior_mean, *channel, numbers=[self.dual_memory, float(floor)])
        return State(state.passes + 1, shrunk, noisy, fill, memory)

    def _estimate(self, state: State) -> Estimate:
        image = self._image(state)
        residual = self.problem.operator.forward(image)
        residual -= self.problem.spectrum
        return Estimate(image, residual)


@kernel
def _next_prior_mean(
    start: int, stop: int, noisy: Real, shrunk: Real, memory: np.float32, floor: np.float32
) -> None:
    """In place of `noisy`, once `shrunk` is raised to `floor`.

    The dual is what shrinkage removed, times `memory`.
    """
    for block in range(start, stop):
        part = slice(block * BLOCK, (block + 1) * BLOCK)
        out, kept = noisy[part], shrunk[part]
        for i in range(len(out)):
            kept[i] = floor if kept[i] < floor else kept[i]
            out[i] = kept[i] - memory * (out[i] - kept[i])
