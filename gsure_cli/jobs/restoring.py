"""`deblur` and `upscale` on one file."""

from dataclasses import replace
from pathlib import Path

from gsure_cli.files.atomic import require_writable, text_writer, write_files
from gsure_cli.files.log import format_csv, format_json, log_paths
from gsure_cli.files.picture import Enlargement
from gsure_cli.files.writing import plan_output
from gsure_cli.jobs.destinations import image_destination
from gsure_cli.jobs.extras import psf_files, psf_writers
from gsure_cli.jobs.loading import naming_file, read_problem
from gsure_cli.jobs.planning import RESTORED_MARK, Job
from gsure_cli.pipeline.progress import Listener
from gsure_cli.pipeline.restore import restore
from gsure_cli.pipeline.result import HISTORY_COLUMNS, Result


def restored_files(job: Job) -> list[Path]:
    """The image, its log and its history; then any extras."""
    output = image_destination(job, RESTORED_MARK)
    return [output, *log_paths(output), *psf_files(job)]


def restore_file(job: Job, listener: Listener) -> Result:
    options = job.options
    with naming_file(job):
        output, log_path, history_path, *_ = files = restored_files(job)
        picture, inputs = read_problem(job)
        plan = plan_output(picture, inputs.output_size(options.scale), output, options.dtype)
        require_writable(files)
        result = restore(inputs, options, plan.storage, listener)
        warnings = result.warnings + plan.warnings
        result = replace(result, input=str(job.source), output=str(output), warnings=warnings)

        restored = picture.with_pixels(result.image)
        if not job.is_simulated:
            enlargement = Enlargement.for_scale(options.scale, options.phase)
            restored = replace(restored, enlargement=enlargement)
        # The image comes last: where it exists, the job was finished.
        write_files(
            {
                **psf_writers(job, result),
                history_path: text_writer(format_csv(result.history, HISTORY_COLUMNS)),
                log_path: text_writer(format_json(result.to_log(), indent=1)),
                output: lambda file: plan.write(file, restored),
            }
        )
    return result
