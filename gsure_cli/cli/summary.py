"""The few lines that end a run."""

from typing import Any

from gsure_cli.cli.console import print_data, print_error, print_line, print_warnings
from gsure_cli.estimation.blur.given import UNKNOWN
from gsure_cli.files.log import format_json
from gsure_cli.files.names import as_argument, command_line
from gsure_cli.jobs.attempt import Finished
from gsure_cli.jobs.outputs import kernel_files
from gsure_cli.jobs.plan import Job
from gsure_cli.jobs.restore import restored_files
from gsure_cli.jobs.tune import pinned_options
from gsure_cli.operators.named_psf import CONFOCAL, SHAKE, STARS, WIDEFIELD
from gsure_cli.pipeline.result import Result, verdict_in_words
from gsure_cli.runtime.arrays import describe_size


def print_result(job: Job, result: Result) -> None:
    _print_data_and_warnings(job, result)
    for psf in result.psf.get("channels", [result.psf]):
        if "pin" in psf or psf["kind"] in (SHAKE, STARS):
            print_line("Found: ", _found(psf, result))
    for finding in result.findings:
        if finding["gravity"] == "note":
            print_line("Noted: ", finding["message"])
    if result.iterations:
        print_line("Chosen:", _choices(result))
    if result.psnr_db is not None and result.isnr_db is not None:
        print_line("True:  ", f"ISNR {result.isnr_db:.2f} dB, PSNR {result.psnr_db:.2f} dB")
    print_line("Verdict:", verdict_in_words(result))


def print_finished(command: str, finished: Finished, count: str) -> None:
    """A batch gets a line an image; a single image, the whole summary."""
    job, result = finished.job, finished.result
    output = restored_files(job)[0]
    if finished.error:
        print_error(finished.error)
    elif finished.is_unreported:
        print_line(count, f"{output} was written, though its process did not report back")
    elif result is None:
        print_line(count, f"{output} exists, and was skipped")
    elif job.in_batch:
        _print_data_and_warnings(job, result)
        print_line(
            count,
            f"{output}: {result.verdict}; {_choices(result) if result.iterations else 'unchanged'}",
        )
    else:
        print_result(job, result)
        print_line("Wrote: ", ", ".join(map(str, (*restored_files(job), *kernel_files(result)))))
        _print_repeat(command, job, result)


def _print_data_and_warnings(job: Job, result: Result) -> None:
    print_warnings(result.warnings, job.namesake.name if job.in_batch else "")
    if job.options.json_:
        print_data(format_json(result.to_log()))


def _print_repeat(command: str, job: Job, result: Result) -> None:
    pinned = pinned_options(job.options, result)
    if "planes" in pinned or isinstance(pinned.get("lambda"), list):
        print_line("Repeat:", "gsure tune, with the same options, saves these choices as a spec")
        return
    words = ["gsure", command, as_argument(job.namesake)]
    for key, value in pinned.items():
        for each in value if key == "psf" and isinstance(value, list) else [value]:
            words += [f"--{key.replace('_', '-')}", *([] if each is True else [_text(each, "")])]
    print_line("Repeat:", command_line([*words, "-o", as_argument(result.output)]))


def _found(psf: dict[str, Any], result: Result) -> str:
    light = ", in linear light" if result.linear else ""
    if psf["kind"] in (WIDEFIELD, CONFOCAL):
        return f"--psf {psf['pin']} --voxel {_text(result.voxel, '.4g')}"
    if "axial_fwhm" in psf:
        return (
            f"a PSF from {psf['count']} bead(s), with FWHM {psf['fwhm']:.2f} pixels "
            f"and {psf['axial_fwhm']:.2f} planes"
        )
    if psf["kind"] == SHAKE:
        return f"camera shake within {describe_size(psf['shape'])} pixels{light}"
    if psf["kind"] == STARS:
        return (
            f"a PSF from {psf['count']} star(s), with FWHM {psf['fwhm']:.2f} pixels "
            f"and elongation {psf['elongation']:.2f}"
        )
    return "no blur that can be undone" if psf["kind"] == UNKNOWN else f"--psf {psf['pin']}{light}"


def _choices(result: Result) -> str:
    weight = result.lambda_
    weights = f"{weight[0]:.3g} to {weight[-1]:.3g}" if isinstance(weight, list) else f"{weight:g}"
    photons = f", gain {result.gain:.4g}, offset {result.offset:.4g}" if result.gain else ""
    error = f", PSF error {result.psf_error:g}" if result.psf_error else ""
    plane = (
        f" for the middle {'volume' if result.is_volume else 'plane'}"
        if len(result.planes) > 1
        else ""
    )
    return (
        f"lambda {weights}, {result.iterations} iterations of {result.solver}{plane}; "
        f"sigma {_text(result.sigma, '.4g')} ({result.sigma_source}){photons}{error}; "
        f"{result.seconds:.1f} s"
    )


def _text(value: Any, style: str) -> str:
    return ",".join(format(item, style) for item in (value if isinstance(value, list) else [value]))
