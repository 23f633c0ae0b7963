"""The part of a plane that its noise and blur are estimated from."""

import numpy as np

from gsure_cli.estimation.blocks import FEWEST_BLOCKS, Blocks
from gsure_cli.estimation.noise import quantum
from gsure_cli.pipeline.excerpt import Excerpt
from gsure_cli.pipeline.regions import sample_regions
from gsure_cli.pipeline.units import SPREAD, Units
from gsure_cli.runtime.arrays import Mask
from gsure_cli.tuning.line_search import tidy

ROUNDING_SIGMA = 12**-0.5
#: In normalised units. Below it, float32 and unsettled open borders are the larger error.
LEAST_SIGMA = 8e-4 * SPREAD
_SURVEYED_PIXELS = 600_000


class Survey:
    """Values are in normalised units, around one `origin` for all channels."""

    def __init__(self, whole: Excerpt, units: Units) -> None:
        sample = sample_regions(whole, _SURVEYED_PIXELS * whole.kernel.scale**2)
        values = sample.filled()
        seen = np.ones(sample.size, bool) if sample.seen is None else sample.seen
        observed = values[:, seen]
        step = quantum(observed[0]) or float(sample.values.dtype.kind != "f")
        self.kernel, self.unit, self.origin = whole.kernel, units.unit, float(units.means.mean())
        #: The least noise that the values can have, in the file's units.
        self.floor = tidy(max(ROUNDING_SIGMA * step, LEAST_SIGMA * units.unit))
        self.channels = list((values - self.origin) / units.unit)
        self.luminance = np.sum(self.channels, axis=0) / len(values) ** 0.5
        self.seen = sample.seen
        # A common highest or lowest value is clipping, which hides noise.
        clipped = ((values == observed.min()) | (values == observed.max())).any(axis=0) & seen
        is_clipping = 0.002 < clipped.sum() / seen.sum() < 0.6
        self.usable: Mask | None = seen & ~clipped if is_clipping else sample.seen

    def blocks(self, usable: Mask | None) -> list[Blocks]:
        """Empty if there are too few to fit to."""
        found = [Blocks(channel, usable) for channel in self.channels]
        return found if sum(each.count for each in found) >= FEWEST_BLOCKS else []
