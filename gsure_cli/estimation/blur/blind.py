"""Turn `--psf auto` and its kin into a definite PSF, and say how far to trust it."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.ndimage import binary_opening

from gsure_cli.errors import GsureError
from gsure_cli.estimation.blur.candidates import Clues
from gsure_cli.estimation.blur.choice import choose_blur
from gsure_cli.estimation.blur.families import FamilySearch
from gsure_cli.estimation.blur.given import FITTED, UNKNOWN, Psf, prepare_psf
from gsure_cli.estimation.blur.lettering import may_be_print
from gsure_cli.estimation.blur.light_trails import Trail, common_trail
from gsure_cli.estimation.blur.linear_light import acted_on_light
from gsure_cli.estimation.blur.pyramid import Pyramid
from gsure_cli.estimation.blur.refit import polished
from gsure_cli.estimation.blur.support import centred, extent, framed, storable
from gsure_cli.estimation.blur.view import Windows
from gsure_cli.estimation.lamps import hide_the_scene, lamp_layer
from gsure_cli.estimation.noise.measure import measure_noise
from gsure_cli.estimation.noise.model import per_channel
from gsure_cli.estimation.sample import Sample, take_sample
from gsure_cli.estimation.spectra import measure_spectrum
from gsure_cli.image.findings import doubt
from gsure_cli.image.observation import Observation
from gsure_cli.image.transfer_curve import Srgb
from gsure_cli.image.units import Units
from gsure_cli.operators.kernel import place
from gsure_cli.operators.named_psf import SHAKE, SHARP, NamedPsf, UnknownPsf
from gsure_cli.operators.windowed import nearest_seen
from gsure_cli.options.restoration import Options
from gsure_cli.runtime.progress import FINDING_BLUR, Listener, Progress

# How much of the time has passed by then.
_CHOSEN = 0.95
_SEGMENT = 128
_ROWS_AT_ONCE = 256
# Of the pixels. Lights burn out to white, where a vivid flower clips one channel.
_FEW_LIGHTS = 0.001
# A kernel must leave this many of its widths of the picture to be measured on.
_LEAST_KERNEL_WIDTHS = 3
# The least errors of a PSF that `auto` finds. That of a free-form kernel; that of a straight
# streak, by its length; and that of any, by the frame's side, over which a real blur changes.
_SHAKE_ERROR, _STREAK_ERRORS, _TURNING_ERRORS = 0.2, ((25, 35), (0, 0.3)), ((520, 780), (0, 0.35))
_REMEDY = "name the blur, as in --psf disk:4, or give a kernel file"


@dataclass(frozen=True)
class _Variances:
    """Of the luminance's noise, in the sample's units and without knowing the PSF."""

    white: float
    #: At a blur's frequencies. Too low a value makes blur-SURE take noise for sharp detail.
    amplified: float


def find_psf(
    whole: Observation,
    unknown: UnknownPsf,
    white: float | None,
    options: Options,
    listener: Listener,
) -> Psf:
    """`white` is the value of white, if the picture may be sRGB."""

    def named(found: NamedPsf, *reasons: str, **facts: str) -> Psf:
        psf = prepare_psf(found, options, tuple(whole.scale * n for n in whole.size))
        description = psf.description | {"pin": str(found)} | facts
        doubts = tuple(doubt("blur_unknown", each) for each in reasons)
        return Psf(psf.kernel, description, psf.warnings, FITTED, findings=doubts)

    def announce(done: float) -> None:
        listener(Progress(FINDING_BLUR, done))

    announce(0.0)
    whole = replace(whole, truth=None)
    units = Units.of(whole.values, whole.seen)
    if not units.unit:
        return named(SHARP)
    sample = take_sample(whole, units)
    periodogram = measure_spectrum(sample.luminance, sample.seen, _SEGMENT)
    if periodogram is None or not sample.seen_blocks.count:
        cause = "too little of it is usable to estimate the blur"
        if options.scale > 1:
            raise GsureError(f"{cause}; name a PSF with --psf")
        return named(SHARP, f"{cause}, so it was left as it is; {_REMEDY}", kind=UNKNOWN)

    noise = _noise_variances(sample, options, is_lights=whole.is_lights)
    if options.scale > 1:
        families = FamilySearch(periodogram, noise.amplified, whole.scale, options.phase)
        found = families.proposals(["gaussian"])[0]
        is_poor = families.fits_poorly(found)
        sigma = float(f"{found.parameters['sigma'] * options.scale / whole.scale:.4g}")
        found = NamedPsf(found.kind, {"sigma": sigma})
        poor = f"'{found}' is the best Gaussian found, but it fits poorly; {_REMEDY}"
        return named(found, poor) if is_poor else named(found)

    longest = min(unknown.longest, min(whole.size) // _LEAST_KERNEL_WIDTHS)
    pyramid = _pyramid(whole, units, noise)
    trail, unlit = _lights(whole, common_trail(pyramid, longest), white)
    if unlit:
        whole, pyramid = unlit, _pyramid(unlit, units, noise)
    is_print = may_be_print(pyramid.windows(0, 1).values)
    choice = choose_blur(
        Clues(
            unknown.kinds,
            longest,
            pyramid,
            periodogram,
            noise.amplified,
            trail,
            is_print,
            whole.saturated_share(in_all=True) > _FEW_LIGHTS,
            announce,
        )
    )
    announce(_CHOSEN)
    if choice.blur is None:
        note = (
            f"it does not look sharp, but no model of blur fits, so it was left as it is; {_REMEDY}"
        )
        return named(SHARP) if choice.looks_sharp else named(SHARP, note, kind=UNKNOWN)

    blur, reach = choice.blur, extent(choice.blur.weights)
    curve = Srgb(white) if white and not options.counts_photons else None

    @cache
    def light() -> Windows:
        return _pyramid(whole, units, noise, curve).windows(0, reach)

    is_linear = options.linear
    if is_linear is None:
        is_linear = bool(curve) and acted_on_light(pyramid.windows(0, reach), light, blur.weights)
    turning = float(np.interp(max(whole.size), *_TURNING_ERRORS))
    if blur.name:
        bent = np.interp(blur.name.parameters.get("length", 0), *_STREAK_ERRORS)
        # Who names the family trusts it.
        error = max(bent, turning) if SHAKE in unknown.kinds else 0
        return replace(
            named(blur.name), curve=curve if is_linear else None, least_error=float(error)
        )
    weights = blur.weights
    if is_linear and not blur.is_trail:
        weights = framed(polished(light(), weights), 0, unknown.longest)
    weights = storable(centred(weights, unknown.bound))
    description = {"kind": blur.kind, "shape": list(weights.shape)}
    return Psf(
        place(weights),
        description,
        [],
        SHAKE,
        curve if is_linear else None,
        least_error=max(_SHAKE_ERROR, turning),
    )


def _lights(
    whole: Observation, trail: Trail | None, white: float | None
) -> tuple[Trail | None, Observation | None]:
    """The trail, as far as lamps bear it out; and the picture without them, if they hide it."""
    if trail is None:
        return None, None
    values = whole.filled()
    if not white or (lamps := lamp_layer(values, white)) is None:
        return replace(trail, is_telling=False), None
    rest = values - lamps
    return trail, replace(whole, values=rest) if hide_the_scene(lamps, rest) else None


def _pyramid(
    whole: Observation, units: Units, noise: _Variances, curve: Srgb | None = None
) -> Pyramid:
    """Of the luminance, in the sample's units."""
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


def _noise_variances(sample: Sample, options: Options, *, is_lights: bool) -> _Variances:
    if options.given_sigma and not options.counts_photons:
        sigmas = per_channel(options.given_sigma, len(sample.channels)) / sample.unit
        variance = max(float(np.mean(sigmas**2)), sample.least_variance)
        return _Variances(variance, variance)
    shown = measure_noise(sample, None, is_lights=is_lights)
    return _Variances(min(shown.finest_sigma, shown.middle_sigma) ** 2, shown.middle_sigma**2)
