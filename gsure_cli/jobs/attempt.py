"""One job of a batch, wherever it runs, and how it ended."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from gsure_cli.errors import GsureError, UsageError, first_line
from gsure_cli.jobs.plan import Job
from gsure_cli.jobs.restore import restore_file, restored_files
from gsure_cli.pipeline.result import Result
from gsure_cli.runtime.memory import Budget, limit_memory, sharing
from gsure_cli.runtime.progress import Listener, ignore
from gsure_cli.runtime.threads import limit_threads
from gsure_cli.tuning.scoreboard import Row

_LOGGED = ("sigma", "iterations", "estimated_isnr_db", "isnr_db", "psnr_db", "seconds")


@dataclass(frozen=True)
class Finished:
    """With neither a result nor an error, the job was skipped."""

    job: Job
    #: Without its image, which is on disk.
    result: Result | None = None
    error: str | None = None
    #: Whether its files were written by a process that was then lost.
    is_unreported: bool = False
    #: What was wrong with the options, if that was the error.
    misuse: str | None = None

    def row(self) -> Row:
        log = self.result.to_log() if self.result else {}
        return {
            "input": str(self.job.namesake),
            "status": "failed"
            if self.error
            else "restored"
            if self.result or self.is_unreported
            else "skipped",
            "output": None if self.error else str(restored_files(self.job)[0]),
            "lambda": log["history"][-1]["lambda"] if log.get("history") else None,
            **{key: log.get(key) for key in _LOGGED},
            "warnings": " | ".join(log.get("warnings", ())),
            "error": self.error,
            "verdict": log.get("verdict"),
            "series": self.job.options.series,
            "outcome": log.get("outcome"),
        }


def on_loss(job: Job) -> Callable[[str], Finished]:
    """Call before the job runs elsewhere. The result tells how it ended, if no answer comes."""
    output = restored_files(job)[0]

    def stamp() -> tuple[int, int] | None:
        try:
            status = output.stat()
        except OSError:
            return None
        return status.st_ino, status.st_mtime_ns

    before = stamp()

    def outcome(cause: str) -> Finished:
        # The image is written last.
        is_written = stamp() not in (None, before)
        return (
            Finished(job, is_unreported=True)
            if is_written
            else Finished(job, error=f"{job.source}: {cause}")
        )

    return outcome


def failure(job: Job, error: Exception) -> Finished:
    """In a batch, whatever goes wrong with one file is its outcome alone."""
    if isinstance(error, UsageError):
        return Finished(job, error=f"{job.source}: {error}", misuse=str(error))
    if isinstance(error, GsureError):
        return Finished(job, error=str(error))
    if not job.in_batch:
        raise error
    cause = f"gsure itself failed ({first_line(error)}); run it alone to see where"
    return Finished(job, error=f"{job.source}: {cause}")


def unless_all_misused(outcomes: Iterable[Finished]) -> Iterator[Finished]:
    """Options that suit no input are wrong usage, which is said once."""
    held, outcomes = list[Finished](), iter(outcomes)
    for each in outcomes:
        if not each.misuse:
            yield from chain(held, [each], outcomes)
            return
        held.append(each)
    if held:
        raise UsageError(held[0].misuse)


def attempt(
    job: Job, listener: Listener = ignore, threads: int | None = None, budget: Budget | None = None
) -> Finished:
    try:
        with (
            limit_threads(job.options.threads or threads),
            sharing(budget),
            limit_memory(job.options.memory),
        ):
            result = restore_file(job, listener)
    except Exception as error:
        return failure(job, error)
    return Finished(job, replace(result, image=np.empty(0), residual=None, places={}))
