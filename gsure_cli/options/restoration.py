"""Every option of a restoration, declared once for the flags, specs and the Python API."""

import math
from typing import TYPE_CHECKING, Annotated, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    AliasChoices,
    BaseModel,
    BeforeValidator,
    ByteSize,
    ConfigDict,
    Field,
    model_validator,
)

from gsure_cli.errors import UsageError
from gsure_cli.image.scene import SCENES
from gsure_cli.options.geometry import RegionSource, Scale, Size, fitting_scale, whole_scale
from gsure_cli.options.types import (
    ANY_CASE,
    AUTO,
    BLURRED,
    EVERY_COMMAND,
    RESTORING,
    SCALING,
    AutoOrOff,
    Channels,
    Count,
    FileName,
    Flag,
    NonNegative,
    NonNegatives,
    Number,
    Positive,
    Positives,
    Source,
    Sources,
    Whole,
    one_of,
)
from gsure_cli.solvers import LEARNED, SOLVERS
from gsure_cli.tuning.criteria import CRITERIA
from gsure_cli.tuning.strategies import STRATEGIES

if TYPE_CHECKING:  # NumPy is slow to import
    from gsure_cli.image.raster import Raster

EVERYDAY, MODEL, METHOD, FILES = "Everyday", "Blur and noise", "Method", "Files"
MACHINE = "Batches and speed"
DTYPES = ("uint8", "uint16", "int16", "int32", "float32", "float64")
#: The options that a comparison may list several values for.
VARIED = ("solver", "strategy", "criterion")
#: The `psf` of denoising, where H = I.
NO_PSF = "none"
#: The `psf` of upscaling, unless the user describes the reduction.
UNKNOWN_REDUCTION = "unknown"
# A noise spectrum has an amplitude at each of so many frequencies.
_SPECTRUM_KNOTS = 6
_UNDOING = BLURRED[:-1]
_Iterations = Annotated[Count, Field(le=100_000)]


def _two_or_three(steps: tuple[float, ...]) -> tuple[float, ...]:
    if len(steps) not in (2, 3):
        raise ValueError("should be Z,Y,X or Y,X")
    return steps


def _one_or_two_spectra(amplitudes: tuple[float, ...]) -> tuple[float, ...]:
    if len(amplitudes) not in (1, _SPECTRUM_KNOTS, 2 * _SPECTRUM_KNOTS):
        raise ValueError(
            f"should be white, or {_SPECTRUM_KNOTS} amplitudes, or {2 * _SPECTRUM_KNOTS} for "
            "luminance and then chroma"
        )
    if not 1e-4 <= min(amplitudes) <= max(amplitudes) <= 1e9:
        raise ValueError("should be multiples of sigma, from 1e-4 to 1e9")
    return amplitudes * _SPECTRUM_KNOTS if len(amplitudes) == 1 else amplitudes


_Voxel = Annotated[Positives, AfterValidator(_two_or_three)]
_Spectrum = Annotated[
    Positives,
    BeforeValidator(lambda value: 1 if str(value).strip().lower() == "white" else value),
    AfterValidator(_one_or_two_spectra),
]


