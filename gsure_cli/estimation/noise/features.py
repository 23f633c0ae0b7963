"""The statistics that a picture's noise is read from.

Noise shows in flat places and where the PSF passes little. So these are the spectra of blocks, from
the flattest to the busiest and on three scales; what the PSF passes of each band; and the traces
of codecs. Energies are logarithms over a reference variance, so none depends on units.
"""

from functools import partial
from itertools import pairwise

import numpy as np

from gsure_cli.estimation.noise.blocks import HIGH, INDICES, SIDE, Blocks, ColourBlocks
from gsure_cli.estimation.noise.codecs import grid_traces, jpeg_step
from gsure_cli.estimation.sample import Sample
from gsure_cli.estimation.scene_fit import scene_spectrum
from gsure_cli.estimation.sky.background import binned
from gsure_cli.estimation.spectra import Periodogram, fold, transfer_power
from gsure_cli.operators.kernel import Kernel, place
from gsure_cli.runtime.arrays import Array

# Each DCT coefficient's distance from the constant one, in indices.
_RADII = np.hypot(*INDICES)
# Its direction, in radians.
_ANGLES = np.arctan2(*INDICES)
# For each radial band, which coefficients lie in it.
_BANDS = np.array(
    [(low <= _RADII) & (high > _RADII) for low, high in pairwise((1, 1.5, 2.5, 3.7, 5, 6.5, 8, 10))]
)
# Which lie across, diagonally and down.
_SECTORS = np.array([np.digitize(_ANGLES, (0.5, 1.07)) == n for n in range(3)])
# Each band, split into those sectors.
_PARTS = [[part for part in band & _SECTORS if part.any()] for band in _BANDS]
# Blocks are grouped between these quantiles of their activity.
_GROUPS = np.array([0, 0.04, 0.12, 0.3, 0.6, 0.85, 1])
# This share of the blocks counts as flat: the first three groups.
_FLAT = 0.3
# Copies that are binned by these factors add the lower frequencies.
_BINNINGS = (2, 4)
# This many of their lowest bands are used.
_COARSE_BANDS = 4
# The first such copy gives at most this many blocks.
_COARSE_BLOCKS = 2500
#: With fewer blocks than this, the regression is not used.
FEWEST = 6
# The natural logarithm of any ratio of energies is clipped to this range.
_LIMITS = (-7.0, 16.0)
# The edges of the periodogram's rings, in cycles a pixel.
_RINGS = np.array([0.04, 0.08, 0.12, 0.17, 0.23, 0.31, 0.42, 0.71])
# In each ring, this share of the frequencies counts as the PSF's stopband.
_LEAST_PASSED = 0.12
# The PSF's transfer function is sampled on a grid of this side.
_TRANSFER_SIDE = 64


def reference_variance(sample: Sample) -> float:
    """Of white noise, as the highest frequencies of the flattest blocks show it."""
    return max(sample.blocks.luminance.white_variance(), sample.least_variance)


