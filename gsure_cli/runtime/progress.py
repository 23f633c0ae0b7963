"""What a running job tells its display, in words for anyone."""

import math
from collections.abc import Callable
from dataclasses import dataclass

INSPECTING, FINDING_BLUR, MEASURING = (
    "looking for defects",
    "finding the blur",
    "measuring the noise",
)
TUNING, RESTORING = "choosing the settings", "restoring"
# Roughly where each stage lies in the time that one plane takes.
_SPANS = {
    INSPECTING: (0.0, 0.05),
    MEASURING: (0.05, 0.1),
    TUNING: (0.1, 0.6),
    RESTORING: (0.6, 1.0),
}
_TRUSTED = 0.8


@dataclass(frozen=True)
class Progress:
    """Where a restoration has got to.

    Attributes:
        stage: In words for a user, such as "finding the blur". They may change between releases.
        done: The finished share of the stage, from 0 to 1, where that is known.
        detail: More on the stage, or nothing.
    """

    stage: str
    done: float | None = None
    detail: str = ""


Listener = Callable[[Progress], None]


def ignore(progress: Progress) -> None:
    """The listener of a job that nobody watches."""


def guessed_share(count: float, expected: float) -> float:
    """For work of unknown length. It slows down near the end, and never gets there."""
    share, rest = count / expected, 1 - _TRUSTED
    return share if share < _TRUSTED else 1 - rest * math.exp((_TRUSTED - share) / rest)


def for_plane(listener: Listener, index: int, count: int, is_volume: bool) -> Listener:
    """A stack is one stage, so that the time remaining is that of all its planes."""
    name = "volume" if is_volume else "plane"

    def overall(progress: Progress) -> None:
        start, end = _SPANS[progress.stage]
        done = (index + start + (end - start) * (progress.done or 0)) / count
        listener(
            Progress(f"restoring {count} {name}s", done, f"{name} {index + 1}: {progress.stage}")
        )

    return overall if count > 1 else listener
