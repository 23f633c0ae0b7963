"""The frames with their records, and one pass over them."""

import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import islice
from typing import TypeVar

from gsure_cli.errors import GsureError
from gsure_cli.merging.frames import Frame, Frames, Record
from gsure_cli.runtime.progress import Listener, Progress
from gsure_cli.runtime.threads import parallel_map, thread_count

T = TypeVar("T")
# Threads take a frame each while those together have no more pixels than this.
_PIXELS_IN_FLIGHT = 8_000_000


def _ahead(frames: Iterator[Frame]) -> Iterator[Frame]:
    """The next one is decoded while this one is worked on."""
    if thread_count() == 1:
        yield from frames
        return
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(next, frames, None)
        while frame := coming.result():
            coming = reader.submit(next, frames, None)
            yield frame


@dataclass(frozen=True)
class Burst:
    frames: Frames
    listener: Listener
    #: One a frame, once they are surveyed.
    records: list[Record] = field(default_factory=list)

    def each(
        self, work: Callable[[Frame], T], numbers: Iterable[int] | None, stage: str
    ) -> Iterator[T]:
        """In the frames' order, so that sums do not depend on the number of threads."""
        wanted = None if numbers is None else set(numbers)
        frames, done = _ahead(self.frames.read(wanted)), 0
        total = self.frames.stated_count if wanted is None else len(wanted)
        self.listener(Progress(stage, 0.0 if total else None))
        for first in frames:
            room = _PIXELS_IN_FLIGHT // max(math.prod(first.pixels.shape[:2]), 1)
            batch = [first, *islice(frames, max(min(thread_count(), room) - 1, 0))]
            if wanted is not None and (broken := next((e for e in batch if e.fault), None)):
                raise GsureError(f"{broken.name} changed while it was read: {broken.fault}")
            yield from parallel_map(work, batch)
            done += len(batch)
            self.listener(Progress(stage, min(done / total, 1) if total else None, f"frame {done}"))

    def usable(self) -> list[int]:
        return [number for number, each in enumerate(self.records) if not each.left_out]

    def sharpest(self, numbers: Iterable[int]) -> list[int]:
        return sorted(numbers, key=lambda number: (-self.records[number].sharpness, number))

    def leave_out(self, numbers: Iterable[int], reason: str) -> None:
        for number in numbers:
            self.records[number].left_out = reason

    def require_several(self) -> None:
        if len(self.usable()) > 1:
            return
        first = next((each for each in self.records if each.left_out), None)
        if not first:
            raise GsureError("it is a lone frame; give several, or use gsure restore")
        if len(self.records) == 1:
            raise GsureError(str(first.left_out))
        raise GsureError(
            f"fewer than two of the {len(self.records)} frames can be merged "
            f"({first.name}: {first.reason}); give frames of one scene and size"
        )
