"""Where the PSF does not hold, the result gives way to the input."""

import numpy as np
from scipy import ndimage

from gsure_cli.image.findings import FALLBACK, Finding, Gravity, percent
from gsure_cli.image.observation import Observation
from gsure_cli.image.regions import Region, Tile
from gsure_cli.learned.judge import JUDGE, contrast_gain, halvings, opinion_in_tiles
from gsure_cli.operators.kernel import Kernel
from gsure_cli.operators.resizing import zoomed_part
from gsure_cli.runtime.arrays import Array

# From this trust on, the result stays exactly as it is. On scenes 30 to 89 the judge is warier
# than it need be.
_FULL_TRUST = 0.8
# Of the change that restoring made. From here on, what was taken back is worth a note.
_NOTABLE = 0.25


class Fallback:
    """It is shown each tile of a plane once."""

    def __init__(self, observation: Observation, kernel: Kernel) -> None:
        self._zoom = 2 ** halvings(max(kernel.widths))
        self._observation = observation
        self._gain = contrast_gain(observation.values, observation.seen)
        self._changed = self._undone = 0.0

    def __call__(self, tile: Tile, restored: Array) -> Array:
        part = self._observation.within(tile.read)
        # What was not seen has no input to go back to.
        before = np.where(part.seen_mask(), part.values, restored).astype(
            restored.dtype, copy=False
        )
        grey_before, grey_after = (self._gain * each.mean(axis=0) for each in (before, restored))
        trust = opinion_in_tiles(grey_before, grey_after, self._zoom).trust
        undone = 1 - (ndimage.gaussian_filter(trust, 0.7) / _FULL_TRUST).clip(0, 1)
        undone = zoomed_part(undone[None], self._zoom * JUDGE.stride, Region.whole(part.size)).clip(
            0, 1
        )
        change, kept = restored - before, tile.kept.within(tile.read).index
        squares = np.square(self._gain * change[kept]).mean(axis=0)
        self._changed += float(squares.sum())
        self._undone += float((squares * undone[kept]).sum())
        return np.asarray(restored - undone * change)

    @property
    def findings(self) -> list[Finding]:
        if not self._undone:
            return []
        share = self._undone / self._changed
        message = f"{percent(share)} of the change was taken back, where the PSF does not hold"
        return [Finding(FALLBACK, message, Gravity.NOTE if share > _NOTABLE else Gravity.DETAIL)]
