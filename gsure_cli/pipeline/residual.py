"""The input less the result blurred again."""

import numpy as np

from gsure_cli.estimation.degradation import Degradation
from gsure_cli.image.observation import Observation
from gsure_cli.image.raster import Raster
from gsure_cli.image.regions import cover
from gsure_cli.image.selection import Selection
from gsure_cli.pipeline.degrade import observe
from gsure_cli.runtime.arrays import Array, Real

# The side of the tiles that a large result is blurred again in, in pixels.
_TILE_SIDE = 1024


def reblurred(restored: Array, observation: Observation, degradation: Degradation) -> Real:
    """Along an open border the unseen scene is only guessed."""

    def blurred(values: Array, own: Degradation, boundary: str) -> Array:
        light = own.curve.to_light(values) if own.curve else own.within_reach(values)
        predicted = observe(light, own.kernel, boundary)
        return own.curve.from_light(predicted) if own.curve else predicted

    if observation.ndim == 3 or observation.boundary == "periodic":
        return np.asarray(blurred(restored, degradation, observation.boundary), np.float32)
    side = min(_TILE_SIDE, max(observation.size) / 5) if degradation.regional else _TILE_SIDE
    overlaps = np.array(degradation.kernel.shape) / (2 * observation.scale)
    whole = np.empty((len(restored), *observation.size), np.float32)
    for tile in cover(observation.size, side, overlaps, periodic=False):
        part = restored[tile.read.scaled(observation.scale).index]
        predicted = blurred(part, degradation.within(tile.kept), "open")
        whole[tile.kept.index] = predicted[tile.kept.within(tile.read).index]
    return whole


def blank_residual(image: Raster) -> Raster:
    """Without a value anywhere, and with the input's alpha."""
    residual = image.blank(image.size, np.dtype(np.float32))
    for source, target in zip(image.planes(), residual.planes(), strict=True):
        target[: image.channels], target[image.channels :] = np.nan, source[image.channels :]
    return residual


def store_residual(
    observation: Observation,
    restored: Array,
    degradation: Degradation,
    plane: Array,
    selection: Selection | None,
) -> None:
    """Pixels that did not count stay without a value."""
    values = observation.values - reblurred(restored, observation, degradation)
    plane[selection.box.index if selection else ...] = np.where(
        observation.seen_mask(), values, np.nan
    )
