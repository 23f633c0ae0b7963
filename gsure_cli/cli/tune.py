"""`gsure tune`."""

from gsure_cli.cli.flags import Flags


def tune(arguments: list[str], flags: Flags) -> bool:
    """Choose the settings only, and save them as a spec for other images."""
    from gsure_cli.cli.each_job import prepare, run_each
    from gsure_cli.cli.progress import show_progress
    from gsure_cli.cli.risk_curve import print_risk_curve
    from gsure_cli.cli.summary import print_result
    from gsure_cli.jobs.plan import Job
    from gsure_cli.jobs.tune import tune_file, tuned_files

    accepted = []

    def run(job: Job) -> None:
        with show_progress(job) as listener:
            result = tune_file(job, listener)
        accepted.append(job.accepts(result))
        print_risk_curve(result)
        print_result(job, result, [result.output])

    return run_each(prepare("tune", arguments, flags, tuned_files), run) and all(accepted)
