"""Dilation and erosion of masks by a square: SciPy's maximum and minimum filters, far quicker."""

import numpy as np

from gsure_cli.runtime.arrays import Mask


def dilated(mask: Mask, side: int) -> Mask:
    """Over the last two axes. An even square reaches one pixel further forward than back."""
    for axis in (-2, -1):
        lines, mask = mask.swapaxes(axis, -1), mask.copy()
        grown = mask.swapaxes(axis, -1)
        for shift in range(1, side // 2 + 1):
            grown[..., shift:] |= lines[..., :-shift]
            if 2 * shift < side:
                grown[..., :-shift] |= lines[..., shift:]
    return mask


def eroded(mask: Mask, side: int) -> Mask:
    """The frame itself takes nothing away."""
    return np.logical_not(dilated(~mask, side))
