"""The files that a job writes on request, beside its main output."""

from pathlib import Path

from gsure_cli.files.atomic import Writer
from gsure_cli.files.psf import psf_writer
from gsure_cli.jobs.planning import Job
from gsure_cli.pipeline.result import Result


def psf_files(job: Job) -> list[Path]:
    paths = [Path(job.options.save_psf)] if job.options.save_psf else []
    for path in paths:
        psf_writer(path)  # an unknown format shows now
    return paths


def psf_writers(job: Job, result: Result) -> dict[Path, Writer]:
    def writer(path: Path) -> Writer:
        return lambda file: psf_writer(path)(file, result.kernel)

    return {path: writer(path) for path in psf_files(job)}
