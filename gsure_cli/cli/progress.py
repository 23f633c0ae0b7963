"""A live line on a terminal; plain, occasional lines anywhere else."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

from rich.progress import Progress as LiveProgress
from rich.progress import SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Column

from gsure_cli.cli.console import messages, print_warnings, printable
from gsure_cli.jobs.plan import Job
from gsure_cli.runtime.code_cache import faults as cache_faults
from gsure_cli.runtime.compiled import when_compiling
from gsure_cli.runtime.progress import Listener, Progress, ignore

_SECONDS_BETWEEN_LINES = 5.0
_BAR_WIDTH = 16


@contextmanager
def show_progress(job: Job) -> Iterator[Listener]:
    name = printable(job.namesake.name)
    with _watching_the_compiler():
        if not messages.is_interactive or messages.quiet:
            yield _Line(lambda text: messages.print(f"{name}: {text}"), _SECONDS_BETWEEN_LINES)
            return
        text = TextColumn("{task.description}", markup=False, table_column=Column(overflow="fold"))
        columns = (SpinnerColumn(), TimeElapsedColumn(), text)
        with LiveProgress(
            *columns, console=messages, transient=True, redirect_stdout=False
        ) as live:
            task = live.add_task(f"{name}  reading", total=None)
            yield _Line(lambda text: live.update(task, description=f"{name}  {text}"), 0)


@contextmanager
def show_only_compiling(job: Job) -> Iterator[Listener]:
    """For one of several processes, whose progress lines would tangle."""
    messages.quiet = job.options.quiet
    with _watching_the_compiler():
        yield ignore


@contextmanager
def _watching_the_compiler() -> Iterator[None]:
    with when_compiling(_announce_compiling):
        yield
    if cache_faults:
        _announce_lost_cache()


@cache
def _announce_lost_cache() -> None:
    remedy = "so the next run compiles again; set NUMBA_CACHE_DIR to a folder with room"
    print_warnings([f"compiled code could not be saved ({cache_faults[0]}), {remedy}"])


@cache
def _announce_compiling() -> None:
    messages.print("Compiling kernels for this machine. It happens once, and takes some seconds.")


class _Line:
    """Shows each new stage at once, and otherwise no more often than `pause` allows."""

    def __init__(self, show: Callable[[str], None], pause: float) -> None:
        self._show, self._pause = show, pause
        self._stage = ""
        self._stage_began = self._shown_at = 0.0

    def __call__(self, progress: Progress) -> None:
        now = time.monotonic()
        if progress.stage != self._stage:
            self._stage, self._stage_began = progress.stage, now
        elif now - self._shown_at < self._pause:
            return
        self._shown_at = now
        self._show("  ".join(self._parts(progress, now - self._stage_began)))

    def _parts(self, progress: Progress, elapsed: float) -> Iterator[str]:
        yield progress.stage
        if progress.step:
            yield progress.step
        if progress.iteration is not None:
            yield f"iteration {progress.iteration}"
        if progress.weight is not None:
            yield f"lambda {progress.weight:.4g}"
        if progress.risk is not None:
            yield f"estimated risk {progress.risk:.5g}"
        if done := progress.done:
            yield f"[{'#' * round(done * _BAR_WIDTH):{_BAR_WIDTH}}] {done:.0%}"
            if elapsed > 1:
                yield f"{elapsed * (1 - done) / done:.0f} s left"
