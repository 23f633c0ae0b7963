"""Read a job's files, simulating the observation if its spec asks for that."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from gsure_cli.errors import GsureError, UsageError, describe_fault, is_out_of_memory
from gsure_cli.files.calibration import with_calibration
from gsure_cli.files.inputs import inputs_of, on_its_grid, read_inputs
from gsure_cli.files.picture import Picture
from gsure_cli.files.reading import load_picture
from gsure_cli.image.lazy import is_lazy
from gsure_cli.image.storage import Storage
from gsure_cli.jobs.large import inputs_by_region, open_source
from gsure_cli.jobs.plan import Job
from gsure_cli.options.job import JobOptions, Simulation
from gsure_cli.options.restoration import Options
from gsure_cli.options.validation import validate
from gsure_cli.pipeline.degrade import degrade
from gsure_cli.pipeline.inputs import Inputs
from gsure_cli.runtime.memory import reserve


@contextmanager
def naming_file(job: Job) -> Iterator[None]:
    """Make sure that a failure says which input it belongs to."""
    try:
        yield
    except Exception as error:
        cause = str(error)
        if is_out_of_memory(error):
            cause = "memory ran out; crop the image or free some"
        elif isinstance(error, OSError):
            cause = describe_fault(error)
        elif isinstance(error, UsageError) or not isinstance(error, GsureError):
            raise
        name = job.namesake if job.frames else job.source
        raise GsureError(f"{name}: {cause.removeprefix(f'{name}: ')}") from None


def read_source(
    job: Job, options: Options, opened: Picture | None = None
) -> tuple[Picture, Inputs]:
    picture = opened or open_source(job)
    if is_lazy(picture.raster.pixels):
        reserve(picture.raster.pixels.nbytes)
    picture = load_picture(job.source, picture, job.options.max_pixels)
    return picture, inputs_of(picture, options)


def read_problem(job: Job, *, may_stay: bool = False) -> tuple[Picture, Inputs, JobOptions]:
    """The picture lends the output its type and metadata. The options have its scale.

    With `may_stay`, the pixels of an image that is too large stay in its file.
    """
    picture = open_source(job)
    if may_stay and (large := inputs_by_region(job, picture)):
        return picture, large, job.options
    picture, inputs = read_source(job, job.options, picture)
    if not job.is_simulated:
        own = job.options.for_size(picture.raster.size)
        return picture, on_its_grid(with_calibration(inputs, picture), own, picture.metadata), own
    options, exact = simulation_options(job), Storage(np.dtype(np.float64))
    observed, warnings = degrade(
        read_inputs(picture.raster, options, picture.metadata), options, exact
    )
    observed = replace(inputs.image, pixels=observed.pixels, white=observed.white)
    warnings = inputs.warnings + warnings
    inputs = replace(inputs, image=observed, reference=inputs.image, warnings=warnings)
    return picture, inputs, job.options


def simulation_options(job: Job) -> Options:
    shared = {"psf", "scale", "phase", "boundary", "center_psf", "psf_background", "voxel"}
    shared |= {"noise", "gain", "offset", "size"}
    own = (job.options.degrade or Simulation()).model_dump(exclude_none=True)
    if not {"sigma", "variance"} & set(own):
        shared |= {"sigma", "variance"}
    if own.get("noise") == "gaussian":
        shared -= {"gain", "offset"}
    values = job.options.model_dump(include=shared) | own
    options = validate(
        Options,
        values,
        lambda location: f"{job.spec}: degrade.{location[0]}" if location else str(job.spec),
    )
    if options.given_sigma is None and not options.counts_photons:
        raise UsageError(f"{job.spec}: a simulation needs its noise level; give sigma or variance")
    return options
