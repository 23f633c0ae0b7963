"""`--psf stars`, and what the stars say of a PSF that was given."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.ndimage import map_coordinates

from gsure_cli.estimation.blur.beads import find_beads, mean_bead
from gsure_cli.estimation.blur.given import Psf
from gsure_cli.estimation.blur.measured import trimmed
from gsure_cli.estimation.blur.support import storable
from gsure_cli.estimation.sky.profile import describe, star_profile
from gsure_cli.estimation.sky.shapes import measure_psf
from gsure_cli.estimation.sky.stars import find_stars
from gsure_cli.estimation.sky.trend import Trend
from gsure_cli.image.findings import Finding, doubt, warning
from gsure_cli.image.observation import Observation
from gsure_cli.operators.kernel import Kernel, fwhms, place, resampled
from gsure_cli.operators.named_psf import STARS
from gsure_cli.options.restoration import Options
from gsure_cli.runtime.arrays import Array

# Restored stars keep this FWHM, in pixels. A narrower star could not be drawn between two pixels.
_KEPT_FWHM = 1.5
# The least and the greatest share of their own FWHM that they keep.
_KEPT_SHARES = (0.3, 0.8)
# Stars differ greatly in brightness, and bodies of one size do not. Sources count as points if the
# brightest is this many times as high as the median one.
_POINTS_RANGE = 7.0
# Others may be bodies of one size, and keep this share of their FWHM, which is right if a body and
# the PSF are about equally wide.
_SHARE_OF_BODIES = 0.65
# From this many stars on, one galaxy or blend among them does no harm.
_ENOUGH_STARS = 3
# A given PSF is too wide if the stars have under this share of its width.
_NARROWER = 0.87
# One PSF serves all colours if their FWHM differ by less than this share.
_ALIKE_WIDTHS = 0.04


def psf_from_stars(whole: Observation, options: Options, *, are_points: bool = True) -> Psf | None:
    """Where the colours differ in width, each gets its own.

    Unless the sources are known to be points, the picture has to show that.
    """
    measured = partial(_of_brightness, options=options, are_points=are_points)
    if not (common := measured(whole)) or len(whole.values) == 1:
        return common
    own = [measured(replace(whole, values=each[None])) for each in whole.values]
    psfs = [each for each in own if each and each.description["count"] >= _ENOUGH_STARS]
    widths = np.array([each.description["fwhm"] for each in psfs])
    if len(psfs) < len(own) or np.ptp(widths) < _ALIKE_WIDTHS * widths.mean():
        return common
    channels = [{k: v for k, v in each.description.items() if k != "pin"} for each in psfs]
    return replace(
        common,
        kernel=Kernel.of_channels([each.kernel for each in psfs]),
        description=common.description | {"channels": channels},
        star_fwhm=min(each.star_fwhm for each in psfs),
    )


def _of_brightness(whole: Observation, options: Options, are_points: bool) -> Psf | None:
    if (stars := find_stars(whole)) is None:
        return None
    count = len(stars.sources)
    # Outside the sky, one or two compact things may be knots in a specimen.
    if not are_points and count < _ENOUGH_STARS:
        return None
    are_points = are_points or stars.height_range >= _POINTS_RANGE
    profile = star_profile(stars)
    facts, scale = describe(profile), options.whole_scale
    findings: list[Finding] = []
    if count < _ENOUGH_STARS:
        note = (
            f"the PSF rests on {count} source(s) only, which may be no single stars; "
            "check it with --save-psf, or name one with --psf"
        )
        # A lone light has none to agree with, and may well be a galaxy.
        findings.append((doubt if count == 1 else warning)("few_stars", note))
    varies = stars.trend.varies and scale == 1
    if varies:
        low, high = np.quantile(stars.sources.fwhms, (0.05, 0.95))
        note = f"the stars' FWHM runs from {low:.1f} to {high:.1f}, so each region got its own PSF"
        findings.append(Finding("psf_varies", note))
    weights = trimmed(storable(resampled(profile, (scale, scale)) if scale > 1 else profile), 0.0)
    shares = _KEPT_SHARES if are_points else (_SHARE_OF_BODIES, _KEPT_SHARES[1])
    kept = scale * np.clip(_KEPT_FWHM, *np.multiply(shares, facts["fwhm"]))
    description = {"kind": STARS, "shape": list(weights.shape), "count": count, **facts}
    return Psf(
        place(weights, scale, options.phase),
        description | ({"pin": STARS} if varies or scale != options.scale else {}),
        origin=STARS,
        findings=tuple(findings),
        star_fwhm=round(float(kept), 2),
        regional=partial(_kernel_at, stars.trend) if varies else None,
    )


def psf_from_beads(whole: Observation) -> Psf | None:
    spoilt = np.asarray(whole.clipped().any(axis=0) | ~whole.seen_mask())
    if (beads := find_beads(whole.filled().mean(axis=0, dtype=np.float32), spoilt)) is None:
        return None
    weights = trimmed(storable(mean_bead(beads)), 0.0)
    deep, *wide = fwhms(np.pad(weights, 1), np.floor_divide(weights.shape, 2) + 1)
    facts = {"fwhm": np.mean(wide), "axial_fwhm": deep, "elongation": max(wide) / min(wide)}
    description = {"kind": STARS, "shape": list(weights.shape), "count": len(beads.centres)}
    return Psf(
        place(weights),
        description | {k: round(float(v), 2) for k, v in facts.items()},
        origin=STARS,
    )


def _kernel_at(trend: Trend, typical: Kernel, centre: Array) -> Kernel:
    half = np.reshape(typical.origin, (2, 1, 1))
    unwarp = np.linalg.inv(trend.warps(centre[None])[0])
    places = np.tensordot(unwarp, np.indices(typical.shape) - half, 1) + half
    channels = typical.weights.reshape(-1, *typical.shape)
    kernels = [place(map_coordinates(each, places).clip(0)) for each in channels]
    return Kernel.of_channels(kernels) if len(kernels) > 1 else kernels[0]


def check_against_stars(whole: Observation, kernel: Kernel) -> list[Finding]:
    if (stars := find_stars(whole)) is None or len(stars.sources) < _ENOUGH_STARS:
        return []
    share = stars.fwhm * kernel.scale / measure_psf(kernel.average.weights).fwhms[0]
    message = (
        f"the stars have only {share:.0%} of the PSF's width, so they may get dark rings; "
        "give a narrower one, or use --psf stars"
    )
    return [doubt("psf_too_wide", message)] if share < _NARROWER else []
