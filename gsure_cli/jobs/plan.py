"""From a command line's arguments and specs to one job an image."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import filterfalse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gsure_cli.errors import GsureError, UsageError
from gsure_cli.files.inputs import with_scale_of_model
from gsure_cli.files.names import SPEC_SUFFIXES
from gsure_cli.files.reading import count_series
from gsure_cli.files.streams import DASH, STANDARD
from gsure_cli.jobs.sources import Sources, find_sources, in_frame_order, is_merged
from gsure_cli.operators.named_psf import is_psf_name
from gsure_cli.options.geometry import is_rectangle
from gsure_cli.options.job import JobOptions
from gsure_cli.options.restoration import VARIED
from gsure_cli.options.types import RESTORING, Channels
from gsure_cli.options.validation import Location, validate
from gsure_cli.pipeline.result import GOOD, Result

if TYPE_CHECKING:  # YAML is slow to import
    from gsure_cli.files.spec import Spec

_WRITTEN_KEYS = ("output", "save_psf", "save_residual")
_PATH_KEYS = ("input", "clean", "psf", "reference", "mask", "region", "model", *_WRITTEN_KEYS)
# A flag also overrides the spec's other ways of saying the same.
_SUPERSEDES = {"sigma": "variance", "variance": "sigma", "scale": "size", "size": "scale"}


@dataclass(frozen=True)
class Job:
    #: The image to read: an observation, or the clean image of a simulation.
    source: Path
    options: JobOptions
    #: As it was typed, such as `deblur`.
    command: str
    spec: Path | None = None
    #: Whether it is one of several inputs, or might have been.
    in_batch: bool = False
    #: For `compare`: the options that list several choices.
    varied: dict[str, list[Any]] = field(default_factory=dict)
    #: What its folder or pattern holds besides images. Only the first job lists that.
    passed_over: tuple[Path, ...] = ()
    #: Where it lies within the folder that was named.
    subfolder: Path = Path()
    #: For `merge`: the files that hold its frames. `source` is the first.
    frames: tuple[Path, ...] = ()

    @property
    def is_piped(self) -> bool:
        """Whether the result goes to standard output."""
        return self.options.output == DASH or (self.source == STANDARD and not self.options.output)

    @property
    def is_simulated(self) -> bool:
        return self.options.clean is not None

    @property
    def namesake(self) -> Path:
        """The file that outputs are named after."""
        if self.frames and os.path.isdir(self.options.input[0]):
            return Path(os.path.normpath(self.options.input[0]))
        return self.spec if self.spec and self.is_simulated else self.source

    def accepts(self, result: Result) -> bool:
        return not self.options.strict or result.verdict == GOOD

    def anchored(self, folder: str) -> "Job":
        """The same job with absolute paths, for a process with another working folder."""
        options = self.options
        named = options.model_dump(include={*_PATH_KEYS, "degrade", "report"} - {"input"})
        named |= {"input": list(options.input)} if self.frames else {}
        paths = _beside(Path(folder), named)
        paths["degrade"] = options.degrade and options.degrade.model_copy(update=paths["degrade"])
        spec = None if self.spec is None else folder / self.spec
        frames, options = tuple(folder / e for e in self.frames), options.model_copy(update=paths)
        return replace(self, source=folder / self.source, spec=spec, options=options, frames=frames)

    def files_read(self) -> list[Path]:
        return list(map(Path, self.names_read()))

    def names_read(self) -> list[str]:
        """Those that are no paths, such as a PSF's shape, are among them."""
        options = self.options
        simulated = options.degrade.psf if options.degrade else None
        named = [
            *options.psfs,
            *self.varied.get("psf", ()),
            *(simulated if isinstance(simulated, list) else [simulated]),
        ]
        named += [options.reference, options.mask, options.region, options.model, self.spec]
        return [str(each) for each in (self.source, *self.frames[1:], *named) if each]


def plan_jobs(command: str, arguments: Sequence[str], flags: Mapping[str, Any]) -> list[Job]:
    """A spec beside images applies to them; otherwise each spec brings its own inputs."""
    specs: list[Spec | None] = [_read_spec(each) for each in arguments if _is_spec(each)]
    images = [each for each in arguments if not _is_spec(each)]
    if flags.get("report") and (page := next((e for e in images if e.endswith(".html")), None)):
        images.remove(page)
        flags = {**flags, "report": page}
    if not images and not specs:
        raise UsageError("no input is given; name an image, a folder or a spec")
    if images and len(specs) > 1:
        raise UsageError("several specs cannot apply to the same images; give one")
    jobs = [
        job
        for spec in specs or [None]
        for job in _jobs(command, spec, images, flags, len(specs) > 1)
    ]
    distinct = {(os.path.realpath(job.source), job.spec): job for job in jobs}.values()
    jobs = [each for job in distinct for each in _by_series(job)]
    _require_sound_pipes(command, jobs)
    return jobs


def _by_series(job: Job) -> list[Job]:
    if job.options.series != "all":
        return [job]
    try:
        count = max(count_series(job.source), 1)
    except GsureError:
        count = 1  # reported when the job runs, so that the rest of a batch goes on
    return [
        replace(
            job,
            options=job.options.model_copy(update={"series": series}),
            in_batch=job.in_batch or count > 1,
            passed_over=() if series else job.passed_over,
        )
        for series in range(count)
    ]


