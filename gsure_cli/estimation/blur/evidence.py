"""One measure for any PSF: how briefly the picture can be described with it.

A filter whitens the picture as the PSF predicts it, and undoes the PSF's phase. The right PSF
leaves little energy, gathered at a few edges. The cost is that of coding each gradient by the
energy around it, plus the filter's log-determinant, which makes it a negative log-likelihood.
So a PSF gains nothing by being narrow or wide, and its 180° turn does worse.
"""

import numpy as np

from gsure_cli.estimation.blur.support import POINT
from gsure_cli.estimation.blur.view import DIRECTIONS, View, Windows, directions, power
from gsure_cli.estimation.scene_fit import LEVELLING, fit_levels, scene_prior
from gsure_cli.operators.named_psf import NamedPsf
from gsure_cli.operators.smoothing import gaussian_smoothed
from gsure_cli.runtime.arrays import Array, Real, Shape

#: What a sharp picture's own optics may look like.
LENSES = [POINT, *(NamedPsf("gaussian", {"sigma": sigma}).draw() for sigma in (0.55, 0.8))]
# Dither: white noise that is taken as added, so that JPEG and the like have no say. It has this
# deviation, and this many times their own.
_DITHER, _DITHER_BY_GRAIN = 0.018, 1.5
# In readings, for directions that hold next to nothing.
_INERTIA = 3
# Few, since every candidate is fitted.
_FIT_STEPS = 4
# No place counts as quieter than this share of the mean energy.
_QUIETEST = 0.02
_FILL_STEPS = 4
_BORDER = 4
# A free-form kernel can learn the scene's own repeats. It pays this many nats for each weight,
# and this many a pixel for each unit of unevenness, which is how those repeats show.
_PRICE_OF_WEIGHT, _PRICE_OF_UNEVENNESS = 3.0, 0.008
# That of a clean, thin path.
_PATH_UNEVENNESS = 0.4


def cost(windows: Windows, psf: Array) -> float:
    """In nats a pixel."""
    view = View(windows, psf.shape)
    transfer = view.transfer(psf)
    steepness = view.laplacian + np.float32(LEVELLING)
    spectrum = view.spectrum(view.data)
    measured = power(spectrum).mean(axis=0) * np.float32(view.data.size / windows.values.size)
    dither = _DITHER**2 + (_DITHER_BY_GRAIN * windows.grain) ** 2
    measured += dither
    model = power(transfer) * scene_prior(view.laplacian)
    expected = _expected_power(measured, model, windows.sigma**2 + dither, view.shape)
    view.fill(spectrum, expected, _FILL_STEPS)

    transfer += 1e-6  # a phase exists even where nothing passes
    spectrum *= transfer.conj() / (np.abs(transfer) * np.sqrt(expected * steepness))
    whitened_dither = dither * np.mean(1 / expected) / 2
    counted = windows.inside(_BORDER)
    total = 0.0
    for difference in view.differences:
        energy = np.square(view.crop(view.image(spectrum * difference)))
        floor = whitened_dither + _QUIETEST * energy[counted].mean()
        around = gaussian_smoothed(energy, 1, truncate=2)[counted]
        total += float(np.log(around + floor).mean(dtype=np.float64)) / 4
    return total + float(np.log(expected).mean(dtype=np.float64)) / 2


def price(windows: Windows, psf: Array) -> float:
    """What a free-form kernel adds to its cost."""
    weights = int(np.count_nonzero(psf))
    unevenness = float(np.log(weights * np.square(psf).sum())) - _PATH_UNEVENNESS
    return _PRICE_OF_WEIGHT * weights / windows.values.size + _PRICE_OF_UNEVENNESS * unevenness


def _expected_power(measured: Real, model: Real, variance: float, shape: Shape) -> Real:
    """With the scene's most likely level in each direction."""
    sectors = directions(shape)
    # Every other row is plenty for so few numbers.
    power_seen, sample, groups = (each[1::2].ravel() for each in (measured, model, sectors))
    levels = fit_levels(power_seen, sample, variance, groups, DIRECTIONS, _INERTIA, _FIT_STEPS)
    return np.asarray(levels[sectors] * model + np.float32(variance))