def picture_features(sample: Sample, *, has_dark_background: bool) -> Array:
    """`has_dark_background`: whether the scene is lights on a dark background."""
    reference, blocks = reference_variance(sample), sample.blocks

    relative = partial(_relative, reference=reference)

    def spectra(found: ColourBlocks, bands: int, *, in_detail: bool = False) -> list[Array]:
        """With zeros for what is missing, and a flag that says so."""
        width = bands * (len(_GROUPS) - 1 + 5 * in_detail)
        return [
            np.r_[1, relative(_by_activity(each, bands, in_detail))]
            if each and each.count >= FEWEST
            else np.zeros(1 + width)
            for each in (found.luminance, found.chroma)
        ]

    parts = spectra(blocks, len(_BANDS), in_detail=True)
    values, usable = sample.channels, sample.usable
    for factor in _BINNINGS:
        values = np.stack([2 * binned(channel, 2) for channel in values])
        usable = None if usable is None else binned(usable, 2) > 0.99
        coarse = ColourBlocks.of(values, usable, 2 * _COARSE_BLOCKS // factor)
        parts += spectra(coarse, _COARSE_BANDS)

    whites = [each.white_variance() for each in blocks.channels]
    means = blocks.luminance.means
    low, middle, high = np.quantile(means, (0.05, 0.5, 0.95))
    swings, excess, corner = grid_traces(sample.luminance, sample.usable)
    step = 0.0
    for each in (
        dict.fromkeys([(0, 0), tuple(corner)]) if sample.step and not has_dark_background else ()
    ):
        step = step or jpeg_step(sample.channels * (sample.unit / sample.step), list(each)) or 0.0
    levels = [min(whites), float(np.mean(whites)), max(whites), sample.least_variance, excess]
    levels += [(middle - low) ** 2, (high - middle) ** 2, *_by_place(blocks.luminance)]
    levels.append((step * sample.step / sample.unit) ** 2 / 12 if step else reference)
    steps = [_stated_errors(each) / sample.unit**2 for each in sample.quantisation]
    facts = [
        has_dark_background,
        sample.may_be_counts,
        sample.step > 0,
        step > 0,
        blocks.constant_share,
        np.log(min(blocks.count, 6000)) - 7,
        len(steps),
    ]
    stated = np.zeros((2, len(_BANDS)))
    stated[: len(steps)] = relative(np.array(steps)).reshape(-1, len(_BANDS))
    parts += [relative(levels), swings, np.array(facts, float), stated.ravel()]
    return np.concatenate(parts).astype(np.float32)


def _by_activity(blocks: Blocks, bands: int, in_detail: bool) -> Array:
    """Each band's energy in each group of blocks.

    `in_detail` adds that of the flat blocks in the emptiest direction, since texture has one and
    noise has not; that off the axes, where ramps and blocking leave little; and the median
    coefficient's, which a codec lowers.
    """
    energies = blocks.energies @ (_BANDS.T / _BANDS.sum(axis=1))
    logarithms = np.log(energies + 1e-4 * energies[:, 1:].mean(axis=1, keepdims=True) + 1e-30)
    activities = logarithms.sum(axis=1, keepdims=True) - logarithms
    starts = np.rint(_GROUPS[:-1] * blocks.count).astype(int)
    stops = np.maximum(np.rint(_GROUPS[1:] * blocks.count).astype(int), starts + 1)
    rows = []
    for band in range(bands):
        # Ranking by the other bands adds no bias.
        order = np.argsort(activities[:, band], kind="stable")
        ranked = energies[order, band]
        row = [ranked[start:stop].mean() for start, stop in zip(starts, stops, strict=True)]
        if in_detail:
            flat = blocks.energies[order[: round(_FLAT * blocks.count)]]
            typical, thinned = flat.mean(axis=0), max(blocks.count // 600, 1)
            row.append(min(typical[part].mean() for part in _PARTS[band]))
            off_axes = _BANDS[band] & INDICES.all(axis=0)
            row += [typical[off_axes].mean(), flat[: stops[1], off_axes].mean()]
            row += [np.median(each[::thinned, _BANDS[band]]) for each in (flat, blocks.energies)]
        rows.append(row)
    return np.array(rows)


def _by_place(blocks: Blocks) -> list[float]:
    """The noise of the quietest, a typical and the second loudest ninth of the picture."""
    high = blocks.band_energies(HIGH)
    levels = sorted(np.quantile(high[blocks.ninths == n], 0.3) for n in np.unique(blocks.ninths))
    return [levels[0], levels[len(levels) // 2], levels[max(len(levels) - 2, 0)]]


def _stated_errors(table: Array) -> Array:
    """In each band: the variance of rounding to a JPEG's steps."""
    return np.asarray(_BANDS @ np.square(table.ravel(), dtype=float) / _BANDS.sum(axis=1) / 12)


def blur_features(sample: Sample, kernel: Kernel | None) -> Array:
    """`kernel` is None if the blur is unknown."""
    passed = np.zeros(2 * len(_BANDS) + 4) if kernel is None else _passed(kernel)
    rings = np.zeros(1 + 3 * (len(_RINGS) - 1))
    if periodogram := sample.periodogram:
        powers = _by_ring(periodogram, kernel or place(np.ones((1, 1))))
        rings = np.r_[1, _relative(powers, reference_variance(sample))]
    return np.concatenate([passed, rings])


def _relative(energies: Array | list[float], reference: float) -> Array:
    return np.asarray(np.log(np.divide(energies, reference) + 1e-9).clip(*_LIMITS).ravel())


def _by_ring(periodogram: Periodogram, kernel: Kernel) -> Array:
    """The mean power; that where the PSF passes least; and the most that a scene leaves there."""
    rings, expected = (
        np.digitize(np.hypot(*periodogram.frequencies()), _RINGS),
        periodogram.expected(kernel),
    )
    rows, level = [], np.inf
    for ring in range(1, len(_RINGS)):
        power, model = periodogram.power[rings == ring], expected[rings == ring]
        least = np.argsort(model, kind="stable")[: max(round(_LEAST_PASSED * len(model)), 1)]
        level = min(level, float(power.sum() / model.sum()))
        rows.append([power.mean(), power[least].mean(), level * model[least].mean()])
    return np.array(rows)


def _passed(kernel: Kernel) -> Array:
    """The share of a scene's power that is left in each band: typically, and at least."""
    fine = (_TRANSFER_SIDE * kernel.scale,) * 2
    power = fold(transfer_power(kernel, fine) * scene_spectrum(fine), kernel.scale)
    power /= fold(scene_spectrum(fine), kernel.scale)
    indices = 2 * SIDE * abs(np.fft.fftfreq(_TRANSFER_SIDE))
    nearest = np.rint(indices).astype(int).clip(0, SIDE - 1)
    cells = (SIDE * nearest[:, None] + nearest).ravel()
    means = np.bincount(cells, power.ravel()) / np.bincount(cells)
    shares = [(np.median(means[band]), means[band].min()) for band in _BANDS]

    levels = np.log([*np.sqrt(np.ravel(shares) + 1e-6), means[0], means.mean()])
    return np.append(levels, [kernel.scale > 1, 1])
