"""Run a batch on an existing Dask cluster whose workers see the same files."""

import logging
import math
import os
import threading
import time
from asyncio import CancelledError
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

from gsure_cli import __version__
from gsure_cli.errors import GsureError, MissingExtraError
from gsure_cli.jobs.attempt import Finished, attempt, on_loss
from gsure_cli.jobs.plan import Job
from gsure_cli.runtime.memory import Budget

try:
    import distributed
except ImportError:
    raise MissingExtraError("--scheduler", "distributed", "cluster") from None

_CONNECT_SECONDS, _WORKER_SECONDS, _POLL_SECONDS = 3, 30, 0.2


def run_on_cluster(
    jobs: Sequence[Job], address: str, warn: Callable[[str], None]
) -> Iterator[Finished]:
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
        losses = [on_loss(job) for job in jobs]
        anchored = (job.anchored(os.getcwd()) for job in jobs)
        futures = (
            client.submit(_attempt_on_worker, job, __version__, pure=False) for job in anchored
        )
        waiting = {future: index for index, future in enumerate(futures)}
        while waiting and _wait_for_any(client, list(waiting), address, warn):
            for future in [each for each in waiting if each.done()]:
                index = waiting.pop(future)
                yield _collect(future, jobs[index], losses[index])
        for index in waiting.values():
            yield losses[index](
                "the cluster has no workers left; start some, and resume with --skip-existing"
            )


def _wait_for_any(
    client: distributed.Client,
    futures: list[distributed.Future],
    address: str,
    warn: Callable[[str], None],
) -> bool:
    """False once the cluster has been without workers for too long."""
    staffed_at, has_warned = time.monotonic(), False
    while not any(future.done() for future in futures):
        if _has_workers(client):
            staffed_at, has_warned = time.monotonic(), False
        elif time.monotonic() - staffed_at > _WORKER_SECONDS:
            return False
        elif not has_warned:
            warn(f"{address} has no workers left; waiting {_WORKER_SECONDS} s for one to join")
            has_warned = True
        time.sleep(_POLL_SECONDS)
    return True


def _has_workers(client: distributed.Client) -> bool:
    try:
        return bool(client.nthreads())
    except Exception:  # the scheduler has gone as well
        return False


def _collect(future: distributed.Future, job: Job, lost: Callable[[str], Finished]) -> Finished:
    try:
        finished: Finished = future.result()
    except GsureError:
        raise
    except (Exception, CancelledError) as error:
        cause = f"{type(error).__name__}: {error}"[:160]
        return lost(f"the cluster failed ({cause}); see the workers' logs")
    return replace(finished, job=job)


def _attempt_on_worker(job: Job, version: str) -> Finished:
    if version != __version__:
        raise GsureError(f"a worker has gsure {__version__}, not {version}; install the same one")
    # Dask already runs one task for each core that a worker was given.
    limit = distributed.get_worker().memory_manager.memory_limit
    return attempt(job, threads=1, budget=_budget(limit or math.inf))


@cache
def _budget(limit: float) -> Budget:
    """A worker's threads share it."""
    return Budget(limit, 1, threading.Condition(), SimpleNamespace(value=0))
