"""The options that only make sense with files, on top of those of a restoration."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator

from gsure_cli.options.restoration import EVERYDAY, FILES, MACHINE, Declaration, Options
from gsure_cli.options.types import (
    ANY_CASE,
    EVERY_COMMAND,
    RESTORING,
    TUNING,
    Count,
    Flag,
    NonNegative,
    NonNegatives,
    Whole,
)


class Simulation(Declaration):
    """Where a simulation differs from what the restoration is told."""

    psf: str | list[str] | None = None
    sigma: NonNegatives | None = None
    variance: NonNegative | None = None
    noise: str | None = None
    gain: str | None = None
    offset: str | None = None
    boundary: str | None = None
    seed: Whole = 0


class JobOptions(Options):
    output: Annotated[
        str | None,
        Flag(
            EVERYDAY,
            "A file, or a folder for several inputs, or - for standard output. "
            "Default: beside the input.",
            "PATH",
            EVERY_COMMAND,
            "-o",
        ),
    ] = None
    format: Annotated[
        Annotated[str, Field(pattern=r"^[a-z0-9.]+$")] | None,
        ANY_CASE,
        Flag(
            FILES,
            "The ending of outputs that -o does not name, such as png. Default: a lossless one.",
            "ENDING",
            (*RESTORING, "degrade"),
        ),
    ] = None
    series: Annotated[
        Annotated[Whole, Field(ge=0)] | Literal["all"] | None,
        ANY_CASE,
        Flag(
            FILES,
            "Which image of a file that holds several, counted from 0; or all. Default: the first.",
            "N",
            EVERY_COMMAND,
        ),
    ] = None
    recursive: Annotated[
        bool,
        Flag(MACHINE, "Take subfolders too, and mirror them in the output.", "", EVERY_COMMAND),
    ] = False
    save_psf: Annotated[
        str | None,
        Flag(
            FILES,
            "Also write the PSF used, as an image, .npy, .txt or .csv; or with its roll, as .npz.",
            "FILE",
            (*RESTORING, "tune"),
        ),
    ] = None
    save_residual: Annotated[
        str | None,
        Flag(
            FILES,
            "Also write the input less the result blurred again, as .tif, .fits or .npy.",
            "FILE",
            RESTORING,
        ),
    ] = None
    quality: Annotated[
        Annotated[Count, Field(le=100)] | None,
        Flag(
            FILES,
            "Of a JPEG output, from 1 to 100. Default: 95. Unnamed outputs become JPEG.",
            "Q",
            RESTORING,
        ),
    ] = None
    report: Annotated[
        bool | Annotated[str, Field(pattern=r"\.html$")],
        Flag(
            EVERYDAY,
            "Also write a web page with the picture before and after. A NAME.html may follow.",
            "",
            RESTORING,
        ),
    ] = False
    quiet: Annotated[
        bool, Flag(FILES, "Print only warnings and errors.", "", EVERY_COMMAND, "-q")
    ] = False
    jobs: Annotated[
        Count,
        Flag(MACHINE, "Images to restore at once; they share the cores.", "N", RESTORING, "-j"),
    ] = 1
    skip_existing: Annotated[
        bool,
        Flag(MACHINE, "Leave out images that are done already, to resume a run.", "", RESTORING),
    ] = False
    overwrite: Annotated[
        bool,
        Flag(
            FILES,
            "Replace outputs of derived names, even those that were changed or are not gsure's.",
            "",
            EVERY_COMMAND,
        ),
    ] = False
    scheduler: Annotated[
        str | None,
        Flag(MACHINE, "Run on this Dask cluster, over shared storage.", "ADDRESS", RESTORING),
    ] = None
    json_: Annotated[
        bool,
        Flag(FILES, "Print the log to standard output, one line an image.", "", TUNING),
    ] = Field(False, validation_alias="json")
    #: Images, folders or patterns.
    input: Annotated[
        tuple[str, ...],
        BeforeValidator(lambda value: [value] if isinstance(value, str) else value or []),
    ] = ()
    #: A true image to degrade and then restore, in place of an input.
    clean: str | None = None
    degrade: Simulation | None = None

    @field_validator("psf", "reference", "mask", mode="before")
    @classmethod
    def _is_text(cls, value: Any, info: ValidationInfo) -> object:
        is_list = info.field_name == "psf" and isinstance(value, list) and value
        if not all(isinstance(each, str | None) for each in (list(value) if is_list else [value])):
            raise ValueError("should be a name or a path")
        return value

    @property
    def one_series(self) -> int | None:
        """Once `all` has become a job for each."""
        return self.series if isinstance(self.series, int) else None

    @field_validator("region")
    @classmethod
    def _is_rectangle_or_path(cls, value: Any) -> object:
        if not isinstance(value, str | None):
            raise ValueError("should be X,Y,W,H or a path")
        return value
