"""Turn `--psf auto` and its kin into a definite PSF, and say how far to trust it."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.ndimage import binary_opening

from gsure_cli.errors import GsureError, UsageError
from gsure_cli.estimation.blocks import Blocks, blocking_sigma
from gsure_cli.estimation.blur.choice import Candidate, choose_blur, longest_path
from gsure_cli.estimation.blur.families import FamilySearch
from gsure_cli.estimation.blur.lettering import may_be_print
from gsure_cli.estimation.blur.light_trails import common_trail
from gsure_cli.estimation.blur.pyramid import Pyramid
from gsure_cli.estimation.blur.refit import polished
from gsure_cli.estimation.blur.support import centred, extent, framed, storable
from gsure_cli.estimation.blur.transfer_curve import acted_on_light
from gsure_cli.estimation.blur.view import Windows
from gsure_cli.estimation.lamps import hide_the_scene, lamp_layer
from gsure_cli.estimation.spectra import measure_spectrum
from gsure_cli.operators.kernel import place
from gsure_cli.operators.named_psf import SHAKE, SHARP, NamedPsf, UnknownPsf
from gsure_cli.operators.windowed import nearest_seen
from gsure_cli.pipeline.excerpt import Excerpt
from gsure_cli.pipeline.inputs import Inputs
from gsure_cli.pipeline.light import Srgb
from gsure_cli.pipeline.noise_level import per_channel
from gsure_cli.pipeline.options import Options
from gsure_cli.pipeline.progress import Listener, Progress
from gsure_cli.pipeline.psf import FITTED, UNKNOWN, PreparedPsf, prepare_psf
from gsure_cli.pipeline.storage import nominal_white
from gsure_cli.pipeline.survey import Survey
from gsure_cli.pipeline.units import Units

_STAGE = "estimating the blur"
_SEGMENT = 128
_ROWS_AT_ONCE = 256
_REMEDY = "name the blur, as in --psf disk:4, or give a kernel file"


@dataclass(frozen=True)
class _Variances:
    """Of the luminance's noise, in the survey's units and without knowing the PSF."""

    white: float
    #: At a blur's frequencies. Too low a value makes blur-SURE take noise for sharp detail.
    amplified: float


def estimate_psf(
    unknown: UnknownPsf, inputs: Inputs, options: Options, listener: Listener
) -> PreparedPsf:
    """One PSF for the image, from its middle plane."""
    if options.scale > 1 and "gaussian" not in unknown.kinds:
        raise UsageError(
            "when upscaling, only a Gaussian can be estimated; use --psf gaussian:auto"
        )

    def named(found: NamedPsf, *warnings: str, **facts: str) -> PreparedPsf:
        psf = prepare_psf(found, options, inputs.output_size(options.scale))
        description = psf.description | {"pin": str(found)} | facts
        return PreparedPsf(psf.kernel, description, [*warnings, *psf.warnings], FITTED)

    def announce(scale: int, scales: int, turn: int) -> None:
        listener(Progress(_STAGE, step=f"scale {scale} of {scales}, round {turn}"))

    listener(Progress(_STAGE))
    whole = inputs.excerpt(inputs.image.plane_count // 2, place(np.ones((1, 1))), "open")
    units = Units.of(whole.values, whole.seen)
    if not units.unit:
        return named(SHARP)
    survey = Survey(whole, units)
    periodogram = measure_spectrum(survey.luminance, survey.seen, _SEGMENT)
    blocks = Blocks(survey.luminance, survey.seen)
    if periodogram is None or not blocks.count:
        cause = "too little of it is usable to estimate the blur"
        if options.scale > 1:
            raise GsureError(f"{cause}; name a PSF with --psf")
        return named(SHARP, f"{cause}, so it was left as it is; {_REMEDY}", kind=UNKNOWN)

    noise = _noise_variances(survey, blocks, options)
    families = FamilySearch(periodogram, noise.amplified, options.scale, options.phase)
    if options.scale > 1:
        found = families.proposals(["gaussian"])[0]
        doubt = f"'{found}' is the best Gaussian found, but it fits poorly; {_REMEDY}"
        return named(found, doubt) if families.fits_poorly(found) else named(found)

    white = nominal_white(inputs.image)
    pyramid = _pyramid(whole, units, noise)
    if trail := common_trail(pyramid, longest_path(pyramid, unknown)):
        lamps = lamp_layer(values := whole.filled(), white) if white else None
        if lamps is None:
            trail = replace(trail, is_telling=False)
        elif hide_the_scene(lamps, rest := values - lamps):
            whole = replace(whole, values=rest)
            pyramid = _pyramid(whole, units, noise)
    choice = choose_blur(pyramid, trail, families, unknown, announce)
    listener(Progress(_STAGE, step="checking it"))
    if choice.blur is None:
        note = (
            f"it does not look sharp, but no model of blur fits, so it was left as it is; {_REMEDY}"
        )
        return named(SHARP) if choice.looks_sharp else named(SHARP, note, kind=UNKNOWN)

    blur, reach = choice.blur, extent(choice.blur.weights)
    white = None if options.noise == "poisson" else white

    @cache
    def light() -> Windows:
        return _pyramid(whole, units, noise, Srgb(white) if white else None).windows(0, reach)

    is_linear = options.linear
    if is_linear is None:
        is_linear = bool(white) and acted_on_light(pyramid.windows(0, reach), light, blur.weights)
    if blur.name:
        return replace(named(blur.name), is_linear=is_linear)
    if is_linear and not blur.is_trail:
        blur = Candidate(framed(polished(light(), blur.weights), 0, unknown.longest))
    weights = storable(centred(blur.weights, unknown.bound))
    description = {"kind": SHAKE, "shape": list(weights.shape)}
    return PreparedPsf(place(weights), description, [], SHAKE, is_linear)


def _pyramid(whole: Excerpt, units: Units, noise: _Variances, curve: Srgb | None = None) -> Pyramid:
    """Of the luminance, in the survey's units."""
    grey = np.zeros(whole.size, np.float32)
    for start in range(0, len(grey), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        values = whole.values[:, rows]
        if whole.seen is not None:
            values = np.where(whole.seen[rows], values, units.means)
        normalised = units.normalise(curve.to_light(values) if curve else values)
        grey[rows] = normalised.sum(axis=0) / len(values) ** 0.5
    trusted = None
    if whole.seen is not None:
        grey[~whole.seen] = grey[tuple(nearest_seen(whole.seen))]
        # A hole's neighbours stand in for it well enough, unless it is large.
        trusted = ~binary_opening(~whole.seen, np.ones((3, 3)))
    black = float(units.normalise(np.zeros((1, 1, 1))).sum()) / len(whole.values) ** 0.5
    return Pyramid(grey, trusted, noise.white**0.5, (noise.amplified - noise.white) ** 0.5, black)


def _noise_variances(survey: Survey, blocks: Blocks, options: Options) -> _Variances:
    floor = (survey.floor / survey.unit) ** 2
    if options.noise == "poisson":
        white = float(blocks.band_energies(10, 14).mean())
    elif options.given_sigma:
        sigmas = per_channel(options.given_sigma, len(survey.channels)) / survey.unit
        white = float(np.mean(sigmas**2))
    else:
        white, blocking = blocks.white_variance(), blocking_sigma(survey.luminance, survey.seen)
        # A page has no flat blocks, so its own spectrum would pass for that of the noise.
        if blocking or (blocks.top_fall() > 2 and not may_be_print(survey.luminance)):
            amplified = max(white, blocking**2, blocks.band_variance(5, 6, 0.1), floor)
            return _Variances(max(white, floor), amplified)
    return _Variances(max(white, floor), max(white, floor))
