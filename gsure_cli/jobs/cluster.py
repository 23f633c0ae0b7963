"""Run a batch on an existing Dask cluster whose workers see the same files."""

import os
from asyncio import CancelledError
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from gsure_cli import __version__
from gsure_cli.errors import GsureError
from gsure_cli.jobs.attempt import Finished, attempt, on_loss
from gsure_cli.jobs.plan import Job
from gsure_cli.jobs.workers import (
    connect,
    describe_failure,
    require_version,
    wait_for_any,
    worker_budget,
)


def run_on_cluster(
    jobs: Sequence[Job], address: str, warn: Callable[[str], None]
) -> Iterator[Finished]:
    """Dask gives a dead worker's jobs to another; writing is atomic, so a rerun is safe."""
    with connect(address) as client:
        losses = [on_loss(job) for job in jobs]
        anchored = (job.anchored(os.getcwd()) for job in jobs)
        futures = (
            client.submit(_attempt_on_worker, job, __version__, pure=False) for job in anchored
        )
        waiting = {future: index for index, future in enumerate(futures)}
        while waiting and wait_for_any(client, list(waiting), address, warn):
            for future in [each for each in waiting if each.done()]:
                index = waiting.pop(future)
                yield _collect(future, jobs[index], losses[index])
        for index in waiting.values():
            yield losses[index](
                "the cluster has no workers left; start some, and resume with --skip-existing"
            )


def _collect(future: Any, job: Job, lost: Callable[[str], Finished]) -> Finished:
    try:
        finished: Finished = future.result()
    except GsureError:
        raise
    except (Exception, CancelledError) as error:
        return lost(describe_failure(error))
    return replace(finished, job=job)


def _attempt_on_worker(job: Job, version: str) -> Finished:
    require_version(version)
    job = replace(job, options=job.options.model_copy(update={"scheduler": None}))
    # Dask already runs one task for each core that a worker was given.
    return attempt(job, threads=1, budget=worker_budget())
