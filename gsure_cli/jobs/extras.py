"""The PSF files that a job writes beside its main output."""

from dataclasses import replace
from pathlib import Path

from gsure_cli.files.atomic import Writer
from gsure_cli.files.psf import psf_writer
from gsure_cli.jobs.planning import Job
from gsure_cli.operators.named_psf import SHAKE
from gsure_cli.pipeline.result import Result


def psf_files(job: Job) -> list[Path]:
    paths = [Path(job.options.save_psf)] if job.options.save_psf else []
    for path in paths:
        psf_writer(path)  # an unknown format shows now
    return paths


def with_kernel_named(result: Result, output: Path) -> Result:
    """A kernel that no name describes gets a file beside the output, to be pinned by."""
    if result.psf["kind"] != SHAKE:
        return result
    # As text, which a later run over the folder does not take for an image.
    return replace(result, psf=result.psf | {"pin": f"{output}.psf.txt"})


def kernel_files(result: Result) -> list[Path]:
    return [Path(result.psf["pin"])] if result.psf["kind"] == SHAKE else []


def psf_writers(job: Job, result: Result) -> dict[Path, Writer]:
    def writer(path: Path) -> Writer:
        return lambda file: psf_writer(path)(file, result.kernel)

    return {path: writer(path) for path in (*psf_files(job), *kernel_files(result))}
