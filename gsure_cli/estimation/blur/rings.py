"""Missed focus, from the dark rings that an aperture leaves in the power spectrum.

The spectrum's logarithm is averaged along circles or ellipses, and correlated with a disk's. Smooth
curves are taken out of both, so neither the scene nor a soft lens has a say.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import special

from gsure_cli.estimation.blur.pyramid import Pyramid, reduction
from gsure_cli.estimation.spectra import Periodogram, measure_spectrum
from gsure_cli.operators.named_psf import NamedPsf
from gsure_cli.runtime.arrays import Array

# The radii of the disks that are tried, in pixels.
_RADII = 2 * 1.012 ** np.arange(288)
# Each level of the pyramid that is searched, with the least radius there, in pixels.
_LEVELS = {0: 0, 4: 16}
# The side of the periodogram's segments, in pixels.
_SEGMENT = 192
# A segment resolves a disk's rings only if it is at least this many radii wide.
_RADII_A_SEGMENT = 7
# The smooth trend of the log spectrum is a polynomial of this degree.
_DEGREE = 4
# Its variable is the frequency, raised to this power.
_STRETCH = 0.4
# A real lens leaves at least this share of the power in the nulls of its spectrum.
_MIN_NULL_POWER = 0.05
# This mean square is added to a disk's ripple in log power, so that rings too faint to see score
# low.
_RIPPLE_FLOOR = 1e-3
# The search for an oval changes the logarithm of its axes by each of these in turn.
_OVAL_STEPS = (0.06, 0.06, 0.03, 0.03)
# A step is kept only if it removes this share of the remaining misfit.
_MIN_OVAL_GAIN = 0.25
# Rings count if they correlate with a disk's at least this well.
_LEAST_FIT = 0.4
# A real aperture's rim is as wide as this share of its radius. Its rings do not show that.
_RIM = 0.2
# Two radii within this ratio are readings of the same disk.
_SAME_DISK = 1.25


class Rings(NamedTuple):
    #: The correlation with the disk's, up to 1.
    fit: float
    disk: NamedPsf


def find_rings(pyramid: Pyramid) -> Rings | None:
    """None if the picture shows none, or is too small."""
    peaks = []
    for level, least in _LEVELS.items():
        if not (periodogram := _periodogram(pyramid, level)):
            continue
        most = periodogram.side / _RADII_A_SEGMENT / reduction(level)
        if len(radii := _RADII[(least <= _RADII) & (most > _RADII)]):
            fits = _correlations(periodogram, radii * reduction(level), 0j)
            peaks.append((fits.max(), radii[fits.argmax()], level, periodogram))
    rings = _oval(*max(peaks, key=lambda peak: peak[0])) if peaks else None
    return rings if rings and rings.fit > _LEAST_FIT else None


def sized_by_rings(disk: NamedPsf, pyramid: Pyramid) -> NamedPsf:
    """Other measures add a soft lens to the disk. So do the rings, on the wrong side of a curve."""
    read = rings.disk if (rings := find_rings(pyramid)) else disk
    radii = [each.parameters["radius"] for each in (disk, read)]
    return read if max(radii) < _SAME_DISK * min(radii) else disk


def _periodogram(pyramid: Pyramid, level: int) -> Periodogram | None:
    windows = pyramid.windows(level, _SEGMENT // 2)
    pairs = zip(windows.values, windows.trusted, strict=True)
    found = [each for pair in pairs if (each := measure_spectrum(*pair, _SEGMENT))]
    powers = [each.power for each in found if each.side == found[0].side]
    return Periodogram(np.mean(powers, axis=0)) if powers else None


def _oval(fit: float, radius: float, level: int, spectrum: Periodogram) -> Rings:
    """`stretch` has twice the long axis's angle, and that axis's excess as its size."""
    stretch = 0j
    for step in _OVAL_STEPS:
        radii = radius * 1.012 ** np.arange(-3, 4)
        moves = [stretch + step * 1j**n for n in range(4)]
        fits = np.array([_correlations(spectrum, radii * reduction(level), e) for e in moves])
        if fits.max() > fit + _MIN_OVAL_GAIN * (1 - fit):
            fit, (stretch, radius) = fits.max(), list(product(moves, radii))[fits.argmax()]
    parameters = {"radius": float(f"{radius:.3g}"), "edge": round(float(_RIM * radius), 1)}
    if abs(stretch) > 1e-9:
        ratio, angle = np.exp(2 * abs(stretch)), np.degrees(np.angle(stretch)) / 2 % 180
        parameters |= {"oval": float(f"{ratio:.3g}"), "angle": float(round(angle))}
    return Rings(float(fit), NamedPsf("disk", parameters))


def _correlations(periodogram: Periodogram, radii: Array, stretch: complex) -> Array:
    side, (down, across) = periodogram.side, periodogram.frequencies()
    turned = (across - 1j * down) * np.exp(-0.5j * np.angle(stretch))
    distances = np.hypot(turned.real * np.exp(abs(stretch)), turned.imag / np.exp(abs(stretch)))
    rings = np.rint(1.5 * side * distances).astype(int).ravel()
    counts = np.bincount(rings)
    frequencies = np.arange(len(counts)) / (1.5 * side)
    used = (counts > 0) & (frequencies > 2.5 / side) & (frequencies < 0.45)
    logs = np.bincount(rings, np.log(periodogram.power + 1e-20).ravel())[used] / counts[used]
    frequencies = frequencies[used]

    # Low frequencies stand clear of the noise, so they count for more.
    root, places = frequencies**-0.3, frequencies**_STRETCH
    curves = np.polynomial.legendre.legvander(np.interp(places, places[[0, -1]], (-1, 1)), _DEGREE)
    smooth = np.linalg.qr(root[:, None] * curves)[0]

    def ripples(values: Array) -> Array:
        return np.asarray(values * root - (values * root) @ smooth @ smooth.T)

    seen = ripples(logs)
    trend = np.exp(logs - seen / root)
    of_scene = (1 - trend.min() / trend).clip(0, 1 - _MIN_NULL_POWER)
    # Hann's window leaks as this mean over three frequencies does.
    near = (2 * np.pi * radii[:, None] * (frequencies + n / side) for n in (-1, 0, 1))
    below, at, above = ((2 * special.j1(x) / x) ** 2 * (1 + np.pi * x**3 / 4) for x in near)
    due = ripples(np.log(of_scene * (below + 4 * at + above) / 6 + 1 - of_scene))
    sizes = (np.square(due).sum(axis=1) + _RIPPLE_FLOOR * (root @ root)) * (seen @ seen + 1e-20)
    return np.asarray(due @ seen / np.sqrt(sizes))
