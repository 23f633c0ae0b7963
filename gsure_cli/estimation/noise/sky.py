"""The noise of a star field, at the scale of its stars.

Only the flattest blocks are read, and only beyond what the PSF passes well, so crowding is not
taken for noise. Registering, stacking and demosaicing leave less noise in single pixels than in
patches of a star's size; then it is read on a binned copy.
"""

from dataclasses import replace

import numpy as np

from gsure_cli.estimation.noise.blocks import FEWEST_BLOCKS, HIGH, LOW, MIDDLE, Blocks
from gsure_cli.estimation.noise.channel import estimate_noise
from gsure_cli.estimation.noise.model import NoiseModel
from gsure_cli.estimation.sample import Sample
from gsure_cli.estimation.sky.ground import binned
from gsure_cli.operators.kernel import Kernel, effective_sigma
from gsure_cli.runtime.arrays import Array, Mask
from gsure_cli.tuning.line_search import tidy

# The middle band's variance over the highest one's, from which noise is not white.
_COLOURED = 1.5
# Binning leaves the PSF at least this deviation.
_BINNED_SIGMA = 1.0
# Times what the PSF passes of the finest stripes.
_ALIASING, _NOTABLE_ERROR = 0.6, 0.02


def sky_noise(level: NoiseModel, sample: Sample, kernel: Kernel) -> NoiseModel:
    """Completes a photon model, or else makes a Gaussian one."""
    floor = sample.floor / sample.unit
    usable = sample.seen if level.gain else sample.usable
    white, patchy = np.transpose([_variances(c, usable, kernel, floor) for c in sample.channels])
    # Where noise is tied between the channels, it adds up.
    luminance = _variances(sample.luminance, usable, kernel, floor)[1]
    patchy *= max(luminance / patchy.mean() / _COLOURED**0.5, 1)
    base = (level.sigmas / sample.unit) ** 2 if level.gain else white
    sigmas = np.sqrt(base + patchy - white) * sample.unit
    return replace(
        level,
        sigmas=np.array([tidy(each) for each in sigmas]),
        caution=1.0 * bool((patchy > white).any()),
    )


def aliasing_error(kernel: Kernel) -> float:
    """A star that is hardly wider than a pixel changes shape with its place: by this share."""
    signs = [(-1.0) ** np.arange(n) for n in kernel.shape]
    passed = (
        abs(signs[0] @ kernel.weights.sum(axis=1)) + abs(signs[1] @ kernel.weights.sum(axis=0))
    ) / 2
    error = round(_ALIASING * float(passed), 2)
    return error if kernel.scale == 1 and error >= _NOTABLE_ERROR else 0.0


def _variances(
    channel: Array, usable: Mask | None, kernel: Kernel, floor: float
) -> tuple[float, float]:
    """Of the white noise that matches this one in single pixels, and in patches."""
    blocks = Blocks(channel, usable)
    if blocks.count < 4 * FEWEST_BLOCKS:
        variance = estimate_noise(channel, usable, kernel, floor).sigma ** 2
        return variance, variance
    # The typical block also has its share of the noise's outliers, which the flattest lack.
    white = max(blocks.white_variance(), blocks.typical_sigma(HIGH) ** 2, floor**2)
    patchy = blocks.band_variance(MIDDLE)
    if patchy < _COLOURED * blocks.band_variance(HIGH._replace(share=MIDDLE.share)):
        return white, white
    factor = int(effective_sigma(kernel.weights) / kernel.scale / _BINNED_SIGMA)
    if factor > 1:
        whole = None if usable is None else binned(usable, factor) > 0.5
        coarse = Blocks(binned(channel, factor), whole)
        if coarse.count >= FEWEST_BLOCKS:
            patchy = max(patchy, factor**2 * coarse.band_variance(LOW))
    return white, max(patchy, white)