class Declaration(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class Pins(Declaration):
    """What tuning settles, and so what may differ from plane to plane."""

    sigma: Annotated[
        NonNegatives | None,
        AUTO,
        Flag(
            MODEL,
            "The noise level: its standard deviation in the file's units, or R,G,B. "
            "Default: measured; for degrade, 0.",
            "S",
            EVERY_COMMAND,
        ),
    ] = None
    noise_spectrum: Annotated[
        _Spectrum | None,
        AUTO,
        Flag(
            MODEL,
            "How the noise is correlated: white, or its amplitudes from coarse to fine, as a log "
            "lists them. Default: measured.",
            "LIST",
        ),
    ] = None
    gain: Annotated[
        Positive | None,
        AUTO,
        Flag(MODEL, "For poisson noise: counts per photon. Default: auto.", "G", EVERY_COMMAND),
    ] = None
    offset: Annotated[
        Number | None,
        AUTO,
        Flag(MODEL, "For poisson noise: the value that no light gives.", "LEVEL", EVERY_COMMAND),
    ] = None
    psf_error: Annotated[
        NonNegative | None,
        AUTO,
        Flag(
            MODEL,
            "How inexact the PSF is: 0 trusts it, and 1 or more calms ringing. Default: auto.",
            "E",
        ),
    ] = None
    lambda_: Annotated[
        Positives | None,
        AUTO,
        Flag(METHOD, "Set the weight of smoothing, or list one an iteration. Default: tuned.", "L"),
    ] = Field(None, validation_alias=AliasChoices("lambda", "lambda_"))
    iterations: Annotated[
        _Iterations | None,
        AUTO,
        Flag(METHOD, "Set the number of steps that the solver takes. Default: tuned.", "K"),
    ] = None
    threshold: Annotated[
        Positive | None,
        AUTO,
        Flag(
            METHOD,
            "For dct and nonlocal: the contrast below which detail may be noise. Default: auto.",
            "T",
        ),
    ] = None

    @model_validator(mode="after")
    def _schedule_fits(self) -> Self:
        count = len(self.lambda_ or ())
        if count > 1 and self.iterations not in (None, count):
            raise ValueError(
                f"lambda lists {count} values but iterations is {self.iterations}; "
                "give one lambda, or leave iterations out"
            )
        return self


class Options(Pins):
    psf: Annotated[
        Sources,
        Flag(
            EVERYDAY,
            "The point spread function: what the blur makes of one point. auto (default) finds it. "
            "Or a file (image, .npy or text); or gaussian:1.6, "
            "gaussian:fwhm=3.8, disk:4, box:9, motion:15,30, moffat:fwhm=3,beta=2.5, airy:fwhm=3, "
            "area, bicubic, ker1 to ker5; gaussian:auto, disk:auto, moffat:auto, motion:auto; "
            "shake, or "
            "shake:61 for at most that size; stars; varying, for missed focus and moving subjects. "
            "For a z-stack: a 3-D file, gaussian:z=2,xy=1, "
            "widefield:na=1.4,wavelength=520,immersion=1.515 or confocal:... "
            "Repeat it for one PSF a channel; in compare, for PSFs to try. "
            "With --scale it is in the larger image's pixels, and defaults to unknown. "
            "none removes only noise. In merge it is every frame's, and sharp gives the plain sum.",
            "PSF",
            BLURRED,
            repeats=True,
        ),
    ] = None
    scale: Annotated[
        Scale,
        Flag(
            EVERYDAY, "The ratio of sizes: above 1, up to 8. For degrade, 2, 3 or 4.", "N", SCALING
        ),
    ] = 1
    size: Annotated[
        Size,
        Flag(
            EVERYDAY,
            "In place of --scale: fit into 1920x1080, 1920x or x1080, and keep the proportions.",
            "WxH",
            SCALING[:-1],
        ),
    ] = None
    region: Annotated[
        RegionSource,
        Flag(
            EVERYDAY,
            "Find the blur and restore only here: X,Y,W,H in pixels, or where an image is white.",
            "WHERE",
            ("restore", "deblur", "denoise", "tune", "compare"),
        ),
    ] = None
    strength: Annotated[
        Annotated[Number, Field(ge=0.1, le=10)],
        Flag(
            EVERYDAY,
            "Below 1 is smoother than the tuned result, above 1 sharper. Try 0.5 to 2.",
            "S",
        ),
    ] = 1.0
    scene: Annotated[
        str,
        one_of(["auto", *SCENES]),
        Flag(
            EVERYDAY,
            f"What the picture shows: {', '.join(SCENES)}. Default: auto.",
            "KIND",
        ),
    ] = "auto"
    learned: Annotated[
        AutoOrOff,
        Flag(
            EVERYDAY,
            "Whether a trained network may touch the pixels. auto (default): in photos. Or off.",
            "MODE",
        ),
    ] = "auto"
    model: Annotated[
        FileName | None,
        Flag(
            EVERYDAY,
            "Your own ONNX upscaler, for RGB from 0 to 1. The scale defaults to the model's.",
            "FILE",
            ("upscale", "tune", "compare"),
        ),
    ] = None
    base: Annotated[
        Annotated[Whole, Field(ge=0)] | None,
        AUTO,
        Flag(
            EVERYDAY,
            "The frame, counted from 0, whose viewpoint, moment and metadata the result takes. "
            "Default: the sharpest.",
            "N",
            ("merge",),
        ),
    ] = None
    mask: Annotated[
        Source, Flag(MODEL, "An image that is not zero where the input is bad.", "FILE")
    ] = None
    reference: Annotated[
        Source, Flag(FILES, "The true image, for scoring and the oracle criterion.", "FILE")
    ] = None
    variance: Annotated[
        NonNegative | None,
        Flag(MODEL, "The noise as a variance, in place of --sigma.", "V", EVERY_COMMAND),
    ] = None
    noise: Annotated[
        str,
        one_of(["auto", "gaussian", "poisson"]),
        Flag(
            MODEL,
            "gaussian; or poisson, where --sigma is the read noise. Default: auto, which is "
            "gaussian if only --sigma is given.",
            "KIND",
            EVERY_COMMAND,
        ),
    ] = "auto"
    saturation: Annotated[
        Number | Literal["auto", "off"],
        ANY_CASE,
        Flag(
            MODEL,
            "Values from here up are clipped, or off. Default: an integer type's maximum.",
            "LEVEL",
        ),
    ] = "auto"
    defects: Annotated[
        AutoOrOff,
        Flag(
            MODEL,
            "auto (default): look for hot pixels, borders, overlays and the like. Or off.",
            "MODE",
        ),
    ] = "auto"
    strict: Annotated[
        bool,
        Flag(EVERYDAY, "Exit with status 1 if the verdict is doubtful.", "", (*RESTORING, "tune")),
    ] = False
    nonnegative: Annotated[bool, Flag(MODEL, "Keep the result at or above zero.")] = False
    linear: Annotated[
        bool | None,
        AUTO,
        Flag(
            MODEL,
            "Restore an sRGB photo in linear light. Default: where the picture shows that.",
            has_opposite=True,
        ),
    ] = None
    boundary: Annotated[
        str,
        one_of(["open", "periodic"]),
        Flag(
            MODEL,
            "open (default): the scene goes on past the frame. periodic: it wraps around.",
            "KIND",
            EVERY_COMMAND,
        ),
    ] = "open"
    phase: Annotated[
        str,
        one_of(["center", "corner"]),
        Flag(
            MODEL,
            "Where a low-resolution pixel lies on its block: center (default) or corner.",
            "WHERE",
            SCALING,
        ),
    ] = "center"
    center_psf: Annotated[
        bool, Flag(MODEL, "Shift a PSF file so that its centroid is central.", "", BLURRED)
    ] = False
    psf_background: Annotated[
        Number | Literal["auto"] | None,
        ANY_CASE,
        Flag(MODEL, "Subtract a level from a PSF file, or auto.", "LEVEL", BLURRED),
    ] = None
    voxel: Annotated[
        _Voxel | None,
        Flag(
            MODEL,
            "The size of a voxel in µm, or Y,X of a pixel. Default: the file's.",
            "Z,Y,X",
            EVERY_COMMAND,
        ),
    ] = None
    psf_voxel: Annotated[
        _Voxel | None,
        Flag(
            MODEL, "The same for a PSF file, which is resampled if they differ.", "Z,Y,X", _UNDOING
        ),
    ] = None
    star_fwhm: Annotated[
        Annotated[NonNegative, Field(le=100)] | None,
        AUTO,
        Flag(
            MODEL,
            "The width that stars keep, in pixels, under a PSF that was measured on them. "
            "Default: 1.5 or so with --psf stars, else 0.",
            "W",
            _UNDOING,
        ),
    ] = None
    solver: Annotated[
        str,
        one_of(["auto", *SOLVERS]),
        Flag(
            METHOD,
            f"The algorithm: {', '.join(SOLVERS)}. Default: multiscale for the sky, "
            "curvature for fluorescence, learned to upscale a photo, unrolled to deblur or "
            "denoise one, else nonlocal.",
            "NAME",
        ),
    ] = "auto"
    strategy: Annotated[
        str | None,
        one_of(STRATEGIES),
        Flag(
            METHOD,
            f"How the settings are searched: {', '.join(STRATEGIES)}. Default: global.",
            "NAME",
        ),
    ] = None
    criterion: Annotated[
        str | None,
        one_of(CRITERIA),
        Flag(
            METHOD,
            f"What they are judged by: {', '.join(CRITERIA)}. "
            "Default: weighted; projected for periodic ssf and pcd.",
            "NAME",
        ),
    ] = None
    tune_once: Annotated[
        bool,
        Flag(
            METHOD,
            "Tune each channel of a series on its middle frame, and treat all alike.",
            "",
            (*RESTORING, "tune"),
        ),
    ] = False
    lookahead: Annotated[
        Annotated[Count, Field(le=100)] | None,
        Flag(METHOD, "Iterations that the lookahead strategy looks ahead. Default: 1.", "R"),
    ] = None
    max_iterations: Annotated[
        _Iterations | None, Flag(METHOD, "The most iterations that tuning tries.", "K")
    ] = None
    probes: Annotated[
        Annotated[Count, Field(le=64)],
        Flag(METHOD, "Random trials that each estimate of the error averages. Default: 1.", "N"),
    ] = 1
    seed: Annotated[
        Annotated[Whole, Field(ge=0)],
        Flag(
            METHOD, "Seed of those trials, or of degrade's noise. Default: 0.", "N", EVERY_COMMAND
        ),
    ] = 0
    wavelet: Annotated[
        str,
        ANY_CASE,
        Flag(METHOD, "For ssf and pcd: an orthogonal PyWavelets filter. Default: haar.", "NAME"),
    ] = "haar"
    levels: Annotated[
        Annotated[Count, Field(le=8)],
        Flag(METHOD, "For ssf and pcd: wavelet levels. Default: 3.", "N"),
    ] = 3
    dtype: Annotated[
        str | None,
        one_of(DTYPES),
        Flag(
            FILES,
            f"The output's type, in the same units: {', '.join(DTYPES)}. Default: the input's.",
            "TYPE",
            (*RESTORING, "degrade"),
        ),
    ] = None
    axes: Annotated[
        Annotated[str, Field(pattern="^[A-Z]{2,8}$")] | None,
        BeforeValidator(lambda value: value.strip().upper() if isinstance(value, str) else value),
        Flag(
            FILES,
            "The input's axes, such as ZYX or YXS (S: colour samples). Default: as the file says.",
            "AXES",
            EVERY_COMMAND,
        ),
    ] = None
    max_pixels: Annotated[
        Positive,
        Flag(FILES, "Refuse to hold larger images whole. Default: 500e6.", "N", EVERY_COMMAND),
    ] = 500e6
    threads: Annotated[
        Annotated[Count, Field(le=1024)] | None,
        Flag(MACHINE, "Threads for one image. Default: one a core.", "N"),
    ] = None
    memory: Annotated[
        Annotated[ByteSize, Field(gt=0)] | None,
        AUTO,
        Flag(
            MACHINE,
            "The most that one image may take, such as 800M or 16G. A larger one goes tile by "
            "tile. Default: what the machine or the scheduler allows.",
            "SIZE",
        ),
    ] = None
    #: Pinned values for each plane of a stack, or for each of its channels.
    planes: tuple[Pins, ...] | None = None

    @model_validator(mode="after")
    def _one_noise_level(self) -> Self:
        if self.sigma is not None and self.variance is not None:
            raise ValueError("sigma and variance say the same thing; give only one")
        if self.noise == "gaussian" and not (self.gain is self.offset is None):
            raise ValueError("gain and offset describe photon noise; add --noise poisson")
        if self.counts_photons and self.linear:
            raise ValueError("photon counts are linear already; drop --linear")
        return self

    @property
    def psfs(self) -> Channels:
        """One, or one a channel."""
        return self.psf if isinstance(self.psf, Channels) else Channels([self.psf])

    @property
    def given_sigma(self) -> tuple[float, ...] | None:
        return self.sigma if self.variance is None else (math.sqrt(self.variance),)

    @property
    def counts_photons(self) -> bool:
        """Whether the user has said so."""
        return self.noise == "poisson" or not (self.gain is self.offset is None)

    @property
    def whole_scale(self) -> int:
        """The scale that the solver works at."""
        return math.ceil(self.scale) if self.model else whole_scale(self.scale)

    @property
    def is_enlarging(self) -> bool:
        return self.scale > 1 or self.size is not None

    @property
    def describes_model(self) -> bool:
        """Whether the user says more of H or the noise than a PSF, or how to judge by them."""
        stated = (self.given_sigma, self.noise_spectrum, self.psf_error, self.criterion)
        is_usual = (self.noise, self.boundary, self.phase) == ("auto", "open", "center")
        return not is_usual or any(each is not None for each in stated)

    def psf_is(self, *names: str) -> bool:
        return isinstance(self.psf, str) and self.psf.strip().lower().partition(":")[0] in names

    @property
    def questions_model(self) -> bool:
        """The paper's own runs take the model at its word."""
        return not (self.solver in ("ssf", "pcd") and self.boundary == "periodic")

    @property
    def inspects(self) -> bool:
        return self.defects == "auto" and self.questions_model

    def for_size(self, size: tuple[int, ...]) -> Self:
        """With the scale that `--size` means for an input of this one."""
        if self.size is None:
            return self
        return self.model_copy(update={"scale": fitting_scale(self.size, *size[-2:])})

    def for_plane(self, index: int, image: "Raster") -> Self:
        """Values given for the whole image win over those listed for one plane, or one channel."""
        if self.planes is None:
            return self
        place = index if len(self.planes) == image.plane_count else image.channel_of(index)
        listed = self.planes[place].model_dump(exclude_none=True)
        return self.model_copy(
            update={name: value for name, value in listed.items() if getattr(self, name) is None}
        )

    def for_command(self, command: str) -> Self:
        """Check what the command needs, and fill in its default PSF."""
        if self.size and self.scale > 1:
            raise UsageError("scale and size say the same thing; give only one")
        if command == "merge":
            return self._for_merging()
        if self.base is not None:
            raise UsageError("base picks one of several frames; use gsure merge")
        if command not in SCALING and self.is_enlarging:
            given = f"size is {self.size}" if self.size else f"scale is {self.scale}"
            doing = {"deblur": "deblurring", "denoise": "denoising"}.get(command, "restoring")
            raise UsageError(f"{given}, which is not {doing}; use gsure upscale")
        if command == "denoise":
            # `tune` pins `sharp` where it finds no blur.
            if self.psf is not None and str(self.psf).strip().lower() not in (NO_PSF, "sharp"):
                raise UsageError("a PSF is given, which is not denoising; use gsure deblur")
            return self.model_copy(update={"psf": NO_PSF})
        if command == "upscale" and not self.is_enlarging:
            raise UsageError("upscaling needs a scale; give --scale 2, say, or --size 1920x1080")
        if (
            self.solver == LEARNED
            and not self.is_enlarging
            and (self.psf is None or self.psf_is("auto"))
        ):
            return self.model_copy(update={"psf": "varying"})
        if self.psf is not None:
            return self
        if self.scale == 1 and command == "degrade":
            raise UsageError(
                "no PSF is given; name the blur, as in --psf gaussian:1.6 or --psf kernel.png"
            )
        is_described = self.describes_model or command == "degrade"
        reduction = "area" if is_described else UNKNOWN_REDUCTION
        return self.model_copy(update={"psf": reduction if self.is_enlarging else "auto"})

    def _for_merging(self) -> Self:
        for name in ("region", "model", "planes"):
            if getattr(self, name) is not None:
                raise UsageError(f"merging takes no {name}; drop it")
        if self.boundary == "periodic":
            raise UsageError("frames do not wrap around; drop --boundary periodic")
        return self.model_copy(update={"psf": "auto"}) if self.psf is None else self


AnyOptions = TypeVar("AnyOptions", bound=Options)
