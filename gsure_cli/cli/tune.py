"""`gsure tune`."""

from gsure_cli.cli.flags import Flags


def tune(arguments: list[str], flags: Flags) -> bool:
    """Tune only: show the risk curve and write a spec with every choice pinned."""
    from gsure_cli.cli.console import print_line
    from gsure_cli.cli.each_job import prepare, run_each
    from gsure_cli.cli.progress import show_progress
    from gsure_cli.cli.risk_curve import print_risk_curve
    from gsure_cli.cli.summary import print_result
    from gsure_cli.jobs.outputs import kernel_files
    from gsure_cli.jobs.plan import Job
    from gsure_cli.jobs.tune import tune_file, tuned_files

    accepted = []

    def run(job: Job) -> None:
        with show_progress(job) as listener:
            result = tune_file(job, listener)
        accepted.append(job.accepts(result))
        print_risk_curve(result)
        print_result(job, result)
        print_line("Wrote: ", ", ".join(map(str, (result.output, *kernel_files(result)))))

    return run_each(prepare("tune", arguments, flags, tuned_files), run) and all(accepted)
