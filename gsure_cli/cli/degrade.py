"""`gsure degrade`."""

from gsure_cli.cli.flags import Flags


def degrade(arguments: list[str], flags: Flags) -> bool:
    """Make a test image: blur it, reduce it by --scale, and add noise of --sigma."""
    from gsure_cli.cli.console import print_verbatim, print_warnings
    from gsure_cli.cli.each_job import prepare, run_each
    from gsure_cli.jobs.degrade import degrade_file, degraded_file
    from gsure_cli.jobs.plan import Job

    def run(job: Job) -> None:
        print_warnings(degrade_file(job))
        print_verbatim("Wrote:", str(degraded_file(job)))

    return run_each(prepare("degrade", arguments, flags, lambda job: [degraded_file(job)]), run)
