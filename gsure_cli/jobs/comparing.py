"""`compare` on one file."""

from pathlib import Path

from gsure_cli.files.atomic import require_writable, text_writer, write_files
from gsure_cli.files.log import format_csv
from gsure_cli.jobs.destinations import stem
from gsure_cli.jobs.loading import naming_file, read_problem
from gsure_cli.jobs.planning import Job
from gsure_cli.pipeline.compare import Comparison, compare
from gsure_cli.pipeline.progress import Listener


def comparison_table(job: Job) -> Path:
    """`-o` names a folder, or the CSV itself."""
    given, name = job.options.output, f"{stem(job)}_compare"
    if given is None:
        return job.namesake.with_name(name) / "compare.csv"
    if given.lower().endswith(".csv") and not job.in_batch:
        return Path(given)
    return Path(given, name if job.in_batch else "", "compare.csv")


def compare_file(job: Job, listener: Listener) -> Comparison:
    with naming_file(job):
        table = comparison_table(job)
        _, inputs = read_problem(job)
        require_writable([table])
        comparison = compare(inputs, job.options, job.varied, listener)
        write_files({table: text_writer(format_csv([entry.row() for entry in comparison.entries]))})
    return comparison
