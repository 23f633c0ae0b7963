"""The last fit of the free-form kernel that was chosen. Its rivals gain nothing by one.

Cartoons first, and then sketches, which have the texture that a cartoon lacks.
"""

from dataclasses import replace

import numpy as np

from gsure_cli.estimation.blur.kernel_fit import strong_edges
from gsure_cli.estimation.blur.refit import PHOTO, Draft, FitSettings, fitted_to, refitted
from gsure_cli.estimation.blur.sketch import deconvolved
from gsure_cli.estimation.blur.support import framed, pruned
from gsure_cli.estimation.blur.view import Windows, power, transfer
from gsure_cli.estimation.spectra import squared_frequencies
from gsure_cli.runtime.arrays import Array

_CARTOONS, _CARTOON_WEIGHT = 4, 7e-4
_ON_CARTOONS = FitSettings(
    edge_factor=0.5, ridge=0.005, damping=0.008, threshold=0.04, reach=2, lens=0.5
)
# A hand's path is thin, and what is thicker is the lens's or the scene's. So the softness that the
# fit leaves out moves, at this rate and within these deviations, until the path has this variance.
_RATE, _LENSES, _PATH_VARIANCE = 0.6, (0.4, 0.9), 0.15
# In cycles a pixel: the edges of the two bands that the thickness is read from.
_BANDS = (0.1, 0.22, 0.36)
# A sketch was made with the kernel, and so tends to confirm it. It therefore allows for a large
# error of the kernel, and the step is lengthened.
_SKETCHES, _SKETCH_ERROR, _STEP = 2, 0.3, 1.5
_ON_SKETCHES = FitSettings(edge_factor=0.7, ridge=0.002, damping=0.015, threshold=0.04, reach=2)


def refined(windows: Windows, psf: Array) -> Array:
    draft, settings = Draft.of(windows, framed(psf, 3)), _ON_CARTOONS
    for _ in range(_CARTOONS):
        variance = settings.lens**2 + _RATE * (thickness(draft.psf) - _PATH_VARIANCE)
        settings = replace(settings, lens=float(np.clip(variance, *np.square(_LENSES)) ** 0.5))
        draft = refitted(draft, _CARTOON_WEIGHT, settings, PHOTO)
    view, psf, settings = draft.view, draft.psf, _ON_SKETCHES
    for _ in range(_SKETCHES):
        image = view.pad(deconvolved(windows, psf, _SKETCH_ERROR))
        edges = strong_edges(view, image, psf.shape, settings.edge_factor, PHOTO.thinnest)
        if (fitted := fitted_to(view, draft.data, edges, psf, settings)).any():
            psf = pruned((psf + _STEP * (fitted / fitted.sum() - psf)).clip(0), settings.threshold)
    return framed(psf, 0)


def thickness(path: Array) -> float:
    """The variance across it. A thin curve's power falls as 1 / f, and a thick one's faster."""
    shape = (2 * max(*path.shape, 64),) * 2
    frequencies = np.sqrt(squared_frequencies(shape)[:, : shape[1] // 2 + 1])
    levelled, bands = power(transfer(path, shape)) * frequencies, np.digitize(frequencies, _BANDS)
    low, high = (levelled[bands == each].mean() for each in (1, 2))
    middles = np.convolve(_BANDS, (0.5, 0.5), "valid")
    return float(np.log(low / high) / (4 * np.pi**2 * np.ptp(middles**2)))
