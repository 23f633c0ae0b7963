"""What a running job tells its display."""

from collections.abc import Callable
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Progress:
    stage: str
    iteration: int | None = None
    weight: float | None = None
    #: The estimated mean squared error, in the file's units.
    risk: float | None = None
    #: The finished share of the stage, where that is known.
    done: float | None = None
    #: Where the stage has got to, in words.
    step: str | None = None


Listener = Callable[[Progress], None]


def ignore(progress: Progress) -> None:
    """The listener of a job that nobody watches."""


def for_plane(listener: Listener, index: int, count: int, is_volume: bool) -> Listener:
    name = "volume" if is_volume else "plane"

    def labelled(progress: Progress) -> None:
        listener(replace(progress, stage=f"{name} {index + 1}/{count}: {progress.stage}"))

    return labelled if count > 1 else listener
