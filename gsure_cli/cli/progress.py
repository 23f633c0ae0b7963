"""A live bar on a terminal; plain, occasional lines anywhere else. Neither passes 80 columns."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from rich.console import Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from gsure_cli.cli.console import COLUMNS, messages, printable
from gsure_cli.jobs.plan import Job
from gsure_cli.runtime.compiled import when_compiling
from gsure_cli.runtime.progress import Listener, Progress, ignore

_SECONDS_BETWEEN_LINES = 5.0
_STAGE_WIDTH, _FIGURES_WIDTH, _NAME_WIDTH = 24, 22, 24
# A stage's pace is known after this many seconds, and this share of it.
_PACE_KNOWN = (0.5, 0.02)


@contextmanager
def show_progress(job: Job) -> Iterator[Listener]:
    status = _Status(printable(job.namesake.name))
    with when_compiling(_announce_compiling):
        if not messages.is_interactive or messages.quiet:
            yield status.print_occasionally
            return
        with Live(status, console=messages, transient=True, redirect_stdout=False):
            yield status.update


@contextmanager
def show_only_compiling(job: Job) -> Iterator[Listener]:
    """For one of several processes, whose progress lines would tangle."""
    messages.quiet = job.options.quiet
    with when_compiling(_announce_compiling):
        yield ignore


@cache
def _announce_compiling() -> None:
    messages.print("Compiling for this machine. It takes some seconds, once for each kind of job.")


class _Status:
    def __init__(self, name: str) -> None:
        half = _NAME_WIDTH // 2
        self._name = name if len(name) <= _NAME_WIDTH else f"{name[: half - 3]}...{name[-half:]}"
        self._progress = Progress("reading")
        self._stage_began = self._heard_at = self._printed_at = time.monotonic()

    def update(self, progress: Progress) -> None:
        self._heard_at = time.monotonic()
        if progress.stage != self._progress.stage:
            self._stage_began = self._heard_at
        self._progress = progress

    def print_occasionally(self, progress: Progress) -> None:
        is_new = progress.stage != self._progress.stage
        self.update(progress)
        if is_new or self._heard_at - self._printed_at >= _SECONDS_BETWEEN_LINES:
            self._printed_at = self._heard_at
            parts = (
                progress.stage,
                "" if is_new else self._figures(),
                progress.detail.partition(",")[0],
            )
            line = Text(f"{self._name}: {', '.join(filter(None, parts))}")
            line.truncate(COLUMNS)
            messages.print(line)

    def __rich__(self) -> Group:
        width, done = min(messages.width, COLUMNS) - 1, self._progress.done
        line = Table.grid(padding=(0, 1))
        for each in (
            _STAGE_WIDTH,
            max(width - _STAGE_WIDTH - _FIGURES_WIDTH - 2, 5),
            _FIGURES_WIDTH,
        ):
            line.add_column(width=each, no_wrap=True)
        bar = ProgressBar(1.0, done or 0.0, pulse=done is None)
        line.add_row(Text(self._progress.stage.capitalize(), "bold"), bar, Text(self._figures()))
        detail = Text(f"{self._name}  {self._progress.detail}", "dim")
        detail.truncate(width)
        return Group(line, detail)

    def _figures(self) -> str:
        done, taken = self._progress.done, self._heard_at - self._stage_began
        if done is None:
            return ""
        if taken < _PACE_KNOWN[0] or done < _PACE_KNOWN[1]:
            return f"{done:.0%}"
        left = max(taken * (1 - done) / done - (time.monotonic() - self._heard_at), 1)
        return f"{done:.0%}, {f'{left:.0f} s' if left < 100 else f'{left / 60:.0f} min'} left"
