"""Read a picture's noise from its statistics, by a regression that `training/noise.py` fits.

It is a small perceptron. It only measures, and never draws a pixel.
"""

import math
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from gsure_cli.estimation.noise.blocks import FEWEST_BLOCKS, HIGH, UNDER_HIGH, Blocks
from gsure_cli.estimation.noise.features import (
    FEWEST,
    blur_features,
    picture_features,
    reference_variance,
)
from gsure_cli.estimation.sample import Sample
from gsure_cli.estimation.spectra import Periodogram, squares
from gsure_cli.image.units import MAD_PER_SIGMA, SPREAD
from gsure_cli.operators.kernel import Kernel
from gsure_cli.operators.noise_spectrum import KNOTS, WHITE, NoiseSpectrum, power_at
from gsure_cli.runtime.arrays import Array

WEIGHTS = Path(__file__).with_name("weights.npz")
#: The outputs are logarithms. This is the index of the odds that the noise is white.
ODDS = 0
#: The index of its variance if it is white.
WHITE_VARIANCE = 1
#: The index of its variance if it is not.
VARIANCE = 2
#: The indices of the powers of luminance and chroma at the knots.
POWERS = slice(3, 3 + 2 * len(KNOTS))
#: From this index on come the uncertainties of those estimates, in the same order.
ESTIMATES = POWERS.stop - 1
# Where blur is undone, assuming too little noise is the worse mistake. So white noise needs these
# log odds for each unit of uncertainty in its log variance.
_SAFER_ODDS = 2.0
# An estimate from fewer blocks never overrules what the user has given.
_SURE_BLOCKS = 80
# A region whose fine DCT coefficients differ in energy by this ratio shows texture, not noise.
_TEXTURE_CONTRAST = 3
# In a picture to be enlarged, coloured noise is capped at this share of its deviation.
_MOST_REDUCED_NOISE = 0.14
# Undoing a typical blur amplifies this frequency most, in cycles a pixel.
_MIDDLE_FREQUENCY = 0.25
# Regular patterns are sought in a periodogram with segments of this side, in pixels.
_PATTERN_SEGMENT = 96
# At most about this many segments are read.
_MOST_SEGMENTS = 30
# They are sought in this band, in cycles a pixel.
_PATTERN_BAND = (0.15, 0.45)
# They raise the band's mean power to over this many times its lower quartile.
_PEAKED = 32


@dataclass(frozen=True)
class MeasuredNoise:
    """In the units of the sample."""

    #: One a channel.
    sigmas: Array
    #: In multiples of them. A codec's error counts as wide as it may be, rather than as it is.
    spectrum: NoiseSpectrum = WHITE
    #: The standard error of the logarithm of `sigma`.
    uncertainty: float = math.inf

    @property
    def sigma(self) -> float:
        return float(np.sqrt(np.mean(self.sigmas**2)))

    @property
    def middle_sigma(self) -> float:
        """Of the luminance, at the frequencies that undoing a typical blur amplifies."""
        return self.sigma * math.sqrt(
            power_at(self.spectrum.luminance, np.array(_MIDDLE_FREQUENCY**2))
        )

    @property
    def finest_sigma(self) -> float:
        """Of the luminance, at the highest frequencies."""
        return self.sigma * self.spectrum.luminance[-1]

    def as_finest(self) -> "MeasuredNoise":
        """White, and as strong as at the highest frequencies. The rest may be relief."""
        return replace(self, sigmas=self.sigmas * self.spectrum.luminance[-1], spectrum=WHITE)


