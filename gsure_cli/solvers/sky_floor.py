"""The floor under the lights: as smooth as the sky, except where the data clearly lies below it."""

import numpy as np

from gsure_cli.frames.layers import Layers
from gsure_cli.runtime.arrays import Real
from gsure_cli.solvers.problem import Problem

# Absorption counts half from this many deviations on.
_SURE_DIP = 6.0
# The floor sinks further than the blurred data shows. The layers fill in what is too much.
_OVERSHOOT = 2.0
# Of a full sky's weight. Where less is left, the floor hardly moves.
_LEAST_WEIGHT = 0.01


def levelled(
    floor: Real, light: Real, residual: Real, weights: Real, layers: Layers, problem: Problem
) -> Real:
    """Moved by the residual where there is little `light`: near stars it is the PSF's error."""
    operator, sigma = problem.operator, problem.noise.sigma
    brightness = light.clip(0, 1e4 * sigma) / sigma
    weights = weights / (1 + np.square(np.square(brightness)))
    pulls, masses = (layers.beyond(operator.gathered(e)) for e in (weights * residual, weights))
    masses = [each.clip(0) + _LEAST_WEIGHT / sigma**2 / operator.block for each in masses]
    move = pulls[-1] / masses[-1]
    # A dip is judged together with what the floor has sunk already, or it would stall half way.
    deepest, floors = np.zeros_like(move), layers.beyond(floor)
    # Dips as narrow as a star would break a dark lane into beads.
    for layer in range(layers.like_psf + 1, layers.count):
        depth = (pulls[layer] / masses[layer] - move).clip(None, 0)
        sunk = (floors[layer] - floors[-1]).clip(None, 0)
        dip = np.square(depth + sunk) * masses[layer] / (_SURE_DIP * layers.norms[layer]) ** 2
        np.minimum(deepest, layers.analyse(depth * smooth_step(dip))[layer], out=deepest)
    return np.asarray(floor + move + _OVERSHOOT * deepest, np.float32)


def smooth_step(ratio: Real) -> Real:
    """From 0 to 1, through a half where the ratio is 1."""
    power = np.square(np.square(ratio.clip(0, 1e3)))
    return np.asarray(power / (1 + power), np.float32)
