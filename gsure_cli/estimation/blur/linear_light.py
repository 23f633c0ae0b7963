"""Whether a given blur acted on light, or on a photo's sRGB values.

A blur leaves only noise in its stopband. A curve that follows the blur makes harmonics of every
edge, and those fill the stopband again. So the harmonics that the sRGB curve would make are
predicted from the picture itself, and the stopband is regressed on them.
"""

from dataclasses import replace

import numpy as np

from gsure_cli.estimation.defects.base import brightness, rough_sigma
from gsure_cli.estimation.defects.whitening import Whitening
from gsure_cli.image.observation import Observation
from gsure_cli.image.sampling import busiest_region
from gsure_cli.image.transfer_curve import Srgb
from gsure_cli.learned.judge import block_means
from gsure_cli.operators.morphology import eroded
from gsure_cli.operators.smoothing import box_smoothed
from gsure_cli.runtime.arrays import Array, Spectrum

# The side of the window that is tested, in pixels.
_SIDE = 320
# For a large PSF the window grows to this many times the PSF's side.
_PSF_WIDTHS = 5
# The stopband is where the blurred scene is fainter than the noise, or this share of its deviation.
_FLOOR = 0.01
# Each block of this side, in pixels, gives its own slope of the regression.
_BLOCK = 32
# The test needs this many pixels that are neither masked, clipped nor near a border.
_FEWEST_PIXELS = 20_000
# Values from this share of white on count as clipped.
_CLIPPED = 0.995
# The slope is about 0 for blurred values, and 0.8 for blurred light. From here on it means light.
_LEAST_SLOPE = 0.4


def acted_on_light(whole: Observation, psf: Array, curve: Srgb) -> bool:
    """False if the picture cannot tell."""
    size = np.minimum(np.maximum(_SIDE, _PSF_WIDTHS * np.array(psf.shape)), whole.size)
    part = whole.within(busiest_region(whole, tuple(size.tolist())))
    reach, seen = max(psf.shape) // 2 | 1, part.seen_mask()
    counts = eroded(seen & (part.values < _CLIPPED * curve.white).all(axis=0), reach)
    counts &= np.pad(np.ones((size - 2 * reach).clip(0), bool), reach)[*map(slice, size)]
    grey = brightness(part.values)[seen]
    if counts.sum() < _FEWEST_PIXELS or not (spread := grey.std()):
        return False
    floor = float(np.hypot(rough_sigma(part), _FLOOR * spread))
    model = Whitening.of(part, psf, floor)

    def spectrum_of(image: Array) -> Spectrum:
        spectrum = Whitening.of(replace(part, values=image[None]), psf, floor).spectrum(
            filled=False
        )
        model.fill(spectrum)
        return spectrum

    stopband, spectrum = model.expected**-2, model.spectrum(filled=True)
    smooth = grey.mean() + floor * model.filtered(spectrum, 1 - 1 / model.expected)
    step = curve.white / 255
    slopes = (curve.to_light(smooth + step / 2) - curve.to_light(smooth - step / 2)) / step
    of_values, of_light = (
        model.filtered(spectrum_of(each), stopband) for each in (smooth, curve.to_light(smooth))
    )
    harmonics = counts * (of_values - of_light / np.sqrt(box_smoothed(slopes**2, reach)))
    measured = counts * model.filtered(spectrum, stopband)
    cross, predicted, total = (
        block_means(each, _BLOCK).ravel() + 1e-20
        for each in (measured * harmonics, harmonics**2, measured**2)
    )
    weights = (predicted > 1e-20) * predicted / total
    return bool(
        weights.any()
        and np.quantile(cross / predicted, 0.5, weights=weights, method="inverted_cdf")
        > _LEAST_SLOPE
    )
