"""`degrade` on one file."""

from dataclasses import replace
from pathlib import Path

from gsure_cli.files.picture import Enlargement
from gsure_cli.files.writing import plan_output
from gsure_cli.jobs.inputs import naming_file, read_source, simulation_options
from gsure_cli.jobs.outputs import image_destination, output_format
from gsure_cli.jobs.plan import Job
from gsure_cli.jobs.receipts import Claim
from gsure_cli.pipeline.degrade import degrade


def degraded_file(job: Job) -> Path:
    return image_destination(job, "_degraded")


def degrade_file(job: Job) -> list[str]:
    """Returns the warnings."""
    options = simulation_options(job) if job.is_simulated else job.options
    with naming_file(job):
        output = degraded_file(job)
        picture, inputs = read_source(job, options)
        size = tuple(n // options.whole_scale for n in picture.raster.size)
        reduction = Enlargement.for_scale(options.scale, options.phase).inverse()
        picture, format = replace(picture, enlargement=reduction), output_format(job, output)
        plan = plan_output(picture, size, output, job.options.dtype, format)
        (claim := Claim(job, output)).require([output])
        observed, warnings = degrade(inputs, options, plan.storage)
        claim.write({output: lambda file: plan.write(file, observed.pixels)})
    return warnings + plan.warnings
