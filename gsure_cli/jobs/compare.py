"""`compare` on one file."""

from pathlib import Path

from gsure_cli.files.atomic import bytes_writer, require_writable, text_writer, write_files
from gsure_cli.files.log import format_csv
from gsure_cli.image.storage import nominal_white
from gsure_cli.jobs.inputs import naming_file, read_problem
from gsure_cli.jobs.outputs import display_name, stem
from gsure_cli.jobs.plan import Job
from gsure_cli.pipeline.compare import Comparison, compare
from gsure_cli.report.comparison import FILE_NAMES, render_comparison
from gsure_cli.runtime.progress import Listener, Progress


def compared_files(job: Job) -> list[Path]:
    """The table, the page and the figures. `-o` names their folder, or the table itself."""
    given, name = job.options.output, f"{stem(job)}_compare"
    if given is None:
        table = job.namesake.with_name(name) / "compare.csv"
    elif given.lower().endswith(".csv") and not job.in_batch:
        table = Path(given)
    else:
        table = Path(given, name if job.in_batch else "", "compare.csv")
    return [table, *map(table.with_name, FILE_NAMES)]


def compare_file(job: Job, listener: Listener) -> Comparison:
    with naming_file(job):
        table, *_ = files = compared_files(job)
        picture, inputs = read_problem(job)
        require_writable(files)
        comparison = compare(inputs, job.options, job.varied, listener)
        listener(Progress("drawing"))
        rendered = render_comparison(comparison, display_name(job), nominal_white(picture.raster))
        writers = {table.with_name(name): bytes_writer(data) for name, data in rendered.items()}
        rows = [entry.row() for entry in comparison.entries]
        write_files(writers | {table: text_writer(format_csv(rows))})
    return comparison
