"""Test a given PSF against the picture, beside the mistakes that are commonly made."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gsure_cli.estimation.blur.evidence import cost
from gsure_cli.estimation.blur.sharpness import is_negligible
from gsure_cli.estimation.blur.support import likeness, rescaled
from gsure_cli.estimation.blur.view import Windows
from gsure_cli.estimation.defects.base import brightness, in_plain_units, rough_sigma
from gsure_cli.estimation.defects.whitening import Whitening, with_model_error
from gsure_cli.estimation.suspicion import Rivals
from gsure_cli.image.observation import Observation
from gsure_cli.image.regions import Region
from gsure_cli.image.sampling import busiest_region
from gsure_cli.learned.judge import CONTRAST
from gsure_cli.runtime.arrays import Array
from gsure_cli.runtime.threads import parallel_map

# The side of the window that PSFs are rated on, in pixels.
_SIDE = 240
# For a large PSF the window grows to this many times the PSF's side.
_PSF_WIDTHS = 5
# A picture with a shorter side, in pixels, is not tested.
_LEAST_SIDE = 48
# The narrower rival has this share of the given PSF's size.
_NARROWER = 0.75
# A PSF that correlates this well with itself turned by 180° has no turned rival.
_SYMMETRIC = 0.93
# A window whose deviation is under this many times the noise's shows no blur.
_LEAST_SIGNAL = 1.5
# Noise counts as white if its deviation is within this ratio of that at the highest frequencies. If
# too little noise is assumed, a narrower PSF wins by explaining the rest.
_MAX_WHITE_RATIO = 1.4
# Coloured noise is capped at this share of the window's deviation. More than that is detail which
# too wide a PSF cannot explain.
_MOST_GRAIN = 0.15


def rate_psfs(observation: Observation, psfs: Sequence[Array], sigma: float) -> list[float]:
    """The cost of each on the busiest window; none if that shows too little.

    `sigma` is that of the brightness. The first PSF fills holes, and sets the window's size.
    """
    size = np.minimum(np.maximum(_SIDE, _PSF_WIDTHS * np.array(psfs[0].shape)), observation.size)
    if (size < _LEAST_SIDE).any():
        return []
    windows = _windows(
        observation, busiest_region(observation, tuple(size.tolist())), psfs[0], sigma
    )
    return parallel_map(partial(cost, windows), psfs) if windows else []


def rate_rivals(observation: Observation, psf: Array, sigma: float) -> Rivals:
    if is_negligible(psf):
        return Rivals()

    rivals = [rescaled(psf, _NARROWER)]
    if likeness(psf, turned := psf[::-1, ::-1]) < _SYMMETRIC:
        rivals.append(turned)
    costs = rate_psfs(observation, [psf, *rivals], sigma)
    return Rivals(*(costs[0] - each for each in costs[1:]))


def _windows(observation: Observation, region: Region, psf: Array, sigma: float) -> Windows | None:
    part, _, unit = in_plain_units(observation.within(region))
    sigma /= unit
    seen = part.seen_mask()
    grey = brightness(part.values)
    spread = float(grey[seen].std(dtype=np.float64)) if seen.any() else 0.0
    finest = rough_sigma(part)
    sigma = min(sigma, max(_MAX_WHITE_RATIO * finest, _MOST_GRAIN * spread))
    if spread <= _LEAST_SIGNAL * sigma:
        return None
    trusted = seen & ~part.clipped().any(axis=0)
    if not trusted.all():
        floor = with_model_error(sigma, spread)
        model = Whitening.of(replace(part, seen=trusted if trusted.any() else seen), psf, floor)
        grey = floor * model.filtered(model.spectrum(filled=True), np.ones((), np.float32))
    gain = CONTRAST / spread
    white = sigma if sigma < _MAX_WHITE_RATIO * finest else finest
    values = (grey - grey.mean()) * np.float32(gain)
    return Windows(values[None], trusted[None], gain * white, gain * (sigma**2 - white**2) ** 0.5)
