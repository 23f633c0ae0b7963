"""`deblur`, `upscale`, `denoise` and `restore` on one file, and `merge` on one set of frames."""

import os
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from gsure_cli.errors import GsureError, UsageError
from gsure_cli.files.atomic import text_writer
from gsure_cli.files.formats import NPY, TIFF, ZARR
from gsure_cli.files.log import format_csv, log_paths
from gsure_cli.files.picture import Enlargement, Picture
from gsure_cli.files.pixel_size import with_voxel
from gsure_cli.files.sequences import FrameSequence
from gsure_cli.files.writing import OutputPlan, format_for, plan_output
from gsure_cli.image.lazy import is_lazy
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
from gsure_cli.jobs.privacy import without_folders
from gsure_cli.jobs.receipts import Claim, Receipt, refusal
from gsure_cli.jobs.repeat import history, repeat_command
from gsure_cli.jobs.sources import MERGED_MARK, RESTORED_MARK
from gsure_cli.pipeline.restore import restore
from gsure_cli.pipeline.result import HISTORY_COLUMNS, Result
from gsure_cli.runtime.arrays import Shape
from gsure_cli.runtime.progress import Listener, Progress

_NO_RESIDUAL = (
    "no residual was saved, since no PSF links this result to its input; "
    "give one with --psf, and a whole --scale"
)


def restored_files(job: Job) -> list[Path]:
    """The image, its log and its history; then any extras."""
    output = _output(job)
    report = [_report_path(job, output)] if job.options.report else []
    residual = [Path(job.options.save_residual)] if job.options.save_residual else []
    return [
        output,
        *([] if job.is_piped else log_paths(output)),
        *report,
        *psf_files(job),
        *residual,
    ]


def _output(job: Job) -> Path:
    return image_destination(job, MERGED_MARK if job.frames else RESTORED_MARK)


def _claim(job: Job) -> Claim:
    output = _output(job)
    return Claim(job, output, None if job.is_piped else log_paths(output)[0])


def is_done(job: Job) -> bool:
    """Whether an earlier run has left all its files, and they are unchanged."""
    return not job.is_piped and _claim(job).is_met(restored_files(job))


def _require_unspoilt(job: Job, claim: Claim) -> None:
    """Who skips what exists does not expect a named image to be replaced either."""
    is_kept = job.options.skip_existing and not (job.options.overwrite or job.is_piped)
    if is_kept and os.path.exists(claim.output) and (cause := claim.difference(claim.output)):
        raise refusal(claim.output, cause)


def restore_file(job: Job, listener: Listener) -> Result:
    with naming_file(job):
        output, *_ = files = restored_files(job)
        claim, started = _claim(job), time.perf_counter()
        if job.frames:
            claim.require(files)  # before the long work of reading them
            frames = FrameSequence(job.frames, job.options, job.options.one_series)
            picture, inputs, options = frames.merged(listener)
        else:
            picture, inputs, options = read_problem(job, may_stay=True)
        if options.voxel and inputs.microscope.voxel:
            picture = with_voxel(picture, inputs.image, inputs.microscope.voxel)
        scale = inputs.merged.scale if inputs.merged else 1 if job.is_simulated else options.scale
        enlarged = replace(picture, enlargement=Enlargement.for_scale(scale, options.phase))
        residual_plan = _residual_plan(job, enlarged if job.frames else picture, inputs.image.size)
        picture = replace(enlarged, quality=options.quality)
        size, format = inputs.output_size(options.scale), output_format(job, output)
        if is_lazy(inputs.image.pixels) and format not in (ZARR, TIFF, NPY):
            raise GsureError(
                f"it is too large to be written as {format.name}; write a .zarr or .tif"
            )
        plan = plan_output(picture, size, output, options.dtype, format)
        _require_unspoilt(job, claim)
        claim.require(files)
        require_psf_savable(job, inputs)
        tiled = None
        if is_lazy(inputs.image.pixels):
            from gsure_cli.jobs.by_region import restore_by_region  # Zarr is an extra

            result = (tiled := restore_by_region(job, inputs, plan, output, listener)).result
        else:
            result = restore(
                inputs,
                options,
                plan.storage,
                listener,
                keeps_residual=bool(residual_plan),
                may_denoise=job.command == "restore",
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
            input=str(job.namesake if job.frames else job.source),
            seconds=time.perf_counter() - started if job.frames or tiled else result.seconds,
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
            page, previews = _report(job, result, inputs.as_stored, picture, plan.storage.gain)
            result = replace(result, previews=previews if job.in_batch else ())
            extras[_report_path(job, output)] = text_writer(page)
        listener(Progress("writing"))
        if not job.is_piped:
            extras[log_paths(output)[1]] = text_writer(format_csv(result.history, HISTORY_COLUMNS))

        def signed(receipt: Receipt | None) -> Result:
            sha256 = receipt["files"][output.name] if receipt else None
            return replace(result, receipt=receipt, sha256=sha256)

        extras[output] = tiled.writer(plan) if tiled else partial(plan.write, pixels=result.image)
        receipt = claim.write(extras, lambda receipt: signed(receipt).to_log())
        if tiled:
            tiled.work.remove()
        return signed(receipt)


def _residual_plan(job: Job, picture: Picture, size: Shape) -> OutputPlan | None:
    if not (name := job.options.save_residual):
        return None
    if format_for(Path(name)).dtypes:
        raise UsageError(f"{name}: a residual has fractions and signs; write a .tif, .fits or .npy")
    return plan_output(
        replace(picture, no_data=None),
        size[-2:] if job.frames else picture.raster.size,
        Path(name),
        "float32",
    )


def _report_path(job: Job, output: Path) -> Path:
    """In a batch, a name that was given is the overview's."""
    named = job.options.report
    return (
        Path(named)
        if isinstance(named, str) and not job.in_batch
        else output.with_name(f"{output.name}.html")
    )


def _report(
    job: Job, result: Result, observed: Raster, picture: Picture, gain: float
) -> tuple[str, tuple[bytes, ...]]:
    from gsure_cli.report.run import render_run  # Matplotlib is slow to import

    middle, channels = observed.middle_of(), observed.channels
    before, after = (
        each.plane(middle)[:channels] for each in (observed, observed.with_pixels(result.image))
    )
    if is_lazy(before):
        from gsure_cli.pipeline.by_region import find_samples

        part = find_samples(observed, middle).typical.index
        before, after = np.asarray(before[part]), np.asarray(after[part])
        picture = picture.with_pixels(before)  # only its values say where white is
    after = after if gain == 1 else after / gain
    shortened = without_folders(job, result.psf.get("pin", ""))
    texts = {key: shortened(getattr(result, key)) for key in ("psf", "warnings", "findings")}
    result = replace(result, **texts)
    return render_run(result, before, after, nominal_white(picture.raster), display_name(job))
