"""How the frames' blur differs, read from the spectra of one window of each."""

from functools import cached_property

import numpy as np
from scipy import fft

from gsure_cli.merging.filters import smoothed, thinned
from gsure_cli.merging.local_motion import SMOOTHING, smooth_flow
from gsure_cli.runtime.arrays import Array, Real, Shape

_SECTORS = 6
# A ring holds the scene if this share of its power is common to the frames.
_COHERENT = 0.3
# Frames are shaken if their log amplitudes differ by this much from direction to direction.
_SHAKEN = 0.1
# Seeing is told from at least so many frames.
_FEWEST_IN_SEEING = 12
# In pixels: the least and the most that the air moves parts of a frame by.
_LEAST_JITTER, _MOST_JITTER = 0.15, 3.0
# Three patterns of motion explain less than this share of it. Parallax has no more than three.
# The second holds if the frames' blur varies alike in all directions.
_MOST_ORDERLY = (0.7, 0.85)


class Rings:
    """Of frequencies, half an octave wide."""

    def __init__(self, size: Shape) -> None:
        down, across = fft.fftfreq(size[0])[:, None], fft.rfftfreq(size[1])
        lowest = max(3 / min(size), 0.008)
        #: The middle of each, in cycles a pixel.
        self.frequencies = np.exp2(np.arange(np.log2(lowest) + 0.25, np.log2(0.4), 0.5))
        self._radii = np.hypot(down, across)
        edges = lowest * np.exp2(np.arange(len(self.frequencies) + 1) / 2)
        sectors = np.rint(np.arctan2(down, across) / np.pi * _SECTORS).astype(int) % _SECTORS
        self._cells = (np.digitize(self._radii, edges) * _SECTORS + sectors).ravel()
        self._taper = np.outer(*(np.hanning(n) for n in size)).astype(np.float32) ** 0.75

    def spectrum(self, window: Real) -> Array:
        """Of its slopes, so that a ring's frequencies count alike."""
        return np.asarray(fft.rfft2((window - window.mean()) * self._taper) * self._radii)

    def sums(self, first: Array, second: Array) -> Array:
        """Of the product of two spectra, as `(rings, sectors)`."""
        return self._summed((first * second.conj()).real)

    @cached_property
    def counts(self) -> Array:
        return self._summed(np.ones_like(self._radii))

    def _summed(self, values: Array) -> Array:
        sums = np.bincount(self._cells, values.ravel(), (len(self.frequencies) + 2) * _SECTORS)
        return sums.reshape(-1, _SECTORS)[1:-1]


def _log_amplitudes(windows: Real) -> tuple[Array, Array]:
    """As `(frames, rings, sectors)`, less their mean over the frames; and the cells' sizes.

    Only the rings in which the frames share the scene are kept.
    """
    rings, count = Rings(windows.shape[1:]), len(windows)
    powers = np.array([rings.sums(each, each) for each in map(rings.spectrum, windows)])
    mean = rings.spectrum(windows.mean(axis=0))
    own = powers.mean(axis=0).sum(axis=1)
    shared = (count * rings.sums(mean, mean).sum(axis=1) - own) / (count - 1)
    is_kept = shared > _COHERENT * own
    logs = np.log(powers[:, is_kept] + 1e-6 * own[is_kept, None]) / 2
    return logs - logs.mean(axis=0), rings.counts[is_kept].clip(1).mean(axis=1)


def are_shaken(windows: Real) -> bool:
    """Whether each frame has lost other directions of the finest detail that they share."""
    (logs, sizes), count = _log_amplitudes(windows), len(windows)
    if not len(sizes):
        return False
    # A cell of few frequencies scatters by chance.
    chance = 1 / sizes[-1]
    return bool(logs[:, -1].var(axis=1).mean() * count / (count - 1) - chance > _SHAKEN**2)


def are_in_seeing(windows: Real, *, is_planet: bool) -> bool:
    """Whether the air moves the parts of each frame in a new way."""
    if len(windows) < _FEWEST_IN_SEEING:
        return False
    reference, inside = smoothed(windows.mean(axis=0), SMOOTHING), np.ones_like(windows[0])
    flows = [smooth_flow(reference, smoothed(each, SMOOTHING), inside) for each in windows]
    jitter = np.median([each.deviation for each in flows])
    # A small disc has too few parts for the test of order.
    if is_planet or not _LEAST_JITTER < jitter < _MOST_JITTER:
        return bool(is_planet and jitter < _MOST_JITTER)
    fields = np.array([thinned(e.moves, 1000).ravel() for e in flows if e.moves is not None])
    energies = np.linalg.svdvals(fields) ** 2
    # Shake also seems to move things, but it takes some directions and leaves the others.
    logs, _ = _log_amplitudes(windows)
    is_round = logs.size > 0 and logs.mean(axis=2).var() > logs.var(axis=2).mean()
    return bool(energies[:3].sum() < _MOST_ORDERLY[int(is_round)] * energies.sum())
