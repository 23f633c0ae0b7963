"""`gsure compare`."""

from typing import Any

from gsure_cli.cli.flags import Flags


def compare(arguments: list[str], flags: Flags) -> bool:
    """Try several PSFs, strengths or methods on one image, side by side.

    Repeat --psf, or list values with commas for --strength, --solver, --criterion or --strategy.
    With none of these it tries every criterion and strategy, unless one is named. -o names a
    folder for the table, the figures and the page.
    """
    from gsure_cli.cli.console import print_data, print_line, print_verbatim, print_warnings
    from gsure_cli.cli.each_job import prepare, run_each
    from gsure_cli.cli.progress import show_progress
    from gsure_cli.files.log import format_json
    from gsure_cli.jobs.compare import compare_file, compared_files
    from gsure_cli.jobs.plan import Job
    from gsure_cli.report.tables import LEGEND

    def run(job: Job) -> None:
        with show_progress(job) as listener:
            comparison = compare_file(job, listener)
        rows = comparison.rows()
        if job.options.json_:
            print_data(format_json({"input": str(job.source), "rows": rows}))
        else:
            _print_table(rows)
        table, page, *_ = compared_files(job)
        print_line("Best:", comparison.best_in_words())
        print_verbatim("Report:", str(page))
        print_verbatim("Wrote:", str(table))
        print_warnings(comparison.warnings)
        print_line("Note:", LEGEND)

    return run_each(prepare("compare", arguments, flags, compared_files), run)


def _print_table(rows: list[dict[str, Any]]) -> None:
    from rich import box
    from rich.table import Table

    from gsure_cli.cli.console import printable, results
    from gsure_cli.report.tables import comparison_cells

    header, body = comparison_cells(rows)
    table = Table(box=box.SIMPLE_HEAD)
    for index, name in enumerate(header):
        table.add_column(name, justify="right" if index else "left", overflow="fold")
    for cells, row in zip(body, rows, strict=True):
        table.add_row(*map(printable, cells), style="bold green" if row["best"] else None)
    results.print(table)
