"""`gsure compare`."""

from typing import Any

from gsure_cli.cli.flags import Flags


def compare(arguments: list[str], flags: Flags) -> bool:
    """Run several methods on one problem.

    --criterion, --strategy and --solver take lists with commas. Default: every criterion
    and strategy. -o names a folder for the table, the figures and the page.
    """
    from gsure_cli.cli.console import print_data, print_line, print_warnings
    from gsure_cli.cli.each_job import prepare, run_each
    from gsure_cli.cli.progress import show_progress
    from gsure_cli.files.log import format_json
    from gsure_cli.image.scores import ESTIMATE_NOTE
    from gsure_cli.jobs.compare import compare_file, compared_files
    from gsure_cli.jobs.plan import Job

    def run(job: Job) -> None:
        with show_progress(job) as listener:
            comparison = compare_file(job, listener)
        rows = [entry.row() for entry in comparison.entries]
        print_warnings(comparison.warnings)
        if job.options.json_:
            print_data(format_json({"input": str(job.source), "rows": rows}))
        else:
            _print_table(rows)
        print_line("Note:  ", ESTIMATE_NOTE)
        print_line("Wrote: ", "{}, and {} with its figures".format(*compared_files(job)))

    return run_each(prepare("compare", arguments, flags, compared_files), run)


def _print_table(rows: list[dict[str, Any]]) -> None:
    from rich import box
    from rich.table import Table

    from gsure_cli.cli.console import results
    from gsure_cli.report.tables import comparison_cells

    header, body = comparison_cells(rows)
    table = Table(box=box.SIMPLE_HEAD)
    for index, name in enumerate(header):
        table.add_column(name, justify="right" if index else "left")
    for cells in body:
        table.add_row(*cells)
    results.print(table)
