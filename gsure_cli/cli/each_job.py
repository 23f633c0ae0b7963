"""What every command does around its own work."""

from collections.abc import Callable, Iterable
from pathlib import Path

from gsure_cli.cli.console import messages, print_error, print_warnings
from gsure_cli.cli.flags import Flags
from gsure_cli.errors import GsureError, UsageError
from gsure_cli.jobs.outputs import require_separate
from gsure_cli.jobs.plan import Job, plan_jobs
from gsure_cli.runtime.threads import limit_threads

_MOST_NAMED = 20


def prepare(
    command: str, arguments: list[str], flags: Flags, written: Callable[[Job], Iterable[Path]]
) -> list[Job]:
    jobs = plan_jobs(command, arguments, flags)
    require_separate(jobs, written)
    messages.quiet = jobs[0].options.quiet
    if others := [path.name for job in jobs for path in job.passed_over]:
        more = f" and {len(others) - _MOST_NAMED} more" * (len(others) > _MOST_NAMED)
        names = ", ".join(others[:_MOST_NAMED])
        print_warnings([f"passed over, since their endings are not those of images: {names}{more}"])
    return jobs


def run_each(jobs: list[Job], run: Callable[[Job], None]) -> bool:
    """One bad file does not stop the others. Returns whether all succeeded."""
    succeeded = True
    for job in jobs:
        try:
            with limit_threads(job.options.threads):
                run(job)
        except UsageError:
            raise
        except GsureError as error:
            print_error(str(error))
            succeeded = False
    return succeeded
