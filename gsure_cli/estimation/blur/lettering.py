"""Whether a picture may be print, and on what background."""

import numpy as np
from scipy import ndimage

from gsure_cli.runtime.arrays import Array

# Marks, such as letters, are smaller than this.
_MARK = 41
# Blurred pages hold over 0.8 of their variance in marks, and blurred photos under 0.4.
_PRINT_SHARE = 0.5


def may_be_print(grey: Array) -> bool:
    return bool(_marks(grey).var() > _PRINT_SHARE * grey.var())


def lightness(grey: Array) -> int:
    """1 if the marks are dark on a light background, else -1."""
    return 1 if np.mean(_marks(grey) ** 3) < 0 else -1


def _marks(grey: Array) -> Array:
    return np.asarray(grey - ndimage.uniform_filter(grey, _MARK, axes=(-2, -1)))
