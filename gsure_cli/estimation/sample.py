"""The part of a plane that its noise and blur are estimated from."""

from dataclasses import dataclass

import numpy as np

from gsure_cli.estimation.noise.blocks import FEWEST_BLOCKS, Blocks
from gsure_cli.estimation.noise.channel import quantum
from gsure_cli.image.observation import Observation
from gsure_cli.image.sampling import sample_regions, some_planes
from gsure_cli.image.units import SPREAD, Units
from gsure_cli.runtime.arrays import Array, Mask, Shape
from gsure_cli.tuning.line_search import tidy

ROUNDING_SIGMA = 12**-0.5
#: In normalised units. Below it, float32 and unsettled open borders are the larger error.
LEAST_SIGMA = 8e-4 * SPREAD
_SAMPLED_PIXELS = 600_000
# A highest or lowest value that this share of the pixels has is clipping, which hides noise.
# Fewer have it by chance, and more may leave too little to measure.
_CLIPPED_SHARES = (0.002, 0.6)
# Counts are told by this many pairs of neighbours with under this sum, in a corner of this side.
_FEWEST_PAIRS, _FAINT, _COUNTED_SIDE, _POISSON_TOLERANCE = 100, 12, 512, 0.15


@dataclass(frozen=True)
class Sample:
    """Its values are `(file's - origin) / unit`, with one origin for all channels."""

    channels: list[Array]
    luminance: Array
    seen: Mask | None
    #: Seen, and not clipped.
    usable: Mask | None
    #: Of the pixels that have the highest value.
    burnt_share: float
    unit: float
    origin: float
    #: The least noise that the values can have, in the file's units.
    floor: float
    #: Whether the lowest value may be no photons at all, rather than clipped.
    may_be_counts: bool
    #: As the file states them, in its units.
    variances: Array | None

    def blocks(self, usable: Mask | None) -> list[Blocks]:
        """Empty if there are too few to fit to."""
        found = [Blocks(channel, usable) for channel in self.channels]
        return found if sum(each.count for each in found) >= FEWEST_BLOCKS else []


def are_counts(part: Observation) -> bool:
    """Whether faint values scatter as Poisson's do: by as many steps squared as they have steps."""
    values = part.values[0][:_COUNTED_SIDE, :_COUNTED_SIDE].astype(np.float64)
    values[~part.seen_mask()[:_COUNTED_SIDE, :_COUNTED_SIDE]] = np.nan
    levels = np.unique(values[np.isfinite(values)])
    if len(levels) < 2:
        return False
    counts = (values - levels[0]) / (levels[1] - levels[0])
    left, right = counts[..., :-1], counts[..., 1:]
    # Given its sum, a pair of like counts differs by the root of that.
    faint = (left + right > 1.5) & (left + right < _FAINT)
    if faint.sum() < _FEWEST_PAIRS or np.nanmax(abs(counts - counts.round())) > 0.01:
        return False
    ratio = np.sum((left - right)[faint] ** 2) / np.sum((left + right)[faint])
    return bool(abs(ratio - 1) < _POISSON_TOLERANCE)


def take_sample(whole: Observation, units: Units, psf_shape: Shape) -> Sample:
    if whole.ndim == 3:
        part = some_planes(whole, _SAMPLED_PIXELS)
    else:
        part = sample_regions(whole, _SAMPLED_PIXELS * whole.scale**2, psf_shape)
    values, origin = part.filled(), float(units.means.mean())
    values = values.astype(np.float32) if values.dtype == np.float16 else values
    seen = part.seen_mask()
    observed = values[:, seen]
    step = quantum(observed[0]) or float(whole.was_rounded or part.values.dtype.kind != "f")
    channels = list((values - origin) / units.unit)
    clipped = ((values == observed.min()) | (values == observed.max())).any(axis=0) & seen
    share = float(clipped.sum() / seen.sum())
    rest = seen & ~clipped
    is_clipping = share > _CLIPPED_SHARES[0] and (
        share < _CLIPPED_SHARES[1] or Blocks(channels[0], rest).count >= FEWEST_BLOCKS
    )
    return Sample(
        channels,
        np.sum(channels, axis=0) / len(values) ** 0.5,
        part.seen,
        rest if is_clipping else part.seen,
        float((observed == observed.max()).any(axis=0).mean()),
        units.unit,
        origin,
        tidy(max(ROUNDING_SIGMA * step, LEAST_SIGMA * units.unit)),
        are_counts(part),
        part.variances,
    )
