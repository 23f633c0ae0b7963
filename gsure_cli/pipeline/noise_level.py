"""Settle each channel's sigma, and check it afterwards against the residual."""

from dataclasses import dataclass, field

import numpy as np

from gsure_cli.errors import GsureError
from gsure_cli.estimation.noise import NoiseEstimate, estimate_noise, quantum
from gsure_cli.pipeline.excerpt import Excerpt
from gsure_cli.pipeline.regions import sample_regions
from gsure_cli.pipeline.units import SPREAD, Units
from gsure_cli.runtime.arrays import Array, Mask
from gsure_cli.runtime.threads import parallel_map
from gsure_cli.tuning.line_search import tidy

ROUNDING_SIGMA = 12**-0.5
# Below this share of the image's spread, float32 arithmetic is the larger noise.
_LEAST_RELATIVE_SIGMA = 1e-4
_SURVEYED_PIXELS = 600_000
# The rms residual over sigma, outside which the model is in doubt.
_PLAUSIBLE_RESIDUAL = (0.5, 1.25)


@dataclass(frozen=True)
class NoiseLevel:
    #: One a channel, in the file's units.
    sigmas: Array
    source: str
    is_white: bool = True
    warnings: list[str] = field(default_factory=list)


def per_channel(sigmas: tuple[float, ...], channels: int) -> Array:
    if len(sigmas) not in (1, channels):
        raise GsureError(
            f"sigma lists {len(sigmas)} values for {channels} channel(s); give one, or one each"
        )
    return np.broadcast_to(sigmas, channels).astype(np.float64)


def settle_noise(whole: Excerpt, units: Units, given: tuple[float, ...] | None) -> NoiseLevel:
    channels = len(whole.values)
    source = "estimated" if given is None else "given"
    if not units.unit:
        return NoiseLevel(per_channel(given or (0.0,), channels), source)
    sample = sample_regions(whole, _SURVEYED_PIXELS * whole.kernel.scale**2)
    values = sample.values[0] if sample.seen is None else sample.values[0, sample.seen]
    step = quantum(values) or float(values.dtype.kind != "f")
    floor = tidy(max(ROUNDING_SIGMA * step, _LEAST_RELATIVE_SIGMA * SPREAD * units.unit))
    if given is None:
        return _estimated(sample, units, floor)
    sigmas, warnings = per_channel(given, channels), []
    if sigmas.min() < floor:
        warnings.append(
            f"sigma was raised from {sigmas.min():g} to {floor:.3g}, the data's rounding error"
        )
    return NoiseLevel(np.maximum(sigmas, floor), source, warnings=warnings)


def residual_warnings(noise: NoiseLevel, ratio: float, scale: int) -> list[str]:
    """`ratio` is the rms residual over sigma."""
    low, high = _PLAUSIBLE_RESIDUAL
    if ratio > high:
        return [
            f"the residual is {ratio:.2g} times sigma, so sigma is too low or the PSF is wrong; "
            "check --psf and --sigma"
        ]
    # An upscaled image can fit all its data, and an estimated sigma errs upward on purpose.
    if ratio < low and scale == 1 and noise.source == "given" and not noise.warnings:
        return [
            f"the residual is only {ratio:.2g} times sigma, so sigma may be too high; "
            "try --sigma auto"
        ]
    return []


def _estimated(sample: Excerpt, units: Units, floor: float) -> NoiseLevel:
    channels = list((sample.filled() - units.means) / units.unit)
    is_colour = len(units.basis) > 1
    surveyed = [*channels, np.sum(channels, axis=0) / 3**0.5] if is_colour else channels[:1]
    usable = _unclipped(sample)

    def estimate(channel: Array) -> NoiseEstimate:
        return estimate_noise(channel, usable, sample.kernel, floor / units.unit)

    estimates = parallel_map(estimate, surveyed)
    sigmas = np.resize([each.sigma for each in estimates[: len(channels)]], len(channels))
    # JPEG and demosaicing tie the channels' noise together, which adds up in luminance.
    tied = estimates[-1].sigma / np.sqrt(np.mean(sigmas**2))
    sigmas *= tied if tied > 1.08 else 1
    sigmas = np.array([max(tidy(sigma * units.unit), floor) for sigma in sigmas])
    return NoiseLevel(sigmas, "estimated", estimates[-1].is_white)


def _unclipped(sample: Excerpt) -> Mask | None:
    """Leave out a common highest or lowest value, which hides noise, unless little remains."""
    values = sample.filled()
    seen = np.ones(sample.size, bool) if sample.seen is None else sample.seen
    observed = values[:, seen]
    clipped = ((values == observed.min()) | (values == observed.max())).any(axis=0) & seen
    return seen & ~clipped if 0.002 < clipped.sum() / seen.sum() < 0.6 else sample.seen
