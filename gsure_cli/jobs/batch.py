"""Run many jobs: here, in several processes, or on a cluster. One failure stops no other."""

import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import AbstractContextManager
from multiprocessing import active_children, get_context
from pathlib import Path

from gsure_cli.files.atomic import text_writer, write_files
from gsure_cli.files.log import format_csv
from gsure_cli.jobs.attempt import Finished, attempt
from gsure_cli.jobs.plan import Job
from gsure_cli.jobs.restore import restored_files
from gsure_cli.runtime.progress import Listener
from gsure_cli.runtime.threads import available_cores

SUMMARY_NAME = "gsure_summary.csv"
#: Opens a display for one job's progress.
Watcher = Callable[[Job], AbstractContextManager[Listener]]


def run_batch(jobs: Sequence[Job], watcher: Watcher, remote_watcher: Watcher) -> Iterator[Finished]:
    """Yields in the order that the jobs finish. `remote_watcher` runs in other processes."""
    due = []
    for job in jobs:
        if job.options.skip_existing and all(path.exists() for path in restored_files(job)):
            yield Finished(job)
        else:
            due.append(job)
    if not due:
        return
    options = due[0].options
    if options.scheduler:
        from gsure_cli.jobs.cluster import run_on_cluster

        yield from run_on_cluster(due, options.scheduler)
    elif (processes := min(options.jobs, len(due), available_cores())) > 1:
        yield from _run_in_processes(due, processes, remote_watcher)
    else:
        for job in due:
            yield _watched(job, watcher)


def summary_path(jobs: Sequence[Job]) -> Path | None:
    """Beside the first output of a batch."""
    return restored_files(jobs[0])[0].with_name(SUMMARY_NAME) if jobs[0].in_batch else None


def write_summary(path: Path, finished: Sequence[Finished]) -> None:
    rows = sorted((each.row() for each in finished), key=lambda row: row["input"])
    path.parent.mkdir(parents=True, exist_ok=True)
    write_files({path: text_writer(format_csv(rows))})


def _watched(job: Job, watcher: Watcher, threads: int | None = None) -> Finished:
    with watcher(job) as listener:
        return attempt(job, listener, threads)


def _run_in_processes(jobs: Sequence[Job], processes: int, watcher: Watcher) -> Iterator[Finished]:
    """If a process dies, the unfinished jobs are run one a process, to find the culprit."""
    threads = max(available_cores() // processes, 1)
    pool = ProcessPoolExecutor(processes, get_context("spawn"), _leave_signals_to_parent)
    orphans = []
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
        if len(jobs) > 1:
            yield from _run_in_processes([job], 1, watcher)
        else:
            yield Finished(job, error=f"{job.source}: its process was killed; is memory short?")


def _leave_signals_to_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
