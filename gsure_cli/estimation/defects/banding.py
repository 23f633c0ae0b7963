"""A sensor's offsets from row to row, or from column to column.

They show where the PSF lets nothing through. From there they are taken to be white, and a Wiener
filter parts them from the scene's own profile.
"""

from dataclasses import replace

import numpy as np
from scipy import fft

from gsure_cli.estimation.defects.base import Optics, brightness, rough_sigma
from gsure_cli.image.findings import Finding
from gsure_cli.image.observation import Observation
from gsure_cli.image.units import MAD_PER_SIGMA
from gsure_cli.runtime.arrays import Array

# Each line's mean is taken from about this many of its pixels.
_MOST_SAMPLES = 400
# The profile across the lines is tapered over this many of them at each end.
_TAPER = 12
# Banding is sought only if the PSF passes under this share of the power in its stopband.
_MAX_STOPBAND_POWER = 0.03
# The stopband is this share of the frequencies: those that the PSF passes least.
_STOPBAND_SHARE = 0.25
# Robust means of the lines must show at least this share of the offsets.
_MIN_ROBUST_SHARE = 0.5
# Those means clip the steps between lines at this many noise deviations from their median.
_CLIP_SIGMAS = 4
# Banding has at least this many times the power that noise and scene leave in the stopband.
_MIN_POWER_RATIO = 5
# Banding under this share of the noise's deviation does no harm.
_FAINTEST = 0.2
# The offsets in the two halves of the picture must correlate this well. Few scenes do.
_AGREEMENT = 0.6
# The scene's level is read below this frequency, in cycles a pixel.
_SCENE_BAND = 0.1


def remove_banding(observation: Observation, optics: Optics) -> Observation:
    sigma = rough_sigma(observation)
    for axis, name in enumerate(("row", "column")):
        step = max(observation.size[1 - axis] // _MOST_SAMPLES, 1)
        lines = brightness(observation.values.swapaxes(1, 1 + axis)[..., ::step])
        is_seen = np.ones(lines.shape, bool)
        if observation.seen is not None:
            is_seen = observation.seen.swapaxes(0, axis)[:, ::step]
        offsets = _offsets(
            np.where(is_seen, lines, 0), is_seen, optics.psf.sum(axis=1 - axis), sigma
        )
        if offsets is not None:
            message = f"{name} banding of {offsets.std() / sigma:.2g} times the noise was taken out"
            observation = _without(observation, np.expand_dims(offsets, 1 - axis))
            observation = observation.noting(Finding("banding", message))
    return observation


def _offsets(lines: Array, is_seen: Array, psf: Array, sigma: float) -> Array | None:
    """One for each line, if there is banding. `psf` is across the lines."""
    count, length = lines.shape
    frequencies = np.arange(count) / (2 * count)
    passed = np.abs(np.exp(-2j * np.pi * np.outer(frequencies, np.arange(len(psf)))) @ psf) ** 2
    is_stopped = passed <= np.quantile(passed, _STOPBAND_SHARE)
    if passed[is_stopped].mean() > _MAX_STOPBAND_POWER or not sigma:
        return None
    steps, has_step = np.diff(lines, axis=0), is_seen[1:] & is_seen[:-1]

    # A steep slope that the frame cuts off would spill into every frequency.
    inwards = np.minimum(np.arange(count - 1), np.arange(count - 1)[::-1])
    taper = np.sin(np.pi / 2 * (inwards / min(_TAPER, count // 4)).clip(0, 1)) ** 2

    def spectrum(part: slice, weights: Array = taper) -> Array:
        sums, counts = (
            (steps * has_step)[:, part].sum(axis=1, dtype=float),
            has_step[:, part].sum(axis=1),
        )
        return np.asarray(
            fft.dct(np.r_[0, np.cumsum(weights * sums / counts.clip(1))], norm="ortho")
        )

    left, right = spectrum(np.s_[: length // 2]), spectrum(np.s_[length // 2 :])
    whole = spectrum(np.s_[:])
    shape = passed / np.maximum(frequencies, 1 / count) ** 2
    is_low = (frequencies > 0) & (frequencies < _SCENE_BAND) & ~is_stopped
    scene = shape * np.mean((whole**2 / shape.clip(1e-30))[is_low]) if is_low.any() else 0 * shape
    # A median, since a fence or lines of print have a few strong harmonics there.
    power = float(np.median(np.abs(whole[is_stopped])) / MAD_PER_SIGMA) ** 2
    shared = float(np.mean((left * right)[is_stopped]))
    apart = float(np.mean((left**2 + right**2)[is_stopped])) / 2
    expected = sigma**2 / length + float(scene[is_stopped].mean())
    if (
        power < max(_MIN_POWER_RATIO * expected, (_FAINTEST * sigma) ** 2)
        or shared < _AGREEMENT * apart
    ):
        return None
    whole = spectrum(np.s_[:], np.ones(1))
    whole[0] = 0
    offsets = np.asarray(fft.idct(whole * power / (power + scene), norm="ortho"), np.float32)
    # A line of words raises its rows' means too, but not most of their pixels.
    jumps = np.diff(offsets)
    shown = jumps @ _robust_means(steps, has_step, _CLIP_SIGMAS * sigma)
    return offsets if shown > _MIN_ROBUST_SHARE * (jumps @ jumps) else None


def _robust_means(steps: Array, has_step: Array, reach: float) -> Array:
    """Of each line. Its median alone would round faint offsets away."""
    weights = has_step + 1e-9
    middle = np.quantile(steps, 0.5, 1, keepdims=True, weights=weights, method="inverted_cdf")
    return np.asarray(np.average(steps.clip(middle - reach, middle + reach), 1, weights))


def _without(observation: Observation, offsets: Array) -> Observation:
    """What is clipped, or will be put back, keeps its value."""
    values = observation.values
    stays = np.zeros((), bool) if observation.seen is None else ~observation.seen
    for level in (observation.saturation, observation.floor):
        stays = stays if level is None else stays | (values == level)
    return replace(
        observation,
        values=np.where(stays, values, values - offsets),
        was_rounded=observation.was_rounded or values.dtype.kind != "f",
    )
