"""The command that repeats a run."""

from typing import Any

from gsure_cli import __version__
from gsure_cli.files.names import as_argument, command_line
from gsure_cli.files.stores import PROCESSED
from gsure_cli.jobs.plan import Job
from gsure_cli.jobs.privacy import without_folders
from gsure_cli.jobs.tune import command_of, pinned_options
from gsure_cli.options.restoration import Options
from gsure_cli.options.validation import public_name
from gsure_cli.pipeline.result import Result
from gsure_cli.pipeline.wording import listed


def is_pinned_by_flags(job: Job, result: Result) -> bool:
    """Values for each plane or iteration need a spec."""
    pinned = _pinned(job, result)
    return "planes" not in pinned and not isinstance(pinned.get("lambda"), list)


def repeat_command(job: Job, result: Result) -> str:
    """With every choice pinned, if flags can; else with the options that were given."""
    words = ["gsure", command_of(result), as_argument(job.spec or job.namesake)]
    if job.frames:
        words[-1:] = [*map(as_argument, job.options.input), *_flags(job, result)]
    elif is_pinned_by_flags(job, result):
        words[-1:] = [as_argument(job.namesake), *_flags(job, result)]
    elif job.options.planes is None:
        words[-1:] = [as_argument(job.namesake), *_as_flags(_given(job))]
    return command_line([*words, *file_flags(job), "-o", as_argument(result.output)])


def file_flags(job: Job) -> list[str]:
    """What a command needs to find the same image, and to write the same format."""
    stated = {"series": job.options.series, "format": job.options.format if job.is_piped else None}
    return _as_flags({key: value for key, value in stated.items() if value is not None})


def history(job: Job, result: Result) -> str:
    """For the output's own metadata, which should not depend on where the file lies."""
    planes = "" if is_pinned_by_flags(job, result) else ", with choices for each plane in its log"
    words = without_folders(job, result.psf.get("pin", ""))(_flags(job, result))
    flags = command_line(["gsure", command_of(result), *words])
    return f"{PROCESSED} {__version__}{planes}: {flags}"


def _pinned(job: Job, result: Result) -> dict[str, Any]:
    """Merging finds the blur and the noise again, since no flag can describe them."""
    if not job.frames:
        return pinned_options(job.options, result)
    tuned = {
        "lambda": result.lambda_,
        "iterations": result.iterations,
        "threshold": result.threshold,
    }
    given = _given(job) | {"base": result.base} | {key: v for key, v in tuned.items() if v}
    given |= {"recursive": True} if job.options.recursive else {}
    return {key: value for key, value in given.items() if (key, value) != ("psf", "auto")}


def _flags(job: Job, result: Result) -> list[str]:
    pinned = _pinned(job, result)
    pinned.pop("planes", None)
    if command_of(result) == "denoise":
        del pinned["psf"]
    return _as_flags(pinned | ({"quality": job.options.quality} if job.options.quality else {}))


def _given(job: Job) -> dict[str, Any]:
    given = job.options.model_dump(include=set(Options.model_fields), exclude_defaults=True)
    given = {public_name(key): value for key, value in given.items()}
    return {key: list(v) if isinstance(v, tuple) else v for key, v in given.items()}


def _as_flags(values: dict[str, Any]) -> list[str]:
    words = []
    for key, value in values.items():
        for each in value if key == "psf" and isinstance(value, list) else [value]:
            flag = f"--{'no-' * (each is False)}{key.replace('_', '-')}"
            words += [flag] if isinstance(each, bool) else [flag, listed(each, "")]
    return words
