"""`gsure compare`."""

from typing import Any

from gsure_cli.cli.flags import Flags

_COLUMNS = {
    "method": ("method", ""),
    "lambda": ("lambda", ".4g"),
    "iterations": ("K", "d"),
    "estimated_isnr_db": ("estimated ISNR", ".2f"),
    "isnr_db": ("ISNR", ".2f"),
    "psnr_db": ("PSNR", ".2f"),
    "seconds": ("seconds", ".1f"),
}


def compare(arguments: list[str], flags: Flags) -> bool:
    """Run several methods on one problem.

    --criterion, --strategy and --solver take lists with commas. Default: every criterion.
    """
    from gsure_cli.cli.console import print_data, print_line, print_warnings
    from gsure_cli.cli.each_job import run_each
    from gsure_cli.cli.progress import show_progress
    from gsure_cli.files.log import format_json
    from gsure_cli.jobs.comparing import compare_file, comparison_table
    from gsure_cli.jobs.planning import Job, plan_jobs
    from gsure_cli.pipeline.scores import ESTIMATE_NOTE

    def run(job: Job) -> None:
        with show_progress(job.namesake.name) as listener:
            comparison = compare_file(job, listener)
        rows = [entry.row() for entry in comparison.entries]
        print_warnings(comparison.warnings)
        if job.options.json_:
            print_data(format_json({"input": str(job.source), "rows": rows}))
        else:
            _print_table(rows)
        print_line("Note:  ", ESTIMATE_NOTE)
        print_line("Wrote: ", str(comparison_table(job)))

    return run_each(
        plan_jobs("compare", arguments, flags), lambda job: [comparison_table(job)], run
    )


def _print_table(rows: list[dict[str, Any]]) -> None:
    from rich import box
    from rich.table import Table

    from gsure_cli.cli.console import results

    keys = [key for key in _COLUMNS if any(row[key] is not None for row in rows)]
    table = Table(box=box.SIMPLE_HEAD)
    for key in keys:
        table.add_column(_COLUMNS[key][0], justify="left" if key == "method" else "right")
    for row in rows:
        table.add_row(*("" if row[k] is None else format(row[k], _COLUMNS[k][1]) for k in keys))
    results.print(table)
