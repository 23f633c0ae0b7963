"""`tune` on one file: a spec with every choice pinned."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gsure_cli.errors import UsageError
from gsure_cli.estimation.noise.model import EXTENSION
from gsure_cli.files.atomic import text_writer
from gsure_cli.files.names import SPEC_SUFFIXES, relative_to
from gsure_cli.files.streams import STANDARD
from gsure_cli.image.lazy import is_lazy
from gsure_cli.image.storage import Storage
from gsure_cli.jobs.inputs import naming_file, read_problem, simulation_options
from gsure_cli.jobs.outputs import (
    destination,
    psf_files,
    psf_writers,
    require_psf_savable,
    stem,
    with_kernel_named,
)
from gsure_cli.jobs.plan import Job
from gsure_cli.jobs.receipts import Claim
from gsure_cli.operators.named_psf import VARYING, is_psf_name
from gsure_cli.options.geometry import is_rectangle
from gsure_cli.options.restoration import NO_PSF, UNKNOWN_REDUCTION, Options, Pins
from gsure_cli.pipeline.by_region import tune_on_samples
from gsure_cli.pipeline.restore import restore
from gsure_cli.pipeline.result import Result
from gsure_cli.runtime.progress import Listener

_NOT_CARRIED = {*Pins.model_fields, "psf", "variance", "planes", "reference", "linear", "noise"}
_NOT_CARRIED |= {
    "strategy",
    "criterion",
    "lookahead",
    "max_iterations",
    "threads",
    "strict",
    "scene",
}


def tuned_files(job: Job) -> list[Path]:
    """The spec; then any extras."""
    path = destination(job, f"{stem(job)}_tuned.yaml")
    if not job.is_piped and path.suffix.lower() not in SPEC_SUFFIXES:
        raise UsageError(f"{path}: tune writes a spec; end the name with .yaml")
    return [path, *psf_files(job)]


def tune_file(job: Job, listener: Listener) -> Result:
    with naming_file(job):
        output, *_ = files = tuned_files(job)
        _, inputs, options = read_problem(job, may_stay=True)
        (claim := Claim(job, output)).require(files)
        require_psf_savable(job, inputs)
        storage = Storage(np.result_type(inputs.image.pixels.dtype, np.float32))
        if is_lazy(inputs.image.pixels):
            result = tune_on_samples(inputs, options, listener)
        else:
            # Only a reference, to score against, makes it worth solving.
            result = restore(inputs, options, storage, listener, tune_only=not inputs.reference)
        result = with_kernel_named(result, output)
        from gsure_cli.files.spec import format_spec  # YAML is slow to import

        heading = f"Run: gsure {command_of(result)} THIS_FILE [IMAGE...]"
        spec = format_spec(_pinned(job, result, output.parent), heading)
        claim.write({**psf_writers(job, result), output: text_writer(spec)})
    return replace(result, input=str(job.source), output=str(output))


def command_of(result: Result) -> str:
    if result.frames:
        return "merge"
    return (
        "upscale" if result.scale > 1 else "denoise" if result.psf["kind"] == NO_PSF else "deblur"
    )


def pinned_options(options: Options, result: Result) -> dict[str, Any]:
    """The options that repeat a result without tuning."""
    carried = set(Options.model_fields) - _NOT_CARRIED
    values = {
        "psf": _pinned_psf(options, result),
        "boundary": result.boundary,
        "scene": result.scene,
        "solver": result.solver,
    }
    values |= options.model_dump(include=carried, exclude_defaults=True)
    values |= {key: list(values[key]) for key in ("voxel", "psf_voxel") if key in values}
    values |= {"star_fwhm": result.star_fwhm} if result.star_fwhm else {}
    values |= {"linear": True} if result.linear else {}
    values |= {"noise": "poisson"} if all(plane["gain"] for plane in result.planes) else {}
    if result.psf["kind"] == VARYING:
        return values
    # A pinned sigma would stand in for the file's own variances.
    unpinned = ("sigma",) if result.sigma_source == EXTENSION else ()
    # A constant plane has no iterations, and a pinned sigma leaves the PSF trusted.
    planes = [
        {
            key: value
            for key, value in (
                plane | {"noise_spectrum": plane["noise_spectrum"] or "white"}
            ).items()
            if value is not None
            and key not in unpinned
            and (value or key not in ("iterations", "psf_error"))
        }
        for plane in result.planes
    ]
    if options.tune_once:
        # One entry a channel fits a series of any length.
        pairs = list(zip(result.plane_channels, planes, strict=True))
        planes = [
            max((pins for own, pins in pairs if own == channel), key=lambda e: "iterations" in e)
            for channel in sorted(set(result.plane_channels))
        ]
    return values | (planes[0] if len(planes) == 1 else {"planes": planes})


def _pinned_psf(options: Options, result: Result) -> Any:
    if options.psf_is(UNKNOWN_REDUCTION):
        return result.psf["kind"]
    channels = result.psf.get("channels", [result.psf])
    if len(options.psfs) == 1 and not all("pin" in each for each in channels):
        return options.psf
    given = options.psfs * (len(channels) // len(options.psfs))
    pins = [each.get("pin", source) for each, source in zip(channels, given, strict=False)]
    return pins[0] if len(pins) == 1 else pins if len(pins) == len(channels) else list(options.psfs)


def _pinned(job: Job, result: Result, folder: Path) -> dict[str, Any]:
    def relative(path: object) -> str:
        """So that it cannot be taken for a shape, a rectangle, a home folder or no value."""
        name = relative_to(folder, path)
        is_unclear = is_psf_name(name) or is_rectangle(name) or re.match("(?i)~|null$|-$", name)
        return f"./{name}" if is_unclear else name

    def portable(psf: Any) -> Any:
        if isinstance(psf, list):
            return list(map(portable, psf))
        return psf if is_psf_name(psf) else relative(psf)

    values: dict[str, Any] = {"clean" if job.is_simulated else "input": relative(job.source)}
    pinned = {} if job.source == STANDARD else values
    if job.options.series is not None:
        pinned["series"] = job.options.series
    pinned |= pinned_options(job.options, result)
    pinned["psf"] = portable(pinned["psf"])
    for key in ("reference", "mask", "region", "model"):
        if (path := getattr(job.options, key)) and not (key == "region" and is_rectangle(path)):
            pinned[key] = relative(path)
    if job.is_simulated:
        simulation = simulation_options(job)
        pinned["degrade"] = {
            "psf": portable(simulation.psf),
            "sigma": list(simulation.given_sigma or (0.0,)),
            **simulation.model_dump(
                include={"boundary", "seed", "noise", "gain"}, exclude_none=True
            ),
            **({"offset": simulation.offset or 0.0} if simulation.counts_photons else {}),
        }
    return pinned
