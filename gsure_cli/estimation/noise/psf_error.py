"""The error that an inexact PSF makes, as noise that grows with the picture's local contrast.

Its deviation is `error * sqrt(squared_contrast)`. It shows in the spectrum: an exact PSF leaves
only noise in its zeros, and an inexact one, or one that varies over the frame, leaves scene too.
"""

import numpy as np

from gsure_cli.estimation.scene_fit import fit_levels, scene_spectrum
from gsure_cli.estimation.spectra import Periodogram, measure_spectrum
from gsure_cli.operators.kernel import Kernel
from gsure_cli.operators.noise_spectrum import NoiseSpectrum, power_at
from gsure_cli.operators.smoothing import box_smoothed, gaussian_smoothed
from gsure_cli.runtime.arrays import Array, Mask, Real

# Slopes are taken after a Gaussian of this deviation, in pixels.
_SLOPE_SIGMA = 1.0
# Their squares are averaged by a Gaussian of this deviation, in pixels.
_NEAR_SIGMA = 2.5
# This share of an edge's error lands further off, where the PSF has a faint part wrong.
_FAR_SHARE = 0.4
# It is spread by two box filters of this side, in pixels.
_FAR_SIDE = 41
# The band that the spectrum is fitted in, in cycles a pixel.
_FITTED_BAND = (0.03, 0.3)
# The band where restoration amplifies errors most, in cycles a pixel.
_AMPLIFIED_BAND = (0.05, 0.2)
# The scene's level is free in each half octave and in this many directions.
_DIRECTIONS = 12
# The powers that are tried in the PSF's nulls, as shares of what it passes around them.
_FILLS = np.geomspace(0.003, 1, 18)
# Under an exact PSF, filling the nulls gains up to this log likelihood, in nats a frequency.
_CHANCE_GAIN = 0.015
# From this gain on, the error counts in full.
_CERTAIN_GAIN = 0.035
# This share of the measured error is assumed, which restores real captures best.
_USED_SHARE = 0.5
# An undersampled star's error is this many times what the PSF passes at the Nyquist frequency.
_ALIASING = 0.6
# A smaller error of that kind is ignored.
_NOTABLE_ERROR = 0.02
#: That error is stronger at low frequencies, as the picture's slopes are.
ERROR_SPECTRUM = NoiseSpectrum.of([2, 1.6, 1.3, 1.1, 1, 1])


def squared_contrast(values: Array, *, reaches_far: bool = True) -> Real:
    """The mean squared slope around each pixel, within its plane and for all channels."""
    smooth = gaussian_smoothed(values, _SLOPE_SIGMA, truncate=3)
    steps = (np.diff(smooth, axis=axis, append=smooth.take([-1], axis)) for axis in (-2, -1))
    slopes = np.add(*(np.square(step).mean(axis=0) for step in steps))
    if not reaches_far:
        return box_smoothed(slopes, 3)[None]
    near = gaussian_smoothed(slopes, _NEAR_SIGMA, truncate=3)
    far = box_smoothed(box_smoothed(near, _FAR_SIDE), _FAR_SIDE)
    return np.asarray((near + _FAR_SHARE * (far - near))[None])


def aliasing_error(kernel: Kernel) -> float:
    """A star that is hardly wider than a pixel changes shape with its place: by this share."""
    signs = [(-1.0) ** np.arange(n) for n in kernel.shape]
    passed = (
        abs(signs[0] @ kernel.weights.sum(axis=1)) + abs(signs[1] @ kernel.weights.sum(axis=0))
    ) / 2
    error = round(_ALIASING * float(passed), 2)
    return error if kernel.scale == 1 and error >= _NOTABLE_ERROR else 0.0


def estimate_psf_error(
    grey: Array, usable: Mask | None, kernel: Kernel, noise: NoiseSpectrum, *, is_suspect: bool
) -> float:
    """A PSF that is not `is_suspect` is taken for exact until the picture shows otherwise.

    `noise` is in the units of `grey`.
    """
    width = max(kernel.widths)
    periodogram = measure_spectrum(grey, usable, 64 if width < 17 else 128 if width < 60 else 256)
    # Shorter segments than this blur the zeros away.
    if periodogram is None or periodogram.side < width:
        return 0.0
    stray, gain = _stray_power(periodogram, kernel, noise)
    certainty = 1.0 if is_suspect else np.interp(gain, (_CHANCE_GAIN, _CERTAIN_GAIN), (0, 1))
    if not certainty * stray:
        return 0.0
    contrast = float(
        np.mean(squared_contrast(grey[None])[0], where=True if usable is None else usable)
    )
    return float(_USED_SHARE * certainty * np.sqrt(stray / contrast))


def _stray_power(
    periodogram: Periodogram, kernel: Kernel, noise: NoiseSpectrum
) -> tuple[float, float]:
    """The most likely power in the zeros, and how much likelier it is than none."""
    down, across = periodogram.frequencies()
    radius = np.hypot(down, across)
    used = (radius > max(_FITTED_BAND[0], 2.5 / periodogram.side)) & (radius < _FITTED_BAND[1])
    radius, measured = radius[used], periodogram.power[used]
    rings = (2 * np.log2(radius / _FITTED_BAND[0])).astype(int)
    directions = np.rint(np.arctan2(down, across)[used] / np.pi * _DIRECTIONS).astype(int)
    cells = rings * _DIRECTIONS + directions % _DIRECTIONS

    scene = scene_spectrum((periodogram.side,) * 2)[:, : used.shape[1]][used]
    passed, variance = periodogram.expected(kernel)[used], power_at(noise.luminance, radius**2)
    envelope = (np.bincount(rings, passed / scene) / np.bincount(rings).clip(1))[rings] * scene
    amplified = (radius > _AMPLIFIED_BAND[0]) & (radius < _AMPLIFIED_BAND[1])

    def fit(fill: float) -> tuple[float, float]:
        model = passed + fill * envelope
        level = fit_levels(measured, model, variance, cells, cells.max() + 1)[cells]
        expected = level * model + variance
        cost = np.average(np.log(expected) + measured / expected, weights=1 / radius)
        typical = np.exp(np.log((level * envelope)[amplified] + 1e-30).mean())
        return float(cost), float(fill * typical)

    exact = fit(0.0)
    cost, stray = min(exact, *map(fit, _FILLS))
    return stray, exact[0] - cost
