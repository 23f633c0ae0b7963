"""The contract between criteria and strategies."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gsure_cli.runtime.arrays import Real, Shape
from gsure_cli.solvers.base import Estimate
from gsure_cli.solvers.problem import Problem
from gsure_cli.tuning.point import Point

# The paper's delta, as a share of the score that one iteration must gain.
_LEAST_GAIN = 2e-5
# Scores zigzag and cross flat stretches, so the gain is judged over this many iterations.
_PATIENCE = 12
# Keeps the probe apart from noise that someone drew with the same seed.
_PROBE_STREAM = 0x6773


@dataclass(frozen=True)
class CriterionSettings:
    seed: int = 0
    probes: int = 1
    #: Whether probes are answered by finite differences, not by exact derivatives.
    differenced: bool = False
    #: The true image over the frame, NaN where unknown. Only the oracle is ever given it.
    truth: Real | None = None

    def random_signs(self, shape: Shape) -> list[Real]:
        """One field of ±1 a probe: the least variable choice for estimating a trace."""
        generator = np.random.default_rng([self.seed, _PROBE_STREAM])
        bits = generator.integers(0, 2, (self.probes, *shape), dtype=np.int8)
        return list((2 * bits - 1).astype(np.float32))

    def noise_probes(self, problem: Problem) -> list[Real]:
        """Random signs with the noise's covariance, on the observed samples."""
        return problem.covariance.draws(self.random_signs)


class Criterion(ABC):
    name: ClassVar[str]
    #: Whether any two estimates compare by score, so that lambda and K can both be free.
    ranks_estimates: ClassVar[bool] = True
    #: Whether a score means something alone; if not, `choose` needs a whole curve.
    pointwise: ClassVar[bool] = True
    needs_truth: ClassVar[bool] = False
    #: Whether it means what its name says only where H has an exact projection.
    needs_projection: ClassVar[bool] = False

    def __init__(self, problem: Problem, settings: CriterionSettings) -> None:
        self.problem = problem
        self.probes: Sequence[Real] = ()

    @abstractmethod
    def score(self, estimate: Estimate) -> float:
        """Lower is better. The estimate's responses answer this criterion's probes."""

    def choose(self, points: Sequence[Point]) -> Point:
        """The best of a run's iterations, or of a sweep over increasing lambda."""
        return min(points, key=lambda point: point.scores[self.name])

    def has_settled(self, run: Sequence[Point]) -> bool:
        """Whether further iterations are unlikely to change the choice."""
        if len(run) <= _PATIENCE:
            return False
        scores = [point.scores[self.name] for point in run]
        earlier = min(scores[:-_PATIENCE])
        return earlier - min(scores[-_PATIENCE:]) <= _PATIENCE * _LEAST_GAIN * abs(earlier)
