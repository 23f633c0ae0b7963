"""`deblur`, `upscale` and `denoise` on one file."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from gsure_cli.errors import UsageError
from gsure_cli.files.atomic import require_writable, text_writer, write_files
from gsure_cli.files.log import format_csv, format_json, log_paths
from gsure_cli.files.picture import Enlargement, Picture
from gsure_cli.files.pixel_size import with_voxel
from gsure_cli.files.writing import OutputPlan, format_for, plan_output
from gsure_cli.image.raster import Raster
from gsure_cli.image.scene import PHOTO
from gsure_cli.image.storage import nominal_white
from gsure_cli.jobs.inputs import naming_file, read_problem
from gsure_cli.jobs.outputs import (
    display_name,
    image_destination,
    output_format,
    psf_files,
    psf_writers,
    require_psf_savable,
    with_kernel_named,
)
from gsure_cli.jobs.plan import Job
from gsure_cli.jobs.repeat import history, repeat_command
from gsure_cli.jobs.sources import RESTORED_MARK
from gsure_cli.pipeline.restore import restore
from gsure_cli.pipeline.result import HISTORY_COLUMNS, Result
from gsure_cli.runtime.progress import Listener, Progress

_NO_RESIDUAL = (
    "no residual was saved, since no PSF links this result to its input; "
    "give one with --psf, and a whole --scale"
)


def restored_files(job: Job) -> list[Path]:
    """The image, its log and its history; then any extras."""
    output = image_destination(job, RESTORED_MARK)
    report = [_report_path(job, output)] if job.options.report else []
    residual = [Path(job.options.save_residual)] if job.options.save_residual else []
    return [
        output,
        *([] if job.is_piped else log_paths(output)),
        *report,
        *psf_files(job),
        *residual,
    ]


def restore_file(job: Job, listener: Listener) -> Result:
    with naming_file(job):
        output, *_ = files = restored_files(job)
        picture, inputs, options = read_problem(job)
        if options.voxel and inputs.microscope.voxel:
            picture = with_voxel(picture, inputs.image, inputs.microscope.voxel)
        residual_plan = _residual_plan(job, picture)
        picture = replace(picture, quality=options.quality)
        if not job.is_simulated:
            picture = replace(
                picture, enlargement=Enlargement.for_scale(options.scale, options.phase)
            )
        size, format = inputs.output_size(options.scale), output_format(job, output)
        plan = plan_output(picture, size, output, options.dtype, format)
        require_writable(files)
        require_psf_savable(job, inputs)
        result = restore(
            inputs, options, plan.storage, listener, keeps_residual=bool(residual_plan)
        )
        warnings = result.warnings + plan.warnings
        if plan.picture.no_data and plan.picture.no_data.where.any():
            warnings.append(
                "the pixels that the file marks as holding no data are written back unfilled"
            )
        if residual_plan and result.residual is None:
            warnings.append(_NO_RESIDUAL)
        result = with_kernel_named(result, output)
        result = replace(
            result,
            input=str(job.source),
            series=options.one_series,
            output=str(output),
            warnings=warnings,
        )
        result = replace(result, repeat=repeat_command(job, result))
        if result.scene != PHOTO or inputs.is_scientific or picture.metadata.imagej:
            plan = replace(plan, picture=replace(plan.picture, history=history(job, result)))

        extras = psf_writers(job, result)
        if residual_plan and result.residual is not None:
            extras[files[-1]] = partial(residual_plan.write, pixels=result.residual)
        if options.report:
            listener(Progress("drawing the report"))
            page = _report(job, result, inputs.image, picture, plan.storage.gain)
            extras[_report_path(job, output)] = text_writer(page)
        listener(Progress("writing"))
        if not job.is_piped:
            log_path, history_path = log_paths(output)
            extras[history_path] = text_writer(format_csv(result.history, HISTORY_COLUMNS))
            extras[log_path] = text_writer(format_json(result.to_log(), indent=1))
        # The image comes last: where it exists, the job was finished.
        write_files({**extras, output: lambda file: plan.write(file, result.image)})
    return result


def _residual_plan(job: Job, picture: Picture) -> OutputPlan | None:
    if not (name := job.options.save_residual):
        return None
    if format_for(Path(name)).dtypes:
        raise UsageError(f"{name}: a residual has fractions and signs; write a .tif, .fits or .npy")
    return plan_output(replace(picture, no_data=None), picture.raster.size, Path(name), "float32")


def _report_path(job: Job, output: Path) -> Path:
    named = job.options.report
    return Path(named) if isinstance(named, str) else output.with_name(f"{output.name}.html")


def _report(job: Job, result: Result, observed: Raster, picture: Picture, gain: float) -> str:
    from gsure_cli.report.run import render_run  # Matplotlib is slow to import

    middle, channels = observed.middle_of(), observed.channels
    before, after = (
        each.plane(middle)[:channels] for each in (observed, observed.with_pixels(result.image))
    )
    after = after if gain == 1 else after / gain
    return render_run(result, before, after, nominal_white(picture.raster), display_name(job))
