"""The noise level of one channel, from the image and its PSF.

White noise shows best at the highest frequencies. Demosaicing, resampling and JPEG remove
noise just there, and tuning with too low a sigma fails badly. So signs of such noise
are checked, and if one is present the level is read where restoration amplifies it.
The factors were fitted to the sigma that restores best (docs/method.md).
"""

import math
from dataclasses import dataclass

import numpy as np

from gsure_cli.estimation.noise.blocks import (
    ABOVE_MIDDLE,
    FEWEST_BLOCKS,
    LOW,
    MIDDLE,
    TOP,
    UPPER,
    Band,
    Blocks,
    blocking_sigma,
    has_fine_grid,
)
from gsure_cli.estimation.noise.coloured import amplified_variance, unexplained_variance
from gsure_cli.estimation.spectra import fold, measure_spectrum, scene_spectrum, transfer_power
from gsure_cli.operators.kernel import Kernel
from gsure_cli.runtime.arrays import Array, Mask

_FEWEST_LEVELS = 32
# In fewer pixels than this, the signs of correlated noise come by chance.
_TINY = 44**2
# A PSF under which the scene falls off by more than this leaves a band of pure noise.
_STEEP_FALL = 100

# Power in the PSF's stop band is only the least of the error; it counts this many times.
_STRAY_FACTOR = 1.5
# Over the white sigma. White noise alone strays less than this.
_STRAY_SIGN = 2.2 / _STRAY_FACTOR
# Over the white sigma. The middle band of white noise under a smooth scene stays below it.
_MIDDLE_SIGN = 1.45
# Demosaiced and resampled noise falls by this ratio of sigmas over the last bands; detail does not.
_FALL_SIGN = 2.2
# Over the white sigma. The spectral fit of white noise stays below it.
_FITTED_SIGN = 1.4
# Light compression raises the fit by as little as this, so another reading must second it.
_SLIGHT, _SLIGHT_MIDDLE = 1.13, 1.2
# Over the white sigma. Even noise stays below it in all places but one.
_UNEVEN_SIGN = 1.22
# Some coefficients of a texture have over this many times the energy of others.
_TEXTURE_SIGN = 3.0
# Correlated noise grows towards the low frequencies that are amplified, so its middle band
# understates it by this.
_MIDDLE_FACTOR = 1.35
# In a textured image even the flattest blocks hold detail in the middle band. So that reading is
# capped at the larger of these multiples: of the next higher band, and of the spectral fit.
_CAP_BY_BAND, _CAP_BY_FIT = 2.4, 1.5
# Codecs other than JPEG erase the noise of flat blocks, down to this many times rounding, and err
# at edges instead. If the spectral fit shows that, by this ratio, it still understates it by this.
_ERASED, _ERASED_SIGN, _ERASED_FACTOR = 2.2, 1.6, 1.7
# Their error is also at least this many times a typical block's middle band.
_TYPICAL_FACTOR = 2.0

# Detail leaks into the high band up to this many times as much as a natural scene's would.
_LEAK_FACTOR = 3
# What the white estimate may be too high by on an endless image.
_WHITE_BIAS = 1.02
# The same for a reduced image, where too high a sigma is the worse mistake.
_ALIASING_FACTOR = 2.5
# With this much detail in even the flattest blocks, noise is at most this share of the spread.
_ALL_TEXTURE, _MOST_NOISE = 2, 0.15


@dataclass(frozen=True)
class NoiseEstimate:
    sigma: float
    is_white: bool = True
    #: What sigma is at least, allowing for chance and for detail in the measured band.
    least: float = 0.0
    #: A codec erased the noise of flat blocks, and errs at edges instead.
    is_erased: bool = False