def measure_noise(
    sample: Sample, kernel: Kernel | None, *, has_dark_background: bool
) -> MeasuredNoise:
    """`kernel` is None if the blur is unknown. Under lights, it is the dark background's noise."""
    least, channels = sample.least_variance, len(sample.channels)
    if sample.blocks.count < FEWEST:
        return MeasuredNoise(_without_blocks(sample).clip(least**0.5))
    features = np.r_[
        picture_features(sample, has_dark_background=has_dark_background),
        blur_features(sample, kernel),
    ]
    outputs = regress(features, _layers())
    reference = reference_variance(sample)
    shares = np.array([max(each.white_variance(), least) for each in sample.blocks.channels])
    shares /= shares.mean()
    spreads, count = np.exp(outputs[ESTIMATES:]), sample.blocks.count
    amplifies = kernel is None or not (kernel.is_point or kernel.scale > 1)
    is_white = outputs[ODDS] > amplifies * _SAFER_ODDS * spreads[WHITE_VARIANCE]
    kind = WHITE_VARIANCE if is_white else VARIANCE
    variance = reference * math.exp(outputs[kind])
    uncertainty = float(spreads[kind]) / 2 if count >= _SURE_BLOCKS else math.inf
    if is_white:
        variance = min(variance, max(_most_white(sample.blocks.luminance), reference))
        return MeasuredNoise(np.sqrt((variance * shares).clip(least)), WHITE, uncertainty)
    powers = reference * np.exp(outputs[POWERS][: len(KNOTS) * min(channels, 2)])
    if kernel and kernel.scale > 1:
        # A reduction folds texture into what looks like such noise, and upscaling would erase it.
        kept = min((_MOST_REDUCED_NOISE * SPREAD) ** 2 / variance, 1)
        variance, powers = kept * variance, kept * powers
    noise = MeasuredNoise(np.sqrt((variance * shares).clip(least)), WHITE, uncertainty)
    amplitudes = np.sqrt(powers.clip(least)) / noise.sigma
    return replace(noise, spectrum=NoiseSpectrum.of(amplitudes.tolist()))


def without_patterns(noise: MeasuredNoise, sample: Sample) -> MeasuredNoise:
    """A screen or a weave fills every block, but its power lies in a few peaks of the spectrum.

    The noise is no stronger than what lies between those.
    """
    side = _PATTERN_SEGMENT
    if not len(segments := squares(sample.luminance, sample.seen, side, side // 2, _MOST_SEGMENTS)):
        return noise
    radii = np.hypot(*Periodogram.of(segments[:1]).frequencies())
    band = (radii > _PATTERN_BAND[0]) & (radii < _PATTERN_BAND[1])
    powers = np.array([Periodogram.of(each[None]).power[band] for each in segments])
    if powers.mean() <= _PEAKED * np.quantile(powers.mean(axis=0), 0.25):
        return noise
    # The power of noise is exponential, so its lowest tenth lies under ln(10/9) of its mean.
    floors = np.quantile(powers, 0.1, axis=1) / math.log(10 / 9)
    between = float(floors[powers.mean(axis=1) >= powers.mean() / 2].min())
    if noise.middle_sigma**2 < between:
        return noise
    sigma = math.sqrt(max(between, sample.least_variance))
    return MeasuredNoise(noise.sigmas * sigma / noise.sigma, WHITE, noise.uncertainty)


def _most_white(blocks: Blocks) -> float:
    """That of the loudest place whose fine spectrum is flat. Stripes and weaves are no noise."""
    parts = (part for part in blocks.by_place() if part.count >= FEWEST_BLOCKS)
    spectra = (part.energies[:, HIGH | UNDER_HIGH].mean(axis=0) for part in parts)
    levels = [each.mean() for each in spectra if each.max() < _TEXTURE_CONTRAST * each.min()]
    return float(max(levels, default=math.inf))


def regress(inputs: Array, layers: list[Array]) -> Array:
    """The mean of a few fits, which err apart.

    Each layer is a matrix a fit, whose last row is its bias. The inner ones form residual pairs.
    """

    def through(layer: Array, values: Array) -> Array:
        return np.asarray(values @ layer[:, :-1] + layer[:, -1:])

    first, *inner, last = layers
    hidden = through(first, np.atleast_2d(inputs))
    for widening, narrowing in zip(inner[::2], inner[1::2], strict=True):
        hidden = hidden + through(narrowing, through(widening, hidden).clip(0))
    return np.asarray(through(last, hidden).mean(axis=0).reshape(*inputs.shape[:-1], -1))


@cache
def _layers() -> list[Array]:
    with np.load(WEIGHTS) as file:
        return [file[name].astype(np.float64) for name in file.files]


def _without_blocks(sample: Sample) -> Array:
    if sample.seen is not None:
        from gsure_cli.estimation.noise.scattered import scattered_sigmas  # slow to import

        if (sigmas := scattered_sigmas(sample.channels, sample.seen)) is not None:
            return sigmas
    return np.array([_from_differences(each, sample) for each in sample.channels])


def _from_differences(channel: Array, sample: Sample) -> float:
    """For images with too few blocks: from the median step between neighbours."""
    values = channel if sample.usable is None else np.where(sample.usable, channel, np.nan)
    steps = np.concatenate([np.diff(values, axis=axis).ravel() for axis in (0, 1)])
    steps = np.abs(steps[np.isfinite(steps)])
    return float(np.median(steps)) / (MAD_PER_SIGMA * 2**0.5) if len(steps) else 0.0
