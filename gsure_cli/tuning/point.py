"""One visited setting, and what was measured there."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Point:
    iteration: int
    weight: float
    #: The mean squared residual over the observed samples.
    residual: float
    #: Each criterion's score, by name.
    scores: dict[str, float]
