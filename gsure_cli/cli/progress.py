"""A live line on a terminal; plain, occasional lines anywhere else."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.progress import Progress as LiveProgress
from rich.progress import SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Column

from gsure_cli.cli.console import messages, printable
from gsure_cli.pipeline.progress import Listener, Progress

_SECONDS_BETWEEN_LINES = 5.0


def describe(progress: Progress) -> str:
    parts = [progress.stage]
    if progress.iteration is not None:
        parts.append(f"iteration {progress.iteration}")
    if progress.weight is not None:
        parts.append(f"lambda {progress.weight:.4g}")
    if progress.risk is not None:
        parts.append(f"estimated risk {progress.risk:.5g}")
    return "  ".join(parts)


@contextmanager
def show_progress(name: str) -> Iterator[Listener]:
    name = printable(name)
    if not messages.is_interactive:
        yield _PlainLines(name)
        return
    text = TextColumn("{task.description}", markup=False, table_column=Column(overflow="fold"))
    columns = (SpinnerColumn(), TimeElapsedColumn(), text)
    with LiveProgress(*columns, console=messages, transient=True, redirect_stdout=False) as live:
        task = live.add_task(f"{name}  reading", total=None)
        yield lambda progress: live.update(task, description=f"{name}  {describe(progress)}")


class _PlainLines:
    def __init__(self, name: str) -> None:
        self._name = name
        self._stage = ""
        self._printed_at = 0.0

    def __call__(self, progress: Progress) -> None:
        now = time.monotonic()
        if progress.stage != self._stage or now - self._printed_at > _SECONDS_BETWEEN_LINES:
            self._stage, self._printed_at = progress.stage, now
            messages.print(f"{self._name}: {describe(progress)}")
