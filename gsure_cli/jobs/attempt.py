"""One job of a batch, wherever it runs, and how it ended."""

from dataclasses import dataclass, replace

import numpy as np

from gsure_cli.errors import GsureError, UsageError
from gsure_cli.jobs.plan import Job
from gsure_cli.jobs.restore import restore_file, restored_files
from gsure_cli.pipeline.result import Result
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

    def row(self) -> Row:
        log = self.result.to_log() if self.result else {}
        return {
            "input": str(self.job.namesake),
            "status": "failed" if self.error else "restored" if self.result else "skipped",
            "output": None if self.error else str(restored_files(self.job)[0]),
            "lambda": log["history"][-1]["lambda"] if log.get("history") else None,
            **{key: log.get(key) for key in _LOGGED},
            "warnings": " | ".join(log.get("warnings", ())),
            "error": self.error,
            "verdict": log.get("verdict"),
        }


def attempt(job: Job, listener: Listener = ignore, threads: int | None = None) -> Finished:
    """A fault of the input is an outcome. One of the options is raised, as it would hit all."""
    try:
        with limit_threads(job.options.threads or threads):
            result = restore_file(job, listener)
    except UsageError:
        raise
    except GsureError as error:
        return Finished(job, error=str(error))
    return Finished(job, replace(result, image=np.empty(0), places={}))
