"""A microscope's PSF from its optics, by scalar diffraction (Gibson and Lanni, 1992).

Lengths are in µm, and wavelengths in nm. Planes rise from the coverslip into the sample.
"""

import math
from dataclasses import dataclass

import numpy as np

from gsure_cli.runtime.arrays import Array, Shape

# The PSF reaches this many of its axial FWHM: a pinhole cuts off the rest.
_WIDEFIELD_REACH, _CONFOCAL_REACH = 10.0, 4.0
# Sideways it reaches at least this many lateral FWHM, and at most this many pixels.
_LEAST_REACH, _MOST_PIXELS = 8.0, 48
# Voxels over this share of the FWHM are averaged over; finer ones are sampled at their middle.
_COARSE = 0.75
_FWHM_PARTS, _MOST_PARTS, _MOST_RINGS, _PINHOLE_RINGS = 12, 9, 4000, 300


@dataclass(frozen=True)
class Optics:
    na: float
    wavelength: float
    #: Refractive indices.
    immersion: float
    sample: float
    depth: float = 0.0
    #: None for widefield.
    excitation: float | None = None
    #: Its diameter, in Airy units.
    pinhole: float = 1.0

    @property
    def aperture(self) -> float:
        """Steeper rays do not enter the sample."""
        return min(self.na, self.sample)

    @property
    def lateral_fwhm(self) -> float:
        return 0.514e-3 * self.wavelength / self.aperture

    @property
    def axial_fwhm(self) -> float:
        return 0.886e-3 * self.wavelength / self._axial_band

    @property
    def nyquist(self) -> tuple[float, float]:
        """The largest steps that lose nothing of a widefield image: in depth, and sideways."""
        return (
            0.5e-3 * self.wavelength / self._axial_band,
            0.25e-3 * self.wavelength / self.aperture,
        )

    @property
    def _axial_band(self) -> float:
        return self.immersion - math.sqrt(self.immersion**2 - self.aperture**2)


def draw(optics: Optics, voxel: tuple[float, ...], size: Shape) -> Array:
    """For an image of this size, about its brightest plane; for a flat one, that plane alone."""
    sideways, depths = _LEAST_REACH * optics.lateral_fwhm, np.zeros((1, 1))
    if len(size) == 3:
        reach = optics.axial_fwhm * (_CONFOCAL_REACH if optics.excitation else _WIDEFIELD_REACH)
        reach += abs(_focal_shift(optics)) / 2
        half = min(math.ceil(reach / voxel[0]), size[0] - 1)
        depths = _positions(half, voxel[0], optics.axial_fwhm)
        slope = min(optics.aperture / optics.immersion, 1) * (not optics.excitation)
        sideways = max(sideways, slope * half * voxel[0])
    down, across = (
        _positions(min(math.ceil(sideways / step), _MOST_PIXELS, n - 1), step, optics.lateral_fwhm)
        for step, n in zip(voxel[-2:], size[-2:], strict=True)
    )
    distances = np.hypot(down[:, None, :, None], across[:, None, :])
    radii = _radii(optics, distances.max())
    profiles = _profiles(optics, _focus(optics) + depths.ravel(), radii)
    profiles = profiles.reshape(*depths.shape, -1).mean(axis=1)
    weights = np.array([np.interp(distances, radii, each).mean(axis=(2, 3)) for each in profiles])
    return np.asarray((weights if len(size) == 3 else weights[0]) / weights.sum())


def _positions(half: int, step: float, fwhm: float) -> Array:
    """A row for each voxel."""
    parts = 1 if step < _COARSE * fwhm else min(math.ceil(3 * step / fwhm), _MOST_PARTS)
    return step * (np.arange(-half, half + 1)[:, None] + (np.arange(parts) + 0.5) / parts - 0.5)


def _radii(optics: Optics, farthest: float) -> Array:
    step = max(optics.lateral_fwhm / _FWHM_PARTS, farthest / _MOST_RINGS)
    return np.arange(0, farthest + 2 * step, step)


def _focal_shift(optics: Optics) -> float:
    """Of paraxial rays."""
    return optics.depth * (optics.immersion / optics.sample - 1)


def _focus(optics: Optics) -> float:
    """The position of the stage at which a point looks brightest."""
    if not (shift := _focal_shift(optics)):
        return 0.0
    span = 3 * abs(shift) + optics.axial_fwhm
    tried = np.linspace(-span, span, min(round(48 * span / optics.axial_fwhm), _MOST_RINGS))
    return float(tried[_intensities(optics, optics.wavelength, tried, np.zeros(1)).argmax()])


def _profiles(optics: Optics, depths: Array, radii: Array) -> Array:
    """A row for each depth."""
    if not optics.excitation:
        return _intensities(optics, optics.wavelength, depths, radii)
    # The pinhole collects the emitted light over a disk around each point.
    radius = optics.pinhole * 0.61e-3 * optics.wavelength / optics.na
    wider = _radii(optics, radii[-1] + radius)
    nearest = np.maximum(radii - radius, 0)[:, None]
    spans = radii[:, None] + radius - nearest
    rings = nearest + spans * (np.arange(_PINHOLE_RINGS) + 0.5) / _PINHOLE_RINGS
    cosines = (radii[:, None] ** 2 + rings**2 - radius**2) / (2 * radii[:, None] * rings + 1e-30)
    areas = np.arccos(cosines.clip(-1, 1)) * rings * spans
    emitted = _intensities(optics, optics.wavelength, depths, wider)
    passed = np.array([np.sum(np.interp(rings, wider, each) * areas, axis=1) for each in emitted])
    return np.asarray(passed * _intensities(optics, optics.excitation, depths, radii))


def _intensities(optics: Optics, wavelength: float, depths: Array, radii: Array) -> Array:
    from scipy.special import j0

    wavenumber = 2e3 * np.pi / wavelength
    longest = radii[-1] + np.abs(depths).max() + optics.depth * (optics.sample != optics.immersion)
    count = min(200 + round(2 * wavenumber * longest), _MOST_RINGS)
    sines = optics.aperture * (np.arange(count) + 0.5) / count
    outside, inside = (np.sqrt(n**2 - sines**2) for n in (optics.immersion, optics.sample))
    paths = optics.depth * (inside - outside) - depths[:, None] * outside
    field = (np.exp(1j * wavenumber * paths) * sines) @ j0(wavenumber * np.outer(sines, radii))
    return np.asarray(np.square(np.abs(field / count)))
