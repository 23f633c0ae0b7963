"""The loop that every command shares."""

from collections.abc import Callable, Iterable
from pathlib import Path

from gsure_cli.cli.console import print_error
from gsure_cli.errors import GsureError, UsageError
from gsure_cli.jobs.destinations import require_separate
from gsure_cli.jobs.planning import Job


def run_each(
    jobs: list[Job], written: Callable[[Job], Iterable[Path]], run: Callable[[Job], None]
) -> bool:
    """One bad file does not stop the others. Returns whether all succeeded."""
    require_separate(jobs, written)
    succeeded = True
    for job in jobs:
        try:
            run(job)
        except UsageError:
            raise
        except GsureError as error:
            print_error(str(error))
            succeeded = False
    return succeeded
