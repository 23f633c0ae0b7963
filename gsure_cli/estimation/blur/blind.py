"""Turn `--psf auto` and its kin into a definite PSF, and say how far to trust it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import binary_opening

from gsure_cli.errors import GsureError
from gsure_cli.estimation.blur.candidates import BlurFeatures
from gsure_cli.estimation.blur.choice import Rated, choose_blur
from gsure_cli.estimation.blur.families import FamilySearch
from gsure_cli.estimation.blur.given import FITTED, UNKNOWN, Psf, prepare_psf
from gsure_cli.estimation.blur.lettering import may_be_print
from gsure_cli.estimation.blur.light_trails import common_trail
from gsure_cli.estimation.blur.pyramid import Pyramid
from gsure_cli.estimation.blur.shake import final_weights
from gsure_cli.estimation.blur.support import centred, storable
from gsure_cli.estimation.blur.varying import Survey
from gsure_cli.estimation.highlights.lamps import hide_the_scene, lamp_layer
from gsure_cli.estimation.noise.measure import measure_noise
from gsure_cli.estimation.sample import take_sample
from gsure_cli.estimation.spectra import measure_spectrum
from gsure_cli.image.findings import Finding, Gravity, doubt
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
# A kernel must leave this many of its widths of the picture to be measured on; more, if the
# kind of blur is open.
_LEAST_KERNEL_WIDTHS, _WIDTHS_UNASKED = 3, 5
# The least errors of a PSF that `auto` finds: by the judge's trust in it; that of a free-form
# kernel; and by the frame's side, over which a real blur changes.
_ERRORS_BY_TRUST = (0.4, 0.85), (0.5, 0.05)
_SHAKE_ERROR, _TURNING_ERRORS = 0.2, ((520, 780), (0, 0.35))
# With less of its edges blurred, a picture that looks sharp has at most a soft background.
_BLURRED_SUBJECT = 0.15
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
    falls_back: bool,
    survey: Callable[[], Survey],
) -> Psf:
    """`white` is the value of white, if the picture may be sRGB.

    `linear`: whether the blur acted on light, if that is known.
    `falls_back`: whether the result will give way to the input where the PSF does not hold.
    """

    def named(found: NamedPsf, *reasons: str, **facts: str) -> Psf:
        psf = prepare_psf(found, options, tuple(whole.scale * n for n in whole.size))
        description = psf.description | {"pin": str(found)} | facts
        doubts = tuple(doubt("blur_unknown", each) for each in reasons)
        return Psf(psf.kernel, description, psf.warnings, FITTED, findings=doubts)

    listener(Progress(FINDING_BLUR, 0.0))
    if not Units.of(whole.values, whole.seen).unit:
        return named(SHARP)
    white = None if options.counts_photons else white
    if not (features := gather_features(replace(whole, truth=None), unknown, white, listener)):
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

    choice = choose_blur(features, linear, falls_back=falls_back)
    features.announce(_CHOSEN)
    next_best = choice.next_best.flags if choice.next_best else None
    if not choice.taken:
        note = f"it does not look sharp, but no blur that was tried would mend it; {_REMEDY}"
        psf = named(SHARP) if choice.looks_sharp else named(SHARP, note, kind=UNKNOWN)
        return replace(psf, next_best=next_best)

    def as_psf(rated: Rated, next_best: str | None) -> Psf:
        blur, forecast, _ = rated
        if blur.kind == VARYING:
            spread = survey()
            if choice.looks_sharp and spread.blurred_share < _BLURRED_SUBJECT:
                return named(SHARP)
            psf = spread.as_psf()
        elif blur.name:
            psf = named(blur.name)
        else:
            weights = storable(centred(final_weights(features, blur), unknown.bound))
            description = {"kind": blur.kind, "shape": list(weights.shape)}
            psf = Psf(place(weights), description, [], blur.kind)
        unsure = "the blur that was found may be the wrong one; compare it with the input"
        return replace(
            psf,
            curve=Srgb(white) if white and blur.is_in_light else None,
            least_error=_least_error(rated, whole, unknown, linear),
            findings=(doubt("blur_unsure", unsure),) * forecast.is_doubtful,
            next_best=next_best,
        )

    taken, second = choice.taken, choice.stand_in
    if not second or taken.blur.kind == VARYING:
        return as_psf(taken, next_best)

    def stand_in() -> Psf:
        psf, flags = as_psf(second, taken.blur.flags), taken.blur.flags
        note = f"the likeliest PSF was doubtful, and was not used; {flags} tries it"
        return replace(psf, findings=(*psf.findings, Finding("psf_dropped", note, Gravity.NOTE)))

    if taken.forecast.is_doubtful:
        return stand_in()
    return replace(as_psf(taken, next_best), stand_in=stand_in)


def _least_error(
    taken: Rated, whole: Observation, unknown: UnknownPsf, linear: bool | None
) -> float:
    blur, forecast, _ = taken
    # Who names the family trusts it, but has not vouched for a guess that it acted on light.
    is_vouched = blur.name and len(unknown.kinds) == 1 and (linear or not blur.is_in_light)
    if blur.kind == VARYING or is_vouched:
        return 0.0
    turning = float(np.interp(max(whole.size), *_TURNING_ERRORS))
    distrusted = float(np.interp(forecast.trust, *_ERRORS_BY_TRUST))
    return max(distrusted, 0 if blur.name else _SHAKE_ERROR, turning)


def gather_features(
    whole: Observation, unknown: UnknownPsf, white: float | None, listener: Listener = ignore
) -> BlurFeatures | None:
    """None if too little is seen. A noise level that was given has no say, so a run repeats."""
    units = Units.of(whole.values, whole.seen)
    sample = take_sample(whole, units)
    periodogram = measure_spectrum(sample.luminance, sample.seen, _SEGMENT)
    if periodogram is None or not sample.seen_blocks.count:
        return None
    shown = measure_noise(sample, None, has_dark_background=whole.has_dark_background)
    noise = _Variances(min(shown.finest_sigma, shown.middle_sigma) ** 2, shown.middle_sigma**2)
    widths = _LEAST_KERNEL_WIDTHS if len(unknown.kinds) == 1 else _WIDTHS_UNASKED
    longest = min(unknown.longest, min(whole.size) // widths)
    values = _pyramid(whole, units, noise, white)
    trail = common_trail(values, longest) if white and SHAKE in unknown.kinds else None
    if trail is not None and white:
        # Scenes repeat strokes too, so a trail counts only beside lamps.
        if (lamps := lamp_layer(whole.filled(), white)) is None:
            trail = None
        elif hide_the_scene(lamps, rest := whole.filled() - lamps):
            whole = replace(whole, values=rest)
            values = _pyramid(whole, units, noise, white)
    return BlurFeatures(
        unknown.kinds,
        longest,
        values,
        _pyramid(whole, units, noise, white, values) if white and whole.scale == 1 else None,
        periodogram,
        noise.amplified,
        trail,
        may_be_print(values.windows(0, 1).values),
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
