"""The commands that write a restored picture."""

from gsure_cli.cli.flags import Flags


def restore(arguments: list[str], flags: Flags) -> bool:
    """Deblur, denoise or leave each picture, whichever it needs.

    A mixed folder is one command. With --report, one page shows all before and after.
    """
    return _restore("restore", arguments, flags)


def deblur(arguments: list[str], flags: Flags) -> bool:
    """Remove blur from photos, scans, microscope images and star fields.

    No option is needed. The picture and a log are written beside the input.
    """
    return _restore("deblur", arguments, flags)


def upscale(arguments: list[str], flags: Flags) -> bool:
    """Enlarge by up to 8, undoing the blur, noise and compression of the reduction."""
    return _restore("upscale", arguments, flags)


def denoise(arguments: list[str], flags: Flags) -> bool:
    """Remove noise and a codec's artefacts from an image that is not blurred."""
    return _restore("denoise", arguments, flags)


def merge(arguments: list[str], flags: Flags) -> bool:
    """Make one sharp, clean picture from a burst, a video or a night's frames.

    All inputs are frames of one scene: files, a folder, a video, a SER capture or a stack over
    time. With --scale it recovers the detail that lies between their pixels.
    """
    return _restore("merge", arguments, flags)


def _restore(command: str, arguments: list[str], flags: Flags) -> bool:
    from gsure_cli.cli.console import print_line, print_verbatim, print_warnings
    from gsure_cli.cli.each_job import prepare
    from gsure_cli.cli.progress import show_only_compiling, show_progress
    from gsure_cli.cli.summary import print_finished
    from gsure_cli.jobs.batch import run_batch
    from gsure_cli.jobs.batch_summary import (
        overview_path,
        summary_path,
        write_overview,
        write_summary,
    )
    from gsure_cli.jobs.restore import restored_files

    jobs = prepare(command, arguments, flags, restored_files)
    finished = []
    for each in run_batch(
        jobs, show_progress, show_only_compiling, lambda text: print_warnings([text])
    ):
        finished.append(each)
        print_finished(command, each, f"{len(finished)}/{len(jobs)}")
    failures = sum(each.error is not None for each in finished)
    if summary := summary_path(jobs):
        write_summary(summary, finished)
        print_line("Batch:", f"{len(jobs) - failures} of {len(jobs)} done; see {summary}")
    if overview := overview_path(jobs):
        write_overview(overview, finished)
        print_verbatim("Report:", str(overview))
    return not failures and all(each.job.accepts(each.result) for each in finished if each.result)
