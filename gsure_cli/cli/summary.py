"""The few lines that end a run: first what anyone wants to know, then how it was done."""

import os
from collections.abc import Sequence
from itertools import count
from pathlib import Path

from gsure_cli.cli.console import (
    print_data,
    print_error,
    print_line,
    print_verbatim,
    print_warnings,
)
from gsure_cli.files.log import format_json
from gsure_cli.files.names import as_argument, command_line, split_name
from gsure_cli.jobs.attempt import Finished
from gsure_cli.jobs.outputs import kernel_files
from gsure_cli.jobs.plan import Job
from gsure_cli.jobs.repeat import file_flags, is_pinned_by_flags
from gsure_cli.jobs.restore import restored_files
from gsure_cli.pipeline.result import GOOD, Result
from gsure_cli.pipeline.wording import (
    account,
    found_blurs,
    listed,
    noise_in_words,
    verdict_in_words,
)


def print_result(job: Job, result: Result, written: Sequence[Path | str | None]) -> None:
    """`written` starts with the file that was asked for."""
    print_line(
        "Verdict:", verdict_in_words(result), "green" if result.verdict == GOOD else "yellow"
    )
    for label, text in account(result):
        print_line(label, text)
    first, *others = map(str, (*written, *kernel_files(result)))
    print_verbatim("Wrote:", "standard output" if job.is_piped else first)
    for page in (each for each in others if each.endswith(".html")):
        print_verbatim("Report:", page)
    _print_data_and_warnings(job, result)
    print_line("Scene:", result.scene)
    if result.iterations:
        print_line("Chosen:", _choices(result))
    if result.psnr_db is not None and result.isnr_db is not None:
        scores = f"ISNR {result.isnr_db:.2f} dB, PSNR {result.psnr_db:.2f} dB"
        print_line("True:", f"{scores}, against the reference")
    if rest := [each for each in others if not each.endswith(".html")]:
        print_line("Also:", ", ".join(rest))


def print_finished(command: str, finished: Finished, place: str) -> None:
    """A batch gets a line an image; a single image, the whole summary."""
    job, result = finished.job, finished.result
    output = restored_files(job)[0]
    if finished.error:
        print_error(finished.error)
    elif finished.is_unreported:
        print_line(place, f"{output} was written, though its process did not report back")
    elif result is None:
        print_line(place, f"{output} exists, and was skipped")
    elif job.in_batch:
        found = [result.outcome.replace("_", " "), *found_blurs(result)[:1]]
        found += ["by a trained network"] * bool(result.learned)
        found += [f"try {result.next_best}"] * bool(result.next_best)
        print_line(place, f"{output}: {'; '.join([result.verdict, *found])}")
        _print_data_and_warnings(job, result)
    else:
        print_result(job, result, restored_files(job))
        _print_repeat(job, result)
        if result.next_best:
            _print_try(command, job, result.next_best, output)


def _print_try(command: str, job: Job, flags: str, output: Path) -> None:
    """Under a name that is free, so that both results can be compared."""
    stem, ending = split_name(output)
    names = (f"{stem}_try{number if number > 1 else ''}{ending}" for number in count(1))
    free = next(path for name in names if not os.path.lexists(path := output.parent / name))
    words = ["gsure", "deblur" if command == "restore" else command, as_argument(job.namesake)]
    words += [*flags.split(), *file_flags(job), "-o", as_argument(output if job.is_piped else free)]
    print_verbatim("Try:", command_line(words))


def _print_data_and_warnings(job: Job, result: Result) -> None:
    print_warnings(result.warnings, job.namesake.name if job.in_batch else "")
    if job.options.json_:
        print_data(format_json(result.to_log()))


def _print_repeat(job: Job, result: Result) -> None:
    if result.repeat and is_pinned_by_flags(job, result):
        print_verbatim("Repeat:", result.repeat)
    else:
        print_line("Repeat:", "gsure tune, with the same options, saves these choices as a spec")


def _choices(result: Result) -> str:
    weight = result.lambda_
    weights = f"{weight[0]:.3g} to {weight[-1]:.3g}" if isinstance(weight, list) else f"{weight:g}"
    photons = f", gain {result.gain:.4g}, offset {result.offset:.4g}" if result.gain else ""
    error = f", PSF error {result.psf_error:g}" if result.psf_error else ""
    kind = "volume" if result.is_volume else "plane"
    plane = f" for the middle {kind}" * (len(result.planes) > 1)
    steps = f"{result.iterations} iterations of" if result.iterations > 1 else "solver"
    return (
        f"smoothing lambda {weights}, {steps} {result.solver}{plane}; "
        f"{noise_in_words(result)} noise, sigma {listed(result.sigma, '.4g')} "
        f"({result.sigma_source}){photons}{error}; "
        f"{result.seconds:.1f} s"
    )
