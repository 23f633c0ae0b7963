"""Spread GIL-free work over threads.

Callers keep results independent of the split: each index owns its output, and sums are
taken over per-index partial results afterwards.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

from gsure_cli.runtime.limits import available_cores

T = TypeVar("T")
R = TypeVar("R")

# Waking a thread costs about as much as one pass over this many numbers.
_SMALLEST_SHARE = 100_000

_thread_limit: ContextVar[int | None] = ContextVar("thread_limit", default=None)


def thread_count() -> int:
    return _thread_limit.get() or available_cores()


@contextmanager
def limit_threads(count: int | None) -> Iterator[None]:
    """Use `count` threads inside the block; None keeps the present number."""
    token = _thread_limit.set(count or _thread_limit.get())
    try:
        yield
    finally:
        _thread_limit.reset(token)


@cache
def _pool(process: int, workers: int) -> ThreadPoolExecutor:
    # Keyed by process, because a forked child inherits a pool without its threads.
    return ThreadPoolExecutor(workers, thread_name_prefix=f"gsure-{process}")


def in_parallel(task: Callable[..., None], count: int, work: int, *arguments: Any) -> None:
    """Call `task(start, stop, *arguments)` on consecutive shares of `range(count)`.

    `work` is roughly how many numbers the whole job touches; small jobs stay on one thread.
    """
    shares = min(count, work // _SMALLEST_SHARE)
    if shares <= 1 or (shares := min(threads := thread_count(), shares)) == 1:
        task(0, count, *arguments)
        return

    def run(start: int, stop: int) -> None:
        with limit_threads(1):
            task(start, stop, *arguments)

    first, *others = pairwise(count * share // shares for share in range(shares + 1))
    pool = _pool(os.getpid(), threads - 1)
    futures = [pool.submit(run, *share) for share in others]
    try:
        run(*first)
    finally:
        wait(futures)
    for future in futures:
        future.result()


def parallel_map(function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """Give threads whole items while that keeps them all busy; the rest each spread themselves."""
    shared, results = len(items) - len(items) % thread_count(), dict[int, R]()
    waiting = iter(range(shared))

    def task(*_: int) -> None:
        for index in waiting:
            results[index] = function(items[index])

    in_parallel(task, shared, shared * _SMALLEST_SHARE)
    return [results[n] if n < shared else function(item) for n, item in enumerate(items)]


def in_batches(function: Callable[[T], R], items: Sequence[T], together: int) -> Iterator[R]:
    """In order, with no more than `together` results held at once."""
    for first in range(0, len(items), together):
        yield from parallel_map(function, items[first : first + together])
