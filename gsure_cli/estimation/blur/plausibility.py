"""Whether a kernel is a blur, or only the scene's own repeats: tiles, windows, lines of print.

Such repeats describe a picture briefly too. But they fall into separate pieces, or the scene that
they leave is darker than black.
"""

import numpy as np
from scipy import ndimage

from gsure_cli.estimation.blur.cartoon import cartoon
from gsure_cli.estimation.blur.support import extent
from gsure_cli.estimation.blur.view import View, Windows
from gsure_cli.runtime.arrays import Array

_CARTOON_WEIGHT, _BORDER, _DARKEST = 1e-3, 10, 0.005
# A path may fade out for this share of its extent.
_GAP = 0.15
# As shares of the picture's range: true kernels ring up to the first, and repeats pass the second.
_BELOW_BLACK = (0.12, 0.4)


def plausibility(windows: Windows, psf: Array) -> float:
    """From 0 to 1."""
    bridged = ndimage.binary_dilation(psf > 0, iterations=1 + int(_GAP * extent(psf) / 2))
    pieces, _ = ndimage.label(bridged, np.ones((3, 3)))
    wholeness = max(2 * np.bincount(pieces.ravel(), psf.ravel()).max() - 1, 0) ** 2

    view = View(windows, psf.shape)
    scene = view.crop(cartoon(view, view.data, psf, _CARTOON_WEIGHT)[0])[windows.inside(_BORDER)]
    black = min(windows.black, windows.values.min())
    below = (black - np.quantile(scene, _DARKEST)) / ((windows.values.max() - black) or 1)
    return float(wholeness * np.interp(below, _BELOW_BLACK, (1, 0)))
