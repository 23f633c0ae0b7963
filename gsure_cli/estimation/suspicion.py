"""Whether a restoration did harm, from how its result looks and how its PSF fares against rivals.

No one sign tells: print gains much contrast, and a brick wall echoes by itself. Their weights
are a logistic fit to random cases with right and wrong PSFs (`benchmarks/defects.py`).
"""

import math
from dataclasses import dataclass

import numpy as np

from gsure_cli.image.findings import Finding, doubt
from gsure_cli.runtime.arrays import Array, Mask

# Takes the noise out of the comparison.
_SMOOTHING, _BORDER = 0.8, 4
_FEWEST_PIXELS = 900
# In nats a pixel. Chance stays near the first; from the others on, a rival alone is proof.
_CHANCE, _CLEARLY_TURNED, _CLEARLY_NARROWER = 0.002, 0.0013, 0.03
# A rival that loses more than this says nothing further.
_HOPELESS = -0.05
_LARGE_ERROR = 0.4
# For the terms of `signs`, in their order.
_WEIGHTS = (2.3, 6.3, 10.8, 0.8, 0.3, 3.1, 0.3)
# Of 400 sound cases that were fitted, 3% score more; of 170 harmed ones, 87% do or are doubted
# for another reason.
_MOST_SUSPICION = 1.85


@dataclass(frozen=True)
class Rivals:
    """What the usual mistakes, undone, gain over a given PSF, in nats a pixel.

    The defaults are those of a typical right PSF.
    """

    narrower: float = -0.015
    turned: float = _HOPELESS
    mirrored: float = _HOPELESS
    #: The best of a few small Gaussians.
    plain: float = -0.005


@dataclass(frozen=True)
class Ringing:
    """How the result's gradients differ from the input's. Ringing raises each of these."""

    #: The logarithm of their growth, and of that of their mean over their rms.
    growth: float = 0.0
    density: float = 0.0
    #: By how much the deepest trough of their autocorrelation has sunk.
    echo: float = 0.0


def measure_ringing(before: Array, after: Array, seen: Mask) -> Ringing:
    """Of two grey images."""
    from scipy import ndimage

    counted = ndimage.minimum_filter(seen, 2 * _BORDER + 1, mode="constant")
    if counted.sum() < _FEWEST_PIXELS:
        return Ringing()
    taper = ndimage.uniform_filter(counted.astype(np.float32), 2 * _BORDER + 1)

    def measures(image: Array) -> Array:
        gradients = np.array(np.gradient(ndimage.gaussian_filter(image, _SMOOTHING)))
        sizes = np.hypot(*gradients)[counted].astype(np.float64) + 1e-6
        spectrum = np.square(np.abs(np.fft.rfft2(gradients * taper))).sum(axis=0)
        correlation = np.fft.irfft2(spectrum)
        density = sizes.mean() / np.sqrt(np.square(sizes).mean())
        trough = -correlation.min() / (correlation[0, 0] or 1)
        return np.array([np.log(sizes.mean()), np.log(density), trough])

    return Ringing(*(measures(after) - measures(before)).tolist())


def signs(ringing: Ringing, rivals: Rivals, *, fits_greedily: bool) -> list[float]:
    """`fits_greedily`: whether tuning wanted a still smaller lambda than it may choose."""
    turned = max(rivals.turned, rivals.mirrored, 0)
    evidence = (
        math.asinh(max(each, _HOPELESS) / _CHANCE)
        for each in (rivals.plain, turned, rivals.narrower)
    )
    return [ringing.growth, ringing.density, ringing.echo, float(fits_greedily), *evidence]


def suspect_psf(
    ringing: Ringing, rivals: Rivals, psf_error: float, *, fits_greedily: bool, is_white: bool
) -> list[Finding]:
    """None or one, with the likeliest remedy. `is_white`: whether the noise is."""
    # What too wide a PSF cannot explain passes for correlated noise, which keeps lambda up; or for
    # a large error of the PSF, which calms the ringing too.
    is_wide = rivals.narrower > _CHANCE
    fits_greedily = fits_greedily or (is_wide and not is_white)
    suspicion = np.dot(_WEIGHTS, signs(ringing, rivals, fits_greedily=fits_greedily))
    is_suspect = suspicion > _MOST_SUSPICION or (is_wide and psf_error > _LARGE_ERROR)
    if rivals.turned > max(0 if is_suspect else _CLEARLY_TURNED, rivals.narrower, rivals.mirrored):
        message = "the PSF fits better when turned by 180°; turn it, or use --psf auto"
        return [doubt("psf_turned", message)]
    if rivals.narrower > (_CHANCE if is_suspect else _CLEARLY_NARROWER):
        message = "a narrower PSF fits better; give a smaller one, or use --psf auto"
        return [doubt("psf_too_wide", message)]
    message = "the result seems to ring, as under a wrong PSF; check --psf, or try --psf-error 1"
    return [doubt("ringing", message)] if is_suspect else []
