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
from gsure_cli.operators.kernel import Kernel
from gsure_cli.operators.noise_spectrum import power_at
from gsure_cli.operators.windowed import fill_from_nearest
from gsure_cli.runtime.arrays import Array, Mask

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
    conditions = Conditions(
        coarse,
        middle,
        fine,
        blotches=power(noise.spectrum.chroma, BANDS[0]) if channels > 1 else coarse,
        model_error=_error_power(levels, noise.psf_error, seen),
        kernel_energy=float(np.square(degradation.kernel.average.weights).sum()),
        is_linear=bool(curve or tones.is_compressed),
        is_grey=channels == 1,
    )
    return replace(degradation, tones=tones, conditions=conditions)


def under_white_noise(
    grey: Array, sigma: float, kernel: Kernel, psf_error: float, *, is_linear: bool
) -> Conditions:
    """Of one channel of sRGB values, with white at 1."""
    powers = [3 * sigma**2] * 4
    energy = float(np.square(kernel.weights).sum())
    return Conditions._make([*powers, _error_power(grey, psf_error), energy, is_linear, True])


def _error_power(levels: Array, psf_error: float, seen: Mask | bool = True) -> float:
    slopes = float(squared_contrast(levels)[0].mean(where=seen)) if psf_error else 0.0
    return 3 * _ERROR_POWER * psf_error**2 * slopes
