"""How well a PSF predicts a picture from a restoration that has not seen it exactly.

Noise is added to the picture before it is restored. A restoration that has the least squared error
is uncorrelated with its own error, so regressing the clean picture on it has no bias. The ringing
that a wrong PSF would leave drowns in that noise, and stays in the residual instead.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from gsure_cli.estimation.blur.kernel_fit import Equations
from gsure_cli.estimation.blur.sketch import BURNT, restored_levels
from gsure_cli.estimation.blur.view import View, Windows, power
from gsure_cli.image.transfer_curve import Srgb
from gsure_cli.operators.morphology import dilated
from gsure_cli.operators.smoothing import box_smoothed, gaussian_smoothed
from gsure_cli.operators.windowed import fade_across_margin
from gsure_cli.runtime.arrays import Array, Mask, Real, Spectrum

# The deviation of the added noise, where that of the picture is `CONTRAST`.
_ADDED_NOISE = 0.04
# The error that the solver is told the PSF has, as `--psf-error` gives it.
_ERROR = 0.1
# The residual's variance is measured under a Gaussian of this deviation, in pixels.
_LOCAL = 3.0
# This share of its mean is added, so that no flat place outweighs the rest.
_VARIANCE_FLOOR = 0.5
# Its spectrum is averaged over this many frequencies on each axis.
_SPECTRUM_SMOOTHING = 9
# This share of that spectrum's mean is added.
_SPECTRUM_FLOOR = 0.05
# Shading says nothing of a PSF, so frequencies under the root of this, in radians a pixel, fade.
_SHADING = 0.02
# The restoration absorbs a part of the PSF's error, so a fit goes this many times as far.
_OVERSHOOT = 1.5
_CURVE = Srgb(1)


@dataclass(frozen=True, eq=False)
class Prediction:
    """Its images have white at 1, and are linear light if the blur acted on that."""

    view: View
    psf: Array
    is_in_light: bool
    scene: Real

    @classmethod
    def of(cls, windows: Windows, psf: Array, *, is_in_light: bool, seed: int = 0) -> "Prediction":
        noise = np.random.default_rng(seed).standard_normal(windows.values.shape, np.float32)
        noisier = replace(windows, sigma=math.hypot(windows.sigma, _ADDED_NOISE))
        scene = restored_levels(
            noisier, psf, is_in_light, psf_error=_ERROR, noise=_ADDED_NOISE * noise
        )
        return cls(View(windows, psf.shape), psf, is_in_light, scene)

    @cached_property
    def shown(self) -> Real:
        """The picture's own values."""
        return self.view.windows.tones.levels(self.view.windows.values)

    @cached_property
    def counted(self) -> Mask:
        """Where the picture is not clipped, and all of the scene that it shows is known."""
        inside = self.view.windows.inside(*(n // 2 + 1 for n in self.psf.shape))
        return np.asarray(inside & ~dilated(self.shown > BURNT, 3))

    @cached_property
    def residual(self) -> Real:
        data = _CURVE.to_light(self.shown) if self.is_in_light else self.shown
        return np.asarray((data - self.blurred(self.scene)) * self.counted, np.float32)

    def blurred(self, image: Array) -> Real:
        return self.view.crop(self.view.image(self._spectrum(image) * self.view.transfer(self.psf)))

    def equations(self) -> Equations:
        """Weighted by the inverse of the residual's variance, at each place and frequency."""
        view = self.view
        slopes = _CURVE.slope(box_smoothed(self.shown, 5)) if self.is_in_light else 1.0
        weights = precisions(self.residual / slopes, self.counted) / slopes**2
        spectrum = power(view.spectrum(view.pad(self.residual * np.sqrt(weights)))).mean(axis=0)
        spectrum = ndimage.uniform_filter(spectrum, _SPECTRUM_SMOOTHING, mode=("wrap", "reflect"))
        whitening = view.laplacian / (view.laplacian + np.float32(_SHADING))
        whitening = np.sqrt(whitening / (spectrum / (spectrum.mean() or 1) + _SPECTRUM_FLOOR))
        residual = view.image(view.spectrum(view.pad(self.residual)) * whitening)
        scene = self._spectrum(self.scene) * whitening
        slope = (scene.conj() * view.spectrum(residual * view.pad(weights))).sum(axis=0)
        # Each place of the scene shows in the picture as far as the PSF reaches.
        spread = np.sqrt(box_smoothed(weights, max(self.psf.shape) // 2 | 1))
        energy = power(view.spectrum(view.image(scene) * view.pad(spread))).sum(axis=0)
        return Equations(view, energy, _OVERSHOOT * slope + energy * view.transfer(self.psf))

    def _spectrum(self, image: Array) -> Spectrum:
        padded = self.view.pad(np.asarray(image, np.float32))
        return self.view.spectrum(fade_across_margin(padded, self.view.windows.size))


def precisions(residual: Array, counted: Mask) -> Real:
    """The inverse of its variance around each place, and 0 where it does not count."""
    variances = gaussian_smoothed(np.square(residual), _LOCAL)
    floor = _VARIANCE_FLOOR * variances.sum(where=counted) / max(counted.sum(), 1) + 1e-12
    return np.asarray(counted / (variances + floor), np.float32)
