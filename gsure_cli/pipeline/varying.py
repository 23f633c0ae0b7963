"""Solve, where no single PSF holds: add the detail that the restorer finds lost."""

import math
from collections.abc import Iterator

import numpy as np

from gsure_cli.estimation.blur.varying import least_side, source_of
from gsure_cli.estimation.degradation import Degradation
from gsure_cli.image.observation import Observation
from gsure_cli.image.regions import Tile
from gsure_cli.learned.levels import lost_detail
from gsure_cli.options.restoration import Options
from gsure_cli.runtime.arrays import Array
from gsure_cli.runtime.progress import RESTORING, Listener, Progress


def solve_varying(
    observation: Observation, degradation: Degradation, options: Options, listener: Listener
) -> Iterator[tuple[Tile, Array]]:
    """The noise stays as it is, so that restored places have the grain of the others."""
    tones, strength, done = degradation.tones, options.strength, 0
    source, gain = source_of(observation, tones), min(strength, math.sqrt(strength))
    listener(Progress(RESTORING, 0.0))
    for region, found in lost_detail(source, observation.size, least_side(options)):
        values = tones.stored(source(region) + np.float32(gain) * found[:-1])
        values = values if degradation.darkest is None else values.clip(degradation.darkest)
        yield Tile(region, region), observation.within(region).with_kept(values)
        done += math.prod(region.size)
        listener(Progress(RESTORING, done / math.prod(observation.size)))
