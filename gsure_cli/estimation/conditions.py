"""A plane's degradation, in the few figures that the unrolled solver is told."""

from dataclasses import replace

import numpy as np

from gsure_cli.estimation.degradation import Degradation
from gsure_cli.estimation.noise.psf_error import squared_contrast
from gsure_cli.image.observation import Observation
from gsure_cli.image.sampling import sample_regions
from gsure_cli.image.tones import Tones
from gsure_cli.image.transfer_curve import Srgb
from gsure_cli.learned.conditions import BANDS, TOE, Conditions
from gsure_cli.operators.noise_spectrum import power_at
from gsure_cli.operators.windowed import fill_from_nearest

# The conditions are means over a sample of this many pixels.
_SAMPLE_PIXELS = 100_000
# The power that a PSF's error leaves in the middle band, over that error and the slope, squared.
_ERROR_POWER = 4.0


def with_conditions(degradation: Degradation, observation: Observation) -> Degradation:
    noise, curve, channels = degradation.noise, degradation.curve, len(observation.values)
    tones = (
        Tones(0.0, curve.white)
        if isinstance(curve, Srgb)
        else Tones.of(observation.filled(), observation.white)
    )
    sample = sample_regions(observation, _SAMPLE_PIXELS, (1, 1))
    values, seen = sample.values.astype(np.float64), sample.seen_mask()
    fill_from_nearest(values, seen)
    levels, variances = tones.levels(values), noise.variances(values, tones.span)
    if tones.is_compressed:
        # HDR is linear light, which the networks see through a root.
        levels = np.sqrt(levels.clip(0) + TOE)
        variances = variances / np.square(2 * levels)
    variance = float(np.broadcast_to(variances, values.shape)[:, seen].mean())
    # Grey stands for three equal channels, whose luminance holds the noise of all.
    variance *= 3 / channels

    def power(amplitudes: tuple[float, ...], band: tuple[float, float]) -> float:
        radii = np.linspace(*band, 9)
        return variance * float(np.average(power_at(amplitudes, radii**2), weights=radii))

    coarse, middle, fine = (power(noise.spectrum.luminance, band) for band in BANDS)
    slopes = float(squared_contrast(levels)[0, seen].mean()) if noise.psf_error else 0.0
    conditions = Conditions(
        coarse,
        middle,
        fine,
        blotches=power(noise.spectrum.chroma, BANDS[0]) if channels > 1 else coarse,
        model_error=3 * _ERROR_POWER * noise.psf_error**2 * slopes,
        kernel_energy=float(np.square(degradation.kernel.average.weights).sum()),
        is_linear=bool(curve or tones.is_compressed),
        is_grey=channels == 1,
    )
    return replace(degradation, tones=tones, conditions=conditions)
