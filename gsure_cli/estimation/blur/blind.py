"""Turn `--psf auto` and its kin into a definite PSF, and say how far to trust it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import binary_opening

from gsure_cli.errors import GsureError
from gsure_cli.estimation.blur.candidates import BlurFeatures, Candidate
from gsure_cli.estimation.blur.choice import choose_blur
from gsure_cli.estimation.blur.families import FamilySearch
from gsure_cli.estimation.blur.given import FITTED, UNKNOWN, Psf, prepare_psf, rolling_psf
from gsure_cli.estimation.blur.lettering import lightness, may_be_print
from gsure_cli.estimation.blur.light_trails import common_trail
from gsure_cli.estimation.blur.pyramid import Pyramid
from gsure_cli.estimation.blur.sharpness import subject_blur
from gsure_cli.estimation.blur.support import centred, storable
from gsure_cli.estimation.blur.varying import Survey
from gsure_cli.estimation.noise.measure import measure_noise
from gsure_cli.estimation.sample import take_sample
from gsure_cli.estimation.spectra import measure_spectrum
from gsure_cli.image.findings import BLUR_UNKNOWN, STILL_BLURRED, doubt
from gsure_cli.image.observation import Observation
from gsure_cli.image.transfer_curve import Srgb
from gsure_cli.image.units import Units
from gsure_cli.operators.kernel import place
from gsure_cli.operators.named_psf import SHAKE, SHARP, VARYING, NamedPsf, UnknownPsf
from gsure_cli.operators.windowed import fill_from_nearest
from gsure_cli.options.restoration import Options
from gsure_cli.runtime.progress import FINDING_BLUR, Listener, Progress, ignore

# How much of the time has passed by then.
_CHOSEN = 0.95
_SEGMENT = 128
_ROWS_AT_ONCE = 256
# A kernel must leave this many of its widths of the picture to be measured on.
_KERNEL_WIDTHS = 3
# The least error of a PSF that `auto` finds, by its kind. No real streak is quite straight.
_ERRORS = {SHAKE: 0.2, "motion": 0.3}
# That of a round one, and of one whose family was named.
_ROUND_ERROR = 0.05
# A real blur changes over the frame. These sides, in pixels, have at least these errors.
_TURNING_ERRORS = (520, 780), (0, 0.35)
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
    *,
    linear: bool | None,
    survey: Callable[[], Survey],
) -> Psf:
    """`white` is the value of white, if the picture may be sRGB.

    `linear`: whether the blur acted on light, if that is known.
    """

    def named(found: NamedPsf, *reasons: str, **facts: str) -> Psf:
        psf = prepare_psf(found, options, tuple(whole.scale * n for n in whole.size))
        description = psf.description | {"pin": str(found)} | facts
        doubts = tuple(doubt(BLUR_UNKNOWN, each) for each in reasons)
        return Psf(psf.kernel, description, psf.warnings, FITTED, findings=doubts)

    listener(Progress(FINDING_BLUR, 0.0))
    if not Units.of(whole.values, whole.seen).unit:
        return named(SHARP)
    white = None if options.counts_photons else white
    features = gather_features(replace(whole, truth=None), unknown, white, listener, linear=linear)
    if not features:
        cause = "too little of it is usable to estimate the blur"
        if options.scale > 1:
            raise GsureError(f"{cause}; name a PSF with --psf")
        return named(SHARP, f"{cause}, so it was left as it is; {_REMEDY}", kind=UNKNOWN)

    if options.scale > 1:
        families = FamilySearch(features.periodogram, features.variance, whole.scale, options.phase)
        found = families.proposals(["gaussian"])[0]
        is_poor = families.fits_poorly(found)
        sigma = float(f"{found.parameters['sigma'] * options.scale / whole.scale:.4g}")
        found = NamedPsf(found.kind, {"sigma": sigma})
        poor = f"'{found}' is the best Gaussian found, but it fits poorly; {_REMEDY}"
        return named(found, poor) if is_poor else named(found)

    choice = choose_blur(features)
    features.announce(_CHOSEN)
    next_best = choice.next_best.flags if choice.next_best else None
    if not choice.taken:
        note = f"it is blurred, but no blur that was tried would mend it; {_REMEDY}"
        psf = named(SHARP, note, kind=UNKNOWN) if choice.stays_blurred else named(SHARP)
        return replace(psf, next_best=next_best)

    blur, forecast = choice.taken.blur, choice.taken.forecast
    if blur.kind == VARYING:
        psf = survey().as_psf()
    elif blur.poses:
        psf = replace(rolling_psf(blur.poses, whole.size, {"kind": SHAKE}), origin=SHAKE)
    elif blur.name:
        psf = named(blur.name)
    else:
        weights = storable(centred(blur.weights, unknown.bound))
        psf = Psf(place(weights), {"kind": blur.kind, "shape": list(weights.shape)}, [], blur.kind)
    unsure = "the blur that was found may be the wrong one; compare it with the input"
    partly = f"it is still blurred, since only a part of the blur was found; {_REMEDY}"
    doubts = [doubt("blur_unsure", unsure)] * forecast.is_doubtful
    return replace(
        psf,
        curve=Srgb(white) if white and blur.is_in_light else None,
        least_error=_least_error(blur, whole, unknown, linear),
        findings=(doubt(STILL_BLURRED, partly),) if choice.stays_blurred else tuple(doubts),
        next_best=next_best,
    )


def _least_error(
    blur: Candidate, whole: Observation, unknown: UnknownPsf, linear: bool | None
) -> float:
    # Who names the family trusts it, but has not vouched for a guess that it acted on light.
    is_told = blur.name and len(unknown.kinds) == 1
    is_vouched = is_told and (linear or not blur.is_in_light)
    if blur.kind == VARYING or blur.poses or is_vouched:
        return 0.0
    turning = float(np.interp(max(whole.size), *_TURNING_ERRORS))
    return max(_ROUND_ERROR if is_told else _ERRORS.get(blur.kind, _ROUND_ERROR), turning)


def gather_features(
    whole: Observation,
    unknown: UnknownPsf,
    white: float | None,
    listener: Listener = ignore,
    *,
    linear: bool | None = None,
) -> BlurFeatures | None:
    """None if too little is seen. A noise level that was given has no say, so a run repeats."""
    units = Units.of(whole.values, whole.seen)
    sample = take_sample(whole, units)
    periodogram = measure_spectrum(sample.luminance, sample.seen, _SEGMENT)
    if periodogram is None or not sample.seen_blocks.count:
        return None
    shown = measure_noise(sample, None, has_dark_background=whole.has_dark_background)
    noise = _Variances(min(shown.finest_sigma, shown.middle_sigma) ** 2, shown.middle_sigma**2)
    values = _pyramid(whole, units, noise, white)
    longest = min(unknown.longest, min(whole.size) // _KERNEL_WIDTHS)
    grey = values.windows(0, 1).values
    is_print = may_be_print(grey)
    # The gaps between dark letters repeat as the trails of lights do.
    may_have_trails = white and SHAKE in unknown.kinds and not (is_print and lightness(grey) > 0)
    has_light = white and whole.scale == 1 and linear is not False
    return BlurFeatures(
        unknown.kinds,
        longest,
        values,
        _pyramid(whole, units, noise, white, values) if has_light else None,
        linear if has_light else False,
        periodogram,
        noise.amplified,
        common_trail(values, longest) if may_have_trails else None,
        is_print,
        subject_blur(values) if whole.scale == 1 else (),
        lambda done: listener(Progress(FINDING_BLUR, done)),
    )


def _pyramid(
    whole: Observation,
    units: Units,
    noise: _Variances,
    white: float | None,
    of_values: Pyramid | None = None,
) -> Pyramid:
    """Of the luminance, in the sample's units. Beside one `of_values`, it is of linear light."""
    curve = Srgb(white) if white and of_values else None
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
        fill_from_nearest(grey, whole.seen)
        # A hole's neighbours stand in for it well enough, unless it is large.
        trusted = ~binary_opening(~whole.seen, np.ones((3, 3)))
    ends = [
        float(units.normalise(np.full((1, 1, 1), each)).sum()) / len(whole.values) ** 0.5
        for each in ((0, white) if white else (0,))
    ]
    grain = (noise.amplified - noise.white) ** 0.5
    return Pyramid(grey, trusted, noise.white**0.5, grain, ends, of_values)
