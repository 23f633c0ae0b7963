"""Richardson-Lucy, for lights on black: it gathers a trail into a point, and cannot ring."""

import numpy as np

from gsure_cli.operators.blur import Blur
from gsure_cli.runtime.arrays import Real

# Enough to gather a trail. More would split it along the errors of the PSF.
_STEPS = 25


def gather_lights(operator: Blur, lights: Real, glow: float) -> Real:
    """`lights` covers the frame, with darkness beyond. Errors under `glow` hardly count."""
    data = operator.pad(lights) + np.float32(glow)
    image = operator.gathered(operator.pad(lights)).clip(0)
    for _ in range(_STEPS):
        image *= operator.gathered(data / (operator.blurred(image).clip(0) + np.float32(glow)))
    return operator.crop(image.clip(0))
