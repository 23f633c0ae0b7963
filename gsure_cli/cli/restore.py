"""`gsure deblur` and `gsure upscale`."""

from gsure_cli.cli.flags import Flags


def deblur(arguments: list[str], flags: Flags) -> bool:
    """Remove blur: tune, restore, and write the image with its log."""
    return _restore("deblur", arguments, flags)


def upscale(arguments: list[str], flags: Flags) -> bool:
    """Enlarge by 2, 3 or 4, undoing the blur and noise of the reduction."""
    return _restore("upscale", arguments, flags)


def _restore(command: str, arguments: list[str], flags: Flags) -> bool:
    from gsure_cli.cli.console import print_line
    from gsure_cli.cli.each_job import run_each
    from gsure_cli.cli.progress import show_progress
    from gsure_cli.cli.summary import print_repeat, print_result
    from gsure_cli.jobs.planning import Job, plan_jobs
    from gsure_cli.jobs.restoring import restore_file, restored_files

    def run(job: Job) -> None:
        with show_progress(job.namesake.name) as listener:
            result = restore_file(job, listener)
        print_result(job, result)
        print_line("Wrote: ", f"{result.output}, with its .json log and .csv history")
        print_repeat(command, job, result)

    return run_each(plan_jobs(command, arguments, flags), restored_files, run)
