"""`compare` on one file."""

from dataclasses import replace
from pathlib import Path

from gsure_cli.files.atomic import bytes_writer, text_writer
from gsure_cli.files.log import format_csv
from gsure_cli.image.storage import nominal_white
from gsure_cli.jobs.inputs import naming_file, read_problem
from gsure_cli.jobs.outputs import display_name, stem
from gsure_cli.jobs.plan import Job
from gsure_cli.jobs.privacy import without_folders
from gsure_cli.jobs.receipts import Claim
from gsure_cli.jobs.sources import COMPARED_MARK, COMPARED_TABLE
from gsure_cli.pipeline.compare import compare
from gsure_cli.pipeline.comparison import Comparison, joined
from gsure_cli.report.comparison import FILE_NAMES, render_comparison
from gsure_cli.runtime.progress import Listener, Progress


def compared_files(job: Job) -> list[Path]:
    """The table, the page and the figures. `-o` names their folder, or the table itself."""
    given, name = job.options.output, f"{stem(job)}{COMPARED_MARK}"
    if given is None:
        table = job.namesake.with_name(name) / COMPARED_TABLE
    elif given.lower().endswith(".csv") and not job.in_batch:
        table = Path(given)
    else:
        table = Path(given, job.subfolder, name if job.in_batch else "", COMPARED_TABLE)
    return [table, *map(table.with_name, FILE_NAMES)]


def compare_file(job: Job, listener: Listener) -> Comparison:
    with naming_file(job):
        table, *_ = files = compared_files(job)
        trials = {
            psf: replace(job, options=job.options.model_copy(update={"psf": psf}))
            for psf in job.varied.get("psf", ())
        } or {"": job}
        # All are read first, so that a wrong name costs no work.
        problems = {psf: read_problem(each) for psf, each in trials.items()}
        picture = next(iter(problems.values()))[0]
        (claim := Claim(job, table)).require(files)
        by_psf = {
            psf: compare(inputs, options, job.varied, listener)
            for psf, (_, inputs, options) in problems.items()
        }
        comparison = joined(by_psf) if len(by_psf) > 1 else by_psf.popitem()[1]
        listener(Progress("drawing the report"))
        shared = _without_folders(job, comparison)
        rendered = render_comparison(shared, display_name(job), nominal_white(picture.raster))
        writers = {table.with_name(name): bytes_writer(data) for name, data in rendered.items()}
        claim.write(writers | {table: text_writer(format_csv(shared.rows()))})
    return comparison


def _without_folders(job: Job, comparison: Comparison) -> Comparison:
    shortened = without_folders(job)
    entries = [
        replace(each, label=shortened(each.label), psf=shortened(each.psf))
        for each in comparison.entries
    ]
    warnings, likeliest = shortened([comparison.warnings, comparison.likeliest_psf])
    return replace(comparison, entries=entries, warnings=warnings, likeliest_psf=likeliest)
