"""Where each job writes, settled and checked before any of them starts."""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from itertools import filterfalse
from pathlib import Path

from gsure_cli.errors import GsureError, UsageError
from gsure_cli.files.atomic import Writer
from gsure_cli.files.formats import BY_SUFFIX, JPEG, TIFF, ZARR, Format
from gsure_cli.files.formats.pillow import is_cmyk
from gsure_cli.files.names import folders_around, identity, is_store, names_store, split_name
from gsure_cli.files.poses import holds_poses, write_poses
from gsure_cli.files.psf import psf_writer
from gsure_cli.files.reading import detect_format
from gsure_cli.files.streams import STANDARD, on_disk
from gsure_cli.files.writing import format_for, lossless_suffix
from gsure_cli.jobs.plan import Job
from gsure_cli.operators.named_psf import SHAKE, STARS, is_psf_name
from gsure_cli.operators.rolling import Poses
from gsure_cli.options.geometry import whole_scale
from gsure_cli.pipeline.inputs import Inputs
from gsure_cli.pipeline.result import Result


def stem(job: Job) -> str:
    path = Path(os.path.abspath(job.namesake))
    name = path.name if os.path.isdir(path) and not is_store(path) else split_name(path)[0]
    name = "stdin" if job.namesake == STANDARD else name
    return name if job.options.series is None else f"{name}_s{job.options.series}"


def display_name(job: Job) -> str:
    """The input's name as valid text, whatever its bytes."""
    return job.namesake.name.encode("utf-8", "backslashreplace").decode()


def destination(job: Job, default_name: str) -> Path:
    """`-o` is a folder in a batch, or if it looks like one; else it is the file itself."""
    given = job.options.output
    if job.is_piped:
        return STANDARD
    if given is None:
        return (
            Path(os.path.normpath(job.namesake / os.pardir)) / default_name
            if job.namesake.name in ("", os.pardir)
            else job.namesake.parent / default_name
        )
    path = Path(given)
    is_folder = given.endswith(("/", os.sep)) or os.path.isdir(path) or not path.suffix
    if is_folder and not names_store(path):
        return path / job.subfolder / default_name
    if job.in_batch:
        raise UsageError(f"{given}: several inputs cannot share one output file; give a folder")
    return path


def image_destination(job: Job, mark: str) -> Path:
    path = destination(job, stem(job) + mark + _ending(job))
    if job.options.format and not job.is_piped and format_for(path) is not _unnamed_format(job):
        raise UsageError(f"{path}: --format names another format than this ending; drop one")
    return path


def output_format(job: Job, output: Path) -> Format:
    if not job.is_piped:
        return format_for(output)
    if (format := _unnamed_format(job)) is ZARR:
        raise UsageError("OME-Zarr is a folder, which no pipe can take; give --format ome.tif")
    return format


def _unnamed_format(job: Job) -> Format:
    return BY_SUFFIX[_ending(job)]


def _ending(job: Job) -> str:
    """Of an output that `-o` does not name."""
    if name := job.options.format:
        ending = f".{name.lstrip('.')}"
        if not (known := BY_SUFFIX.get(ending)) or not known.writer:
            endings = dict.fromkeys(e.suffixes[0][1:] for e in BY_SUFFIX.values() if e.writer)
            raise UsageError(f"--format: should be one of {', '.join(endings)}, not '{name}'")
        return ending
    if job.options.quality:
        return JPEG.suffixes[0]
    for source in job.frames or [job.source]:
        # A fault is reported when the job runs, so that the rest of a batch goes on.
        with suppress(GsureError):
            if format := detect_format(source):
                format = TIFF if format is JPEG and is_cmyk(on_disk(source)) else format
                return lossless_suffix(source, format, job.options.dtype)
    return lossless_suffix(job.source, None, job.options.dtype)


def psf_files(job: Job) -> list[Path]:
    paths = [Path(job.options.save_psf)] if job.options.save_psf else []
    for path in filterfalse(holds_poses, paths):
        psf_writer(path)  # an unknown format shows now
    return paths


def with_kernel_named(result: Result, output: Path) -> Result:
    """A kernel that no name describes gets a file beside the output, to be pinned by."""
    if output == STANDARD or not _has_kernel_file(result):
        return result
    name = f"{output}.psf.{'npz' if result.poses else 'npy' if result.is_volume else 'txt'}"
    return replace(result, psf=result.psf | {"pin": f"./{name}" if is_psf_name(name) else name})


def kernel_files(result: Result) -> list[Path]:
    return [Path(result.psf["pin"])] if _has_kernel_file(result) and "pin" in result.psf else []


def _has_kernel_file(result: Result) -> bool:
    """A PSF that varies, over the field or the channels, is pinned by its name and found again."""
    is_single = result.psf.get("pin") != STARS and "channels" not in result.psf
    return result.psf["kind"] in (SHAKE, STARS) and is_single


def require_psf_savable(job: Job, inputs: Inputs) -> None:
    axes = "C" * (len(inputs.psfs) > 1) + inputs.image.spatial_axes
    for path in psf_files(job):
        if not holds_poses(path):
            psf_writer(path, axes)
        elif axes != "YX" or job.options.is_enlarging:
            raise UsageError(f"{path}: it holds a camera's poses; save this PSF as .tif or .npy")


def psf_writers(job: Job, result: Result) -> dict[Path, Writer]:
    axes = ("ZYX" if result.is_volume else "YX").rjust(result.kernel.ndim, "C")
    voxel = [step / whole_scale(result.scale) for step in result.voxel or ()]

    def writer(path: Path) -> Writer:
        if holds_poses(path):
            return partial(write_poses, poses=result.poses or Poses.at_rest(result.kernel))
        return lambda file: psf_writer(path, axes, voxel)(file, result.kernel)

    return {path: writer(path) for path in (*psf_files(job), *kernel_files(result))}


def is_named(job: Job, path: Path) -> bool:
    """Whether the user gave this very name, rather than gsure deriving it."""
    options = job.options
    named = (options.output, options.save_psf, options.save_residual, options.report)
    return path == STANDARD or path in [Path(each) for each in named if isinstance(each, str)]


def require_separate(jobs: Sequence[Job], written: Callable[[Job], Iterable[Path]]) -> None:
    """No output may replace, contain or lie inside an input or another output."""
    read = {path for job in jobs for path in job.files_read() if os.path.exists(path)}
    inputs = {identity(path): path for path in read}
    outputs = [(path, job) for job in jobs for path in written(job) if path != STANDARD]
    owners: dict[object, tuple[Path, Job]] = {}
    for path, job in outputs:
        if (same := identity(path)) in inputs:
            raise UsageError(f"{path}: writing there would overwrite an input; choose another -o")
        if same in owners:
            other = owners[same][1]
            raise UsageError(
                f"{path}: both {other.namesake} and {job.namesake} would be written there; "
                "rename one, or run them apart"
                if other is not job
                else f"{path}: two outputs would be written there; name them apart"
            )
        owners[same] = path, job
    identity_of = cache(identity)
    for path, is_output in (
        *((each, False) for each in read),
        *((each, True) for each, _ in outputs),
    ):
        for folder in map(identity_of, folders_around(path)):
            if folder in owners:
                held = "another output" if is_output else "the input"
                raise UsageError(
                    f"{owners[folder][0]}: it would hold {held} {path}; choose another -o"
                )
            if is_output and folder in inputs and is_store(inputs[folder]):
                raise UsageError(
                    f"{path}: it would lie inside the input {inputs[folder]}; choose another -o"
                )
