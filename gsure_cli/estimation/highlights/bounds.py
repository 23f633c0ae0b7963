"""Which samples are only bounds on the light, and whether they are lamps or whole areas."""

from dataclasses import replace

import numpy as np

from gsure_cli.image.observation import Observation
from gsure_cli.operators.morphology import dilated
from gsure_cli.runtime.arrays import Array, Mask

# Of a plane's pixels.
_MOST_LAMPS = 0.03
# Beside a lamp, values from this share of its level on are too steep, and often too softly
# clipped, to be trusted.
_FLANK = 1 / 3


def are_areas(saturated_share: float) -> bool:
    """Such as paper or the sky, which are hardly brighter than white. Else they are lamps."""
    return saturated_share > _MOST_LAMPS


def is_white_by_nature(observation: Observation) -> bool:
    """Then saturation is no news to the user."""
    is_snapshot = observation.white == 255 and not observation.has_dark_background
    return is_snapshot and are_areas(observation.saturated_share(in_all=True))


def bound_sides(part: Observation, plane_share: float, *, has_flanks: bool) -> Array | None:
    """See `Problem.bound_sides`. `plane_share` is the saturated one of the part's whole plane."""
    saturated = _saturated(part, plane_share, has_flanks)
    sides = None if saturated is None else saturated.astype(np.int8)
    if part.floor is None:
        return sides
    black = replace(part, saturation=None).clipped().astype(np.int8)
    return np.asarray(-black if sides is None else sides - black) if black.any() else sides


def _saturated(part: Observation, plane_share: float, has_flanks: bool) -> Mask | None:
    if (level := part.saturation) is None or not 0 < plane_share < 1:
        return None
    if not (saturated := part.at_least(level)).any():
        return None
    if are_areas(plane_share) or part.ndim == 3 or not has_flanks:
        return saturated
    return np.asarray(saturated | (dilated(saturated, 3) & part.at_least(_FLANK * level)))
