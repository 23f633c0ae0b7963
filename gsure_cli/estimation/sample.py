"""The part of a plane that its noise and blur are estimated from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gsure_cli.estimation.noise.blocks import FEWEST_BLOCKS, ColourBlocks
from gsure_cli.estimation.spectra import Periodogram, measure_spectrum
from gsure_cli.image.observation import Observation
from gsure_cli.image.sampling import some_planes, some_regions
from gsure_cli.image.units import SPREAD, Units
from gsure_cli.runtime.arrays import Array, Mask
from gsure_cli.tuning.line_search import tidy

#: The deviation of the error of rounding, in steps.
ROUNDING_SIGMA = 12**-0.5
#: The least noise that is assumed, in normalised units. Below it, float32 and open borders make the
#: larger error.
LEAST_SIGMA = 8e-4 * SPREAD
# The sample has about this many pixels.
_SAMPLED_PIXELS = 600_000
# The highest and lowest values are clipped if this share of the pixels has them.
_LEAST_CLIPPED = 0.002
# This many places are tried to see whether whole blocks are left between clipped pixels.
_ENOUGH_BLOCKS = 2000
# Values count as evenly rounded only if they take at least this many levels.
_FEWEST_LEVELS = 32
# The side of the periodogram's segments, in pixels.
_SEGMENT = 64
# The test for photon counts needs this many faint pairs of neighbours.
_FEWEST_PAIRS = 100
# A pair is faint if it holds fewer photons than this.
_MAX_PAIR_COUNT = 12
# The test looks at a corner of this side, in pixels.
_COUNTED_SIDE = 512
# The ratio of variance to mean may differ from 1 by this much.
_POISSON_TOLERANCE = 0.15


@dataclass(frozen=True)
class Sample:
    """Its values are `(file's - origin) / unit`, with one origin for all channels."""

    channels: Array
    seen: Mask | None
    #: Seen, and not clipped.
    usable: Mask | None
    #: Of the pixels that have the highest value.
    burnt_share: float
    unit: float
    origin: float
    #: The least noise that the values can have, in the file's units.
    floor: float
    #: Between the levels that they were rounded to, in the file's units; 0 if they were not.
    step: float
    #: Whether the lowest value may be no photons at all, rather than clipped.
    may_be_counts: bool
    #: As the file states them, in its units: each sample's variance, and a JPEG's tables.
    variances: Array | None
    quantisation: tuple[Array, ...]

    @property
    def least_variance(self) -> float:
        return (self.floor / self.unit) ** 2

    @cached_property
    def luminance(self) -> Array:
        return np.asarray(self.channels.sum(axis=0) / len(self.channels) ** 0.5)

    @cached_property
    def periodogram(self) -> Periodogram | None:
        """Of the luminance, where it is usable."""
        return measure_spectrum(self.luminance, self.usable, _SEGMENT)

    @cached_property
    def blocks(self) -> ColourBlocks:
        """Where the values are usable."""
        return ColourBlocks.of(self.channels, self.usable)

    @cached_property
    def seen_blocks(self) -> ColourBlocks:
        """Also where they are the lowest or the highest."""
        return (
            self.blocks if self.usable is self.seen else ColourBlocks.of(self.channels, self.seen)
        )


def are_counts(part: Observation) -> bool:
    """Whether faint values scatter as Poisson's do: by as many steps squared as they have steps."""
    values = part.values[0][:_COUNTED_SIDE, :_COUNTED_SIDE].astype(np.float64)
    values[~part.seen_mask()[:_COUNTED_SIDE, :_COUNTED_SIDE]] = np.nan
    values -= values.min(initial=np.inf, where=np.isfinite(values))
    if (step := values.min(initial=np.inf, where=values > 0)) == np.inf:
        return False
    counts = values / step
    left, right = counts[..., :-1], counts[..., 1:]
    # Given its sum, a pair of like counts differs by the root of that.
    faint = (left + right > 1.5) & (left + right < _MAX_PAIR_COUNT)
    if faint.sum() < _FEWEST_PAIRS or np.nanmax(abs(counts - counts.round())) > 0.01:
        return False
    ratio = np.sum((left - right)[faint] ** 2) / np.sum((left + right)[faint])
    return bool(abs(ratio - 1) < _POISSON_TOLERANCE)


def take_sample(whole: Observation, units: Units) -> Sample:
    part = (some_planes if whole.ndim == 3 else some_regions)(whole, _SAMPLED_PIXELS)
    values, origin = part.filled(), float(units.means.mean())
    values = values.astype(np.float32) if values.dtype == np.float16 else values
    seen = part.seen_mask()
    observed = values.reshape(len(values), -1) if part.seen is None else values[:, seen]
    step = _quantum(observed[0]) or float(whole.was_rounded or part.values.dtype.kind != "f")
    channels = (values - np.float64(origin)) / units.unit
    may_be_counts, highest = are_counts(part), observed.max()
    clipped = ((values == observed.min()) | (values == highest)).any(axis=0) & seen
    share = float(clipped.sum() / seen.sum())
    rest = seen & ~clipped
    is_clipping = (
        share > _LEAST_CLIPPED
        and not may_be_counts
        and ColourBlocks.of(channels[:1], rest, _ENOUGH_BLOCKS).count >= FEWEST_BLOCKS
    )
    return Sample(
        channels,
        part.seen,
        rest if is_clipping else part.seen,
        float((observed == highest).any(axis=0).mean()),
        units.unit,
        origin,
        tidy(max(ROUNDING_SIGMA * step, LEAST_SIGMA * units.unit)),
        step,
        may_be_counts,
        part.variances,
        whole.camera.quantisation[: min(len(values), 2)],
    )


def _quantum(values: Array) -> float:
    """The step between levels, if the values were rounded to a ladder; else 0."""
    levels = np.unique(values.ravel()[:: max(values.size // 50_000, 1)]).astype(np.float64)
    if len(levels) < _FEWEST_LEVELS:
        return 0.0
    gaps = np.diff(levels)
    step = float(np.median(gaps))
    is_ladder = gaps.min() > 0.99 * step and len(levels) < values.size / 4
    return step if is_ladder else 0.0
