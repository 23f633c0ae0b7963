"""What every command does around its own work."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path

from gsure_cli.cli.console import messages, print_error, print_warnings
from gsure_cli.cli.flags import Flags
from gsure_cli.jobs.attempt import Finished, failure, unless_all_misused
from gsure_cli.jobs.outputs import require_separate
from gsure_cli.jobs.plan import Job, plan_jobs
from gsure_cli.jobs.sources import is_image
from gsure_cli.runtime.memory import limit_memory
from gsure_cli.runtime.threads import limit_threads

_MOST_NAMED = 20


def prepare(
    command: str, arguments: list[str], flags: Flags, written: Callable[[Job], Iterable[Path]]
) -> list[Job]:
    jobs = plan_jobs(command, arguments, flags)
    require_separate(jobs, written)
    messages.quiet = jobs[0].options.quiet
    others = [path for job in jobs for path in job.passed_over]
    results = [path for path in others if is_image(path)]
    others = [path for path in others if not is_image(path)]
    if results:
        names = _few([path.name for path in results])
        print_warnings([f"passed over, since they are named as results of other inputs: {names}"])
    if files := [path.name for path in others if not os.path.isdir(path)]:
        print_warnings([f"passed over, since their endings are not those of images: {_few(files)}"])
    if folders := [str(path) for path in others if os.path.isdir(path)]:
        is_asked = jobs[0].options.recursive
        cause = "since they are links or unreadable" if is_asked else "without --recursive"
        print_warnings([f"subfolders were passed over, {cause}: {_few(folders)}"])
    return jobs


def _few(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
    return ", ".join(names[:_MOST_NAMED]) + more


def run_each(jobs: list[Job], run: Callable[[Job], None]) -> bool:
    """One bad file does not stop the others. Returns whether all succeeded."""

    def outcome(job: Job) -> Finished:
        try:
            with limit_threads(job.options.threads), limit_memory(job.options.memory):
                run(job)
        except Exception as error:
            return failure(job, error)
        return Finished(job)

    succeeded = True
    for each in unless_all_misused(map(outcome, jobs)):
        if each.error:
            print_error(each.error)
            succeeded = False
    return succeeded
