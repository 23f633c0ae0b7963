"""The contract between solvers and tuning."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

from gsure_cli.image.scene import SCENES
from gsure_cli.learned.network import Network
from gsure_cli.runtime.arrays import Real, Spectrum
from gsure_cli.solvers.problem import Problem


@dataclass(frozen=True)
class Estimate:
    """A view of a solver's arrays, valid until it next moves."""

    image: Real
    #: H x - y.
    residual: Spectrum
    #: How H x answers each probe.
    responses: Sequence[Spectrum] = ()


@dataclass(frozen=True)
class SolverSettings:
    wavelet: str = "haar"
    levels: int = 3
    #: The path of a user's own upscaler.
    model: str | None = None


@dataclass(frozen=True)
class SearchSpace:
    """Where a solver's parameters are worth looking for."""

    guess: float
    lowest: float
    highest: float
    #: K for criteria that can settle only one parameter.
    usual_iterations: int
    max_iterations: int
    #: The least K that a search may choose, unless fewer are allowed.
    fewest_iterations: int = 1
    #: Whether the solver has run its course by then, so that stopping there is no fault.
    ends_by_itself: bool = False
    #: Whether a bound of lambda is often the best, so that choosing it is no fault either.
    may_end_lowest: bool = False
    may_end_highest: bool = False
    #: The global search's first stride, and the bracket that it stops at, as ratios of lambda.
    ratios: tuple[float, float] = (2.0, 1.1)
    #: The share of the score that it takes to move on from a lambda.
    margin: float = 0.0


class Solver(ABC):
    """An iteration on one problem, with the derivative of its state along each probe."""

    #: The numbers of spatial axes that it restores.
    ndims: ClassVar[tuple[int, ...]] = (2,)
    #: The scenes that it suits. The first stands in where the picture seems to be another.
    scenes: ClassVar[tuple[str, ...]] = SCENES
    #: Whether it parts lights from a smooth background, and so needs `Problem.sky`.
    models_background: ClassVar[bool] = False
    #: The problem's threshold in sigmas, if it does not follow from the picture's detail.
    threshold_sigmas: ClassVar[float | None] = None
    #: If not, it gets no probes, and a second run on perturbed data answers each.
    carries_derivatives: ClassVar[bool] = True
    #: Output pixels that tuning looks at, at least; see `pipeline.tune`.
    tuning_pixels: ClassVar[int] = 800_000
    #: It looks at this share of a large plane, if that is more.
    tuning_share: ClassVar[float] = 1 / 6
    #: Bytes of work space for each sample of its grid, for refusing what cannot fit.
    bytes_per_sample: ClassVar[int] = 400
    #: Whether one threshold serves all pixels, so that denoising has to even out the noise first.
    needs_even_noise: ClassVar[bool] = False
    #: Whether a measurement gets back what the residual test finds removed.
    puts_back: ClassVar[bool] = True
    uses_threshold: ClassVar[bool] = False
    #: The default criterion where the paper's projection exists.
    periodic_criterion: ClassVar[str] = "projected"

    def __init__(self, problem: Problem, probes: Sequence[Real], settings: SolverSettings) -> None:
        self.problem = problem
        self.probes = probes
        self.settings = settings

    @classmethod
    def network(cls, scale: float) -> Network | None:
        """The one that it runs, which has its own needs of tiles."""
        return None

    @classmethod
    @abstractmethod
    def search_space(cls, problem: Problem) -> SearchSpace: ...

    @abstractmethod
    def restart(self) -> None:
        """Go to the state before the first iteration. Call it before anything else."""

    @abstractmethod
    def step(self, weight: float) -> None:
        """Take one iteration with lambda = `weight`."""

    @abstractmethod
    def estimate(self) -> Estimate: ...

    def image(self) -> Real:
        """The estimate's alone."""
        return self.estimate().image

    @abstractmethod
    def preview(self, weight: float) -> Estimate:
        """What `step` would give, leaving the state as it is."""

    @abstractmethod
    def assign(self, other: Self) -> None:
        """Take over the state of another solver of the same problem."""


def run(
    kind: type[Solver],
    problem: Problem,
    settings: SolverSettings,
    schedule: Sequence[float],
    after_step: Callable[[], None] = lambda: None,
    *,
    whole: bool = False,
) -> Real:
    """The estimate over the frame, or the `whole` grid, after one iteration for each lambda."""
    solver = kind(problem, [], settings)
    solver.restart()
    for weight in schedule:
        solver.step(weight)
        after_step()
    return solver.image() if whole else problem.operator.crop(solver.image())
