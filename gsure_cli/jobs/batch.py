"""Run many jobs: here, in several processes, or on a cluster. One failure stops no other."""

import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import AbstractContextManager
from multiprocessing import active_children, get_context, parent_process

from gsure_cli.files.atomic import remove_unfinished
from gsure_cli.files.streams import STANDARD
from gsure_cli.jobs.attempt import Finished, attempt, on_loss, unless_all_misused
from gsure_cli.jobs.large import goes_by_region
from gsure_cli.jobs.plan import Job
from gsure_cli.jobs.restore import is_done
from gsure_cli.runtime.interrupts import on_ending
from gsure_cli.runtime.limits import available_cores, memory_limit
from gsure_cli.runtime.memory import FIXED_BYTES, Budget
from gsure_cli.runtime.progress import Listener

#: Opens a display for one job's progress.
Watcher = Callable[[Job], AbstractContextManager[Listener]]
# In a process of a pool, the one that it shares with the others.
_budgets: list[Budget] = []


def run_batch(
    jobs: Sequence[Job], watcher: Watcher, remote_watcher: Watcher, warn: Callable[[str], None]
) -> Iterator[Finished]:
    """Yields in the order that the jobs finish. `remote_watcher` runs in other processes."""
    due = []
    for job in jobs:
        if job.options.skip_existing and is_done(job):
            yield Finished(job)
        else:
            due.append(job)
    if due:
        yield from unless_all_misused(_run(due, watcher, remote_watcher, warn))


def _run(
    due: Sequence[Job], watcher: Watcher, remote_watcher: Watcher, warn: Callable[[str], None]
) -> Iterator[Finished]:
    options = due[0].options
    # Idle processes may take half of the memory.
    most = min(available_cores(), int(memory_limit() / (2 * FIXED_BYTES)))
    is_shareable = all(job.source != STANDARD for job in due)
    if options.scheduler:
        from gsure_cli.jobs.cluster import run_on_cluster

        # A large image is cut up here, and its tiles go to the cluster.
        large = [job for job in due if goes_by_region(job)]
        if others := [job for job in due if not any(job is each for each in large)]:
            yield from run_on_cluster(others, options.scheduler, warn)
        yield from (_watched(job, watcher) for job in large)
    elif is_shareable and (processes := min(options.jobs, len(due), most)) > 1:
        yield from _run_in_processes(due, processes, remote_watcher)
    else:
        for job in due:
            yield _watched(job, watcher)


def _watched(job: Job, watcher: Watcher, threads: int | None = None) -> Finished:
    with watcher(job) as listener:
        return attempt(job, listener, threads, next(iter(_budgets), None))


def _run_in_processes(jobs: Sequence[Job], processes: int, watcher: Watcher) -> Iterator[Finished]:
    """If a process dies, the unfinished jobs are run one a process, to find the culprit."""
    threads = max(available_cores() // processes, 1)
    context = get_context("spawn")
    budget = Budget(memory_limit(), processes, context.Condition(), context.RawValue("q"))
    pool = ProcessPoolExecutor(processes, context, _follow_parent, (budget,))
    orphans, losses = [], {id(job): on_loss(job) for job in jobs}
    try:
        futures = {pool.submit(_watched, job, watcher, threads): job for job in jobs}
        for future in as_completed(futures):
            try:
                yield future.result()
            except BrokenProcessPool:
                orphans.append(futures[future])
    except BaseException:
        for child in active_children():
            child.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
    for job in orphans:
        lost = losses[id(job)]("its process was killed; is memory short?")
        yield from _run_in_processes([job], 1, watcher) if lost.error and len(jobs) > 1 else [lost]


def _follow_parent(budget: Budget) -> None:
    """Leave interruptions to it, and end with it however it ends."""
    _budgets.append(budget)

    def end(*_: object) -> None:
        remove_unfinished()
        os._exit(1)

    def wait() -> None:
        if parent := parent_process():
            parent.join()
            os.kill(os.getpid(), signal.SIGTERM)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    on_ending(end)
    threading.Thread(target=wait, daemon=True).start()