def _require_sound_pipes(command: str, jobs: list[Job]) -> None:
    for job in (each for each in jobs if each.is_piped or each.source == STANDARD):
        options = job.options
        if job.is_piped and command == "compare":
            raise UsageError("compare writes several files; name a folder with -o")
        if job.is_piped and len(jobs) > 1:
            raise UsageError("standard output takes one image; name a folder with -o")
        if options.scheduler:
            raise UsageError("a cluster cannot share standard input or output; drop --scheduler")
        if job.is_piped and options.json_:
            raise UsageError("the result and --json cannot share standard output; give -o a file")
        if job.is_piped and options.report is True:
            raise UsageError("the report has no file to lie beside; give --report NAME.html")


def _read_spec(argument: str) -> "Spec":
    from gsure_cli.files.spec import read_spec

    return read_spec(Path(argument))


def _is_spec(argument: str) -> bool:
    return argument.lower().endswith(SPEC_SUFFIXES)


def _jobs(
    command: str, spec: "Spec | None", images: list[str], flags: Mapping[str, Any], has_peers: bool
) -> Iterator[Job]:
    values = _beside(spec.path.parent, spec.values) if spec else {}
    if images:
        # These belong to the spec's own image, not to the ones that it is applied to.
        own = (
            ("clean", "degrade", "reference", "output", "series")
            if {"input", "clean"} & set(values)
            else ()
        )
        values = {key: value for key, value in values.items() if key not in own} | {"input": images}
    if command not in RESTORING:
        values.pop("output", None)  # a spec's output is the restored image
    true_psf = values.get("psf")
    for key in flags:
        values.pop(_SUPERSEDES.get(key, key), None)
    values |= flags

    def describe(location: Location) -> str:
        if location and location[0] in flags:
            return f"--{location[0]}".replace("_", "-")
        return spec.describe(location) if spec else ""

    varied = _take_lists(values, describe) if command == "compare" else {}
    # A list in a spec is still one PSF a channel.
    if command == "compare" and len(psfs := flags.get("psf", ())) > 1:
        varied["psf"], values["psf"] = psfs, psfs[0]
        if "clean" in values and isinstance(simulation := values.get("degrade") or {}, dict):
            values["degrade"] = {"psf": true_psf or psfs[0], **simulation}
    options = validate(JobOptions, values, describe)
    if bool(options.input) == bool(options.clean):
        raise UsageError(
            f"{spec and spec.path}: a spec names either an 'input' or a 'clean' image to degrade; "
            "give one, or list images after the spec"
        )
    options = with_scale_of_model(options).for_command(command)
    named = options.input or (str(options.clean),)
    aids = {
        os.path.realpath(each)
        for each in (
            *options.psfs,
            *varied.get("psf", ()),
            options.mask,
            options.reference,
            options.region,
        )
        if each
    }
    found = [find_sources(name, aids, options, as_frames=command == "merge") for name in named]
    sources = [source for each in found for source in each.images.items()]
    others = tuple(path for each in found for path in each.passed_over)
    in_batch = has_peers or len(named) > 1 or found[0].is_listing
    path = spec.path if spec else None
    if command == "merge":
        return iter([_merging(found, Job(sources[0][0], options, command, path, has_peers))])
    return (
        Job(source, options, command, path, in_batch, varied, () if index else others, subfolder)
        for index, (source, subfolder) in enumerate(sources)
    )


def _merging(found: list[Sources], job: Job) -> Job:
    if job.is_simulated or job.options.series == "all":
        raise UsageError("merging takes frames from files; drop 'clean' or --series all")
    listed = dict.fromkeys(path for each in found for path in in_frame_order(each))
    frames = tuple(filterfalse(is_merged, listed)) or tuple(listed)
    others = [path for each in found for path in each.passed_over]
    others += [path for path in listed if path not in frames]
    return replace(job, source=frames[0], frames=frames, passed_over=tuple(others))


def _beside(folder: Path, values: dict[str, Any]) -> dict[str, Any]:
    """Paths in a spec are relative to it."""

    def resolve(key: str, value: Any) -> Any:
        if key == "degrade" and isinstance(value, dict):
            return _beside(folder, value)
        if key == "report" and str(value).endswith(".html"):
            return os.path.join(folder, value)
        if key in ("input", "psf") and isinstance(value, list):
            return Channels(resolve(key, item) for item in value)
        if (
            key not in _PATH_KEYS
            or not isinstance(value, str)
            or (key == "psf" and is_psf_name(value))
            or (key == "output" and value == DASH)
            or (key == "region" and is_rectangle(value))
        ):
            return value
        return os.path.join(folder, os.path.expanduser(value)) if value else value

    return {key: resolve(key, value) for key, value in values.items()}


def _take_lists(
    values: dict[str, Any], describe: Callable[[Location], str]
) -> dict[str, list[Any]]:
    """Remove and check the options that list several choices."""
    varied = {}
    for key in (*VARIED, "strength"):
        listed = values[key].split(",") if isinstance(values.get(key), str) else values.get(key)
        if isinstance(listed, list) and len(listed) > 1:
            del values[key]
            varied[key] = [
                getattr(validate(JobOptions, {key: one}, describe), key) for one in listed
            ]
    return varied
