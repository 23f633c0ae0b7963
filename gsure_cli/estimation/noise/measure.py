"""Read a picture's noise from its statistics, by a regression that `training/noise.py` fits.

It is a small perceptron. It only measures, and never draws a pixel.
"""

import math
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from gsure_cli.estimation.noise.features import (
    FEWEST,
    blur_features,
    picture_features,
    reference_variance,
)
from gsure_cli.estimation.sample import Sample
from gsure_cli.operators.kernel import Kernel
from gsure_cli.operators.noise_spectrum import KNOTS, WHITE, NoiseSpectrum, power_at
from gsure_cli.runtime.arrays import Array

WEIGHTS = Path(__file__).with_name("weights.npz")
#: Its outputs are logarithms. First come the odds that the noise is white. Then its variance if it
#: is; and if it is not, its variance and the powers of luminance and chroma at the knots. Last come
#: the uncertainties of these, in the same order.
ODDS, WHITE_VARIANCE, VARIANCE, POWERS = 0, 1, 2, slice(3, 3 + 2 * len(KNOTS))
ESTIMATES = POWERS.stop - 1
# Where a blur is undone, too little noise is by far the worse mistake: worth these log odds.
_SAFER_ODDS = 2.0
# Noise is white if correlation has less weight, or would change its powers' logarithms by less.
_LEAST_WEIGHT, _LEAST_EXCESS = 0.15, 0.3
# In cycles a pixel.
_MIDDLE = 0.25
_MEDIAN_OF_NORMAL = 0.6745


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
        return self.sigma * math.sqrt(power_at(self.spectrum.luminance, np.array(_MIDDLE**2)))

    @property
    def finest_sigma(self) -> float:
        """Of the luminance, at the highest frequencies."""
        return self.sigma * self.spectrum.luminance[-1]


def measure_noise(sample: Sample, kernel: Kernel | None, *, is_lights: bool) -> MeasuredNoise:
    """`kernel` is None if the blur is unknown. Under lights, it is the dark ground's noise."""
    least, channels = sample.least_variance, len(sample.channels)
    if sample.blocks.count < FEWEST:
        sigmas = np.array([_from_differences(each, sample) for each in sample.channels])
        return MeasuredNoise(sigmas.clip(least**0.5))
    features = np.r_[picture_features(sample, is_lights=is_lights), blur_features(sample, kernel)]
    outputs = regress(features, _layers())
    reference = reference_variance(sample)
    shares = np.array([max(each.white_variance(), least) for each in sample.blocks.channels])
    shares /= shares.mean()
    amplifies = kernel is None or not (kernel.is_point or kernel.scale > 1)
    # How far it is taken for correlated.
    weight = 1 / (1 + math.exp(min(outputs[ODDS] - amplifies * _SAFER_ODDS, 50)))
    excess = outputs[POWERS][: len(KNOTS) * min(channels, 2)] - outputs[WHITE_VARIANCE]
    if weight < _LEAST_WEIGHT or weight * abs(excess).max() < _LEAST_EXCESS:
        weight = 0.0

    def blended(first: int) -> float:
        return float(
            (1 - weight) * outputs[first + WHITE_VARIANCE] + weight * outputs[first + VARIANCE]
        )

    variances = (reference * math.exp(blended(0)) * shares).clip(least)
    noise = MeasuredNoise(np.sqrt(variances), WHITE, math.exp(blended(ESTIMATES)) / 2)
    if not weight:
        return noise
    powers = (reference * np.exp(outputs[WHITE_VARIANCE] + weight * excess)).clip(least)
    return replace(noise, spectrum=NoiseSpectrum.of((np.sqrt(powers) / noise.sigma).tolist()))


def regress(inputs: Array, layers: list[Array]) -> Array:
    """Each layer is a matrix whose last row is its bias. The inner ones form residual pairs."""
    first, *inner, last = layers
    hidden = inputs @ first[:-1] + first[-1]
    for widening, narrowing in zip(inner[::2], inner[1::2], strict=True):
        active = (hidden @ widening[:-1] + widening[-1]).clip(0)
        hidden = hidden + active @ narrowing[:-1] + narrowing[-1]
    return np.asarray(hidden @ last[:-1] + last[-1])


@cache
def _layers() -> list[Array]:
    with np.load(WEIGHTS) as file:
        return [file[name].astype(np.float64) for name in file.files]


def _from_differences(channel: Array, sample: Sample) -> float:
    """For images with too few blocks: from the median step between neighbours."""
    values = channel if sample.usable is None else np.where(sample.usable, channel, np.nan)
    steps = np.concatenate([np.diff(values, axis=axis).ravel() for axis in (0, 1)])
    steps = np.abs(steps[np.isfinite(steps)])
    return float(np.median(steps)) / (_MEDIAN_OF_NORMAL * 2**0.5) if len(steps) else 0.0