def estimate_noise(
    channel: Array, usable: Mask | None, kernel: Kernel, floor: float, *, is_curved: bool = False
) -> NoiseEstimate:
    """`is_curved` says that a transfer curve lies between the blur and the values."""
    blocks = Blocks(channel, usable)
    if blocks.count < FEWEST_BLOCKS // 4:
        return NoiseEstimate(max(_from_differences(channel, usable), floor))
    white = max(blocks.white_variance() ** 0.5, floor)
    if blocks.count < FEWEST_BLOCKS or channel.size < _TINY:
        return NoiseEstimate(white)

    blocking = blocking_sigma(channel, usable)
    if kernel.scale > 1 and (fall := _expected_fall(kernel)) < _STEEP_FALL:
        sigma = _less_aliasing(white, blocks, fall, float(channel.std()))
        return NoiseEstimate(max(sigma, blocking, floor), is_white=not blocking)
    readings, is_erased = _correlated_readings(
        channel, usable, kernel, blocks, white, blocking, floor, is_curved
    )
    if (loudest := _where_loudest(blocks)) > _UNEVEN_SIGN * white:
        readings.append(loudest)
    leak = _LEAK_FACTOR * _detail(blocks, white) / _expected_fall(kernel)
    least = white * max(1 - leak, 0) ** 0.5 / (_WHITE_BIAS + 1 / blocks.count**0.5)
    sigma = max(white, blocking, *readings)
    return NoiseEstimate(sigma, not (blocking or readings), least, is_erased)


def _correlated_readings(
    channel: Array,
    usable: Mask | None,
    kernel: Kernel,
    blocks: Blocks,
    white: float,
    blocking: float,
    floor: float,
    is_curved: bool,
) -> tuple[list[float], bool]:
    """Sigmas from lower frequencies, if the noise shows not to be white, and if it was erased."""

    def sigma_in(band: Band) -> float:
        return math.sqrt(blocks.band_variance(band))

    periodogram = measure_spectrum(channel, usable, _segment_side(kernel))
    middle = sigma_in(MIDDLE)
    guess = max(middle, white) ** 2
    fitted = amplified_variance(periodogram, kernel, guess) ** 0.5 if periodogram else white
    # What the PSF cannot have let through is error, if only the PSF's own.
    stray = unexplained_variance(periodogram, kernel) ** 0.5 if periodogram else 0.0
    readings = [_STRAY_FACTOR * stray] if stray > _STRAY_SIGN * white else []
    is_erased = white < _ERASED * floor and (
        (not blocking and (not periodogram or fitted > _ERASED_SIGN * white))
        or has_fine_grid(channel, usable)
    )
    if is_erased:
        readings += [_TYPICAL_FACTOR * blocks.typical_sigma(MIDDLE), _ERASED_FACTOR * fitted]
    keeps_falling = sigma_in(UPPER) > _FALL_SIGN * max(sigma_in(TOP), floor)
    if middle > _MIDDLE_SIGN * white:
        # Without one of these signs, what the middle band holds is detail.
        is_red = keeps_falling or fitted > _FITTED_SIGN * white
    else:
        is_seconded = stray > _SLIGHT * white or _SLIGHT_MIDDLE * white < middle < _SLIGHT * fitted
        # A curve's harmonics raise the fit as well.
        is_red = not is_curved and fitted > (_SLIGHT if is_seconded else _FITTED_SIGN) * white
    if not (blocking or is_red):
        return readings, is_erased
    cap = max(_CAP_BY_BAND * sigma_in(ABOVE_MIDDLE), _CAP_BY_FIT * fitted)
    return [*readings, fitted, min(_MIDDLE_FACTOR * middle, cap)], is_erased


def _where_loudest(blocks: Blocks) -> float:
    """The white noise that two ninths of the picture reach. Lifted corners have more than most."""
    parts = [part for part in blocks.by_place() if part.count >= 2 * FEWEST_BLOCKS]
    levels = [part.white_variance() for part in parts if part.contrast() < _TEXTURE_SIGN]
    return math.sqrt(sorted([0.0, 0.0, *levels])[-2])


def _detail(blocks: Blocks, white: float) -> float:
    """In the flattest blocks, relative to the noise's variance."""
    return max(blocks.band_variance(LOW) / white**2 - 1, 0)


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
    detail = _detail(blocks, white)
    sigma = white / math.hypot(1, _ALIASING_FACTOR * detail / fall)
    return min(sigma, _MOST_NOISE * spread) if detail > _ALL_TEXTURE else sigma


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
