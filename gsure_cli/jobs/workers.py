"""An existing Dask cluster whose workers see the same files."""

import logging
import math
import threading
import time
from asyncio import CancelledError
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from itertools import islice
from types import SimpleNamespace
from typing import Any

from gsure_cli import __version__
from gsure_cli.errors import GsureError, MissingExtraError
from gsure_cli.runtime.memory import Budget, sharing
from gsure_cli.runtime.progress import Listener, Progress
from gsure_cli.runtime.threads import limit_threads

try:
    import distributed
except ImportError:
    raise MissingExtraError("--scheduler", "distributed", "cluster") from None

_CONNECT_SECONDS, _WORKER_SECONDS, _POLL_SECONDS = 3, 30, 0.2
# So many tasks wait for each of the cluster's threads.
_TASKS_A_THREAD = 2


def connect(address: str) -> distributed.Client:
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise GsureError(
            f"no Dask scheduler answers at {address}; start one with 'dask scheduler', or check "
            "the address"
        ) from None
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except TimeoutError:
        client.close()
        raise GsureError(
            f"{address} has no workers; start one with 'dask worker {address}'"
        ) from None
    return client


def wait_for_any(
    client: distributed.Client,
    futures: list[distributed.Future],
    address: str,
    warn: Callable[[str], None],
) -> bool:
    """False once the cluster has been without workers for too long."""
    staffed_at, has_warned = time.monotonic(), False
    while not any(future.done() for future in futures):
        if _thread_count(client):
            staffed_at, has_warned = time.monotonic(), False
        elif time.monotonic() - staffed_at > _WORKER_SECONDS:
            return False
        elif not has_warned:
            warn(f"{address} has no workers left; waiting {_WORKER_SECONDS} s for one to join")
            has_warned = True
        time.sleep(_POLL_SECONDS)
    return True


def _thread_count(client: distributed.Client) -> int:
    try:
        return int(sum(client.nthreads().values()))
    except Exception:  # the scheduler has gone as well
        return 0


def describe_failure(error: BaseException) -> str:
    return f"the cluster failed ({f'{type(error).__name__}: {error}'[:160]}); see the workers' logs"


def require_version(version: str) -> None:
    if version != __version__:
        raise GsureError(f"a worker has gsure {__version__}, not {version}; install the same one")


def worker_budget() -> Budget:
    return _budget(distributed.get_worker().memory_manager.memory_limit or math.inf)


@cache
def _budget(limit: float) -> Budget:
    """A worker's threads share it."""
    return Budget(limit, 1, threading.Condition(), SimpleNamespace(value=0))


@contextmanager
def cluster_runner(address: str, listener: Listener) -> Iterator[Callable[..., Iterator[Any]]]:
    with connect(address) as client:
        yield partial(_run, client, address, lambda text: listener(Progress("waiting", None, text)))


def _run(
    client: distributed.Client,
    address: str,
    warn: Callable[[str], None],
    tasks: Iterable[Callable[[], Any]],
) -> Iterator[Any]:
    """Dask gives a dead worker's tasks to another."""
    tasks, waiting = iter(tasks), list[distributed.Future]()
    while True:
        room = _TASKS_A_THREAD * max(_thread_count(client), 1) - len(waiting)
        for task in islice(tasks, max(room, 0)):
            waiting.append(client.submit(_on_worker, __version__, task, pure=False))
        if not waiting:
            return
        if not wait_for_any(client, waiting, address, warn):
            raise GsureError(
                "the cluster has no workers left; start some, and run it again to go on"
            )
        for future in [each for each in waiting if each.done()]:
            waiting.remove(future)
            try:
                yield future.result()
            except (GsureError, OSError):
                raise
            except (Exception, CancelledError) as error:
                raise GsureError(describe_failure(error)) from None


def _on_worker(version: str, task: Callable[[], Any]) -> Any:
    require_version(version)
    # Dask already runs one task for each core that a worker was given.
    with limit_threads(1), sharing(worker_budget()):
        return task()
