"""Run a batch on an existing Dask cluster whose workers see the same files."""

import logging
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace

from gsure_cli import __version__
from gsure_cli.errors import GsureError
from gsure_cli.jobs.attempt import Finished, attempt
from gsure_cli.jobs.plan import Job

try:
    import distributed
except ImportError:
    raise GsureError(
        "--scheduler needs Dask; run 'pip install distributed', or install gsure-cli with its "
        "cluster extra"
    ) from None

_CONNECT_SECONDS, _WORKER_SECONDS = 3, 30


def run_on_cluster(jobs: Sequence[Job], address: str) -> Iterator[Finished]:
    """Dask gives a dead worker's jobs to another; writing is atomic, so a rerun is safe."""
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise GsureError(
            f"no Dask scheduler answers at {address}; start one with 'dask scheduler', or check "
            "the address"
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise GsureError(
                f"{address} has no workers; start one with 'dask worker {address}'"
            ) from None
        futures = {
            client.submit(
                _attempt_on_worker, job.anchored(os.getcwd()), __version__, pure=False
            ): job
            for job in jobs
        }
        for future in distributed.as_completed(futures, loop=client.loop):
            yield _collect(future, futures[future])


def _collect(future: distributed.Future, job: Job) -> Finished:
    try:
        finished: Finished = future.result()
    except GsureError:
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"[:160]
        return Finished(
            job, error=f"{job.source}: the cluster failed ({cause}); see the workers' logs"
        )
    return replace(finished, job=job)


def _attempt_on_worker(job: Job, version: str) -> Finished:
    if version != __version__:
        raise GsureError(f"a worker has gsure {__version__}, not {version}; install the same one")
    # Dask already runs one task for each core that a worker was given.
    return attempt(job, threads=1)
