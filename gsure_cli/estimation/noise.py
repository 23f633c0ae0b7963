"""The noise level of one channel, from the image and its PSF.

White noise shows best at the highest frequencies. Demosaicing, resampling and JPEG remove
noise just there, and tuning with too low a sigma fails badly. So signs of such noise
are checked, and if one is present the level is read where restoration amplifies it.
The factors were fitted to the sigma that restores best (docs/method.md).
"""

import math
from dataclasses import dataclass

import numpy as np

from gsure_cli.estimation.blocks import FEWEST_BLOCKS, Blocks, blocking_sigma
from gsure_cli.estimation.coloured_noise import amplified_variance, unexplained_variance
from gsure_cli.estimation.spectra import fold, measure_spectrum, scene_spectrum, transfer_power
from gsure_cli.operators.kernel import Kernel
from gsure_cli.runtime.arrays import Array, Mask

_FEWEST_LEVELS = 32
# A PSF under which the scene falls off by more than this leaves a band of pure noise.
_STEEP_FALL = 100


@dataclass(frozen=True)
class NoiseEstimate:
    sigma: float
    is_white: bool = True
    #: What sigma is at least, allowing for chance and for detail in the measured band.
    least: float = 0.0


def estimate_noise(
    channel: Array, usable: Mask | None, kernel: Kernel, floor: float
) -> NoiseEstimate:
    blocks = Blocks(channel, usable)
    if blocks.count < FEWEST_BLOCKS // 4:
        return NoiseEstimate(max(_from_differences(channel, usable), floor))
    white = max(blocks.white_variance() ** 0.5, floor)
    if blocks.count < 4 * FEWEST_BLOCKS:
        return NoiseEstimate(white)

    blocking = blocking_sigma(channel, usable)
    if kernel.scale > 1 and (fall := _expected_fall(kernel)) < _STEEP_FALL:
        sigma = _less_aliasing(white, blocks, fall, float(channel.std()))
        return NoiseEstimate(max(sigma, blocking, floor), is_white=not blocking)
    periodogram = measure_spectrum(channel, usable, _segment_side(kernel))
    # What the PSF cannot have let through is error, if only the PSF's own.
    stray = 1.5 * unexplained_variance(periodogram, kernel) ** 0.5 if periodogram else 0.0
    candidates = [blocking, stray if stray > 2.2 * white else 0.0]
    middle = blocks.band_variance(5, 6, 0.1) ** 0.5
    if middle > 1.45 * white or blocking:
        upper = blocks.band_variance(9, 10, 0.2) ** 0.5
        keeps_falling = upper > 2.2 * max(blocks.band_variance(12, 14, 0.2) ** 0.5, floor)
        guess = max(middle, white) ** 2
        fitted = amplified_variance(periodogram, kernel, guess) ** 0.5 if periodogram else white
        # Without one of these signs, what the middle band holds is detail.
        if blocking or keeps_falling or fitted > 1.4 * white:
            # In a textured image even the flattest blocks hold some detail there.
            ceiling = max(2.4 * blocks.band_variance(7, 8, 0.1) ** 0.5, 1.5 * fitted)
            candidates += [fitted, min(1.35 * middle, ceiling)]
    leak = 3 * max(blocks.band_variance(3, 4, 0.1) / white**2 - 1, 0) / _expected_fall(kernel)
    least = white * max(1 - leak, 0) ** 0.5 / (1.02 + 1 / blocks.count**0.5)
    return NoiseEstimate(max(white, *candidates), not any(candidates), least)


def quantum(values: Array) -> float:
    """The step between levels, if the values were rounded to a ladder; else 0."""
    levels = np.unique(values.ravel()[:: max(values.size // 50_000, 1)]).astype(np.float64)
    if len(levels) < _FEWEST_LEVELS:
        return 0.0
    gaps = np.diff(levels)
    step = float(np.median(gaps))
    is_ladder = gaps.min() > 0.99 * step and len(levels) < values.size / 4
    return step if is_ladder else 0.0


def _expected_fall(kernel: Kernel) -> float:
    """How much stronger a natural scene is in the blocks' low band than in their high one."""
    fine = (64 * kernel.scale,) * 2
    model = fold(transfer_power(kernel, fine) * scene_spectrum(fine), kernel.scale)
    order = np.add.outer(*2 * [16 * np.abs(np.fft.fftfreq(64))])
    return float(model[(order >= 2.5) & (order < 4.5)].mean() / model[order >= 9.5].mean())


def _less_aliasing(white: float, blocks: Blocks, fall: float, spread: float) -> float:
    """A reduction folds texture into the high band, where it looks like noise.

    Upscaling amplifies little, so here too high a sigma is the worse mistake: discount it
    as far as the flattest blocks show detail.
    """
    detail = max(blocks.band_variance(3, 4, 0.1) / white**2 - 1, 0)
    sigma = white / math.hypot(1, 5 * detail / fall)
    return min(sigma, 0.15 * spread) if detail > 2 else sigma


def _segment_side(kernel: Kernel) -> int:
    """Longer segments resolve the closer zeros of a wider PSF."""
    width = max(kernel.widths) / kernel.scale
    return 64 if width < 17 else 128


def _from_differences(channel: Array, usable: Mask | None) -> float:
    """For images with too few blocks: the median step between neighbours."""
    values = channel if usable is None else np.where(usable, channel, np.nan)
    steps = np.concatenate([np.diff(values, axis=axis).ravel() for axis in (0, 1)])
    steps = np.abs(steps[np.isfinite(steps)])
    return float(np.median(steps)) / (0.6745 * 2**0.5) if len(steps) else 0.0
