"""A piece of the picture as a blurred natural scene would have it: the model that defects break."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from gsure_cli.estimation.blur.view import View, Windows, power
from gsure_cli.estimation.defects.base import brightness, rough_sigma
from gsure_cli.estimation.noise.measure import measure_noise
from gsure_cli.estimation.noise.photons import fit_variance_line
from gsure_cli.estimation.sample import take_sample
from gsure_cli.estimation.scene_fit import fit_levels, scene_prior
from gsure_cli.image.observation import Observation
from gsure_cli.image.regions import Region, Tile, cover
from gsure_cli.image.units import Units
from gsure_cli.operators.windowed import fill_from_nearest
from gsure_cli.runtime.arrays import Array, Mask, Real, Spectrum

# The scene's level is read up to this squared frequency, in radians a pixel. Defects lie above it.
_LEVEL_BAND = 0.25
# This many steps of conjugate gradients fill the margin past the frame.
_FILL_STEPS = 6
# This many are taken where the picture has holes too.
_HOLE_STEPS = 24
# That margin is at least this many pixels wide.
_LEAST_MARGIN = 12
# The side of the tiles that a large picture is searched in, in pixels.
_TILE_SIDE = 700
# They overlap by this many pixels.
_OVERLAP = 24
# No PSF is exact, so noise of this share of the picture's deviation is always allowed for.
_MODEL_ERROR = 0.03
# The noise is measured on a square of this side in the picture's middle, in pixels.
_SAMPLED_SIDE = 384


def tiles_of(observation: Observation) -> list[Tile]:
    return cover(observation.size, _TILE_SIDE, np.full(2, _OVERLAP), periodic=False)


def with_model_error(sigma: float, spread: float) -> float:
    """The noise floor: the deviation of the white noise that a picture is tested under."""
    return math.hypot(sigma, _MODEL_ERROR * spread)


class NoiseFloors(NamedTuple):
    """Those of the brightness; 0 if it is constant."""

    usual: float
    where_brightest: float


# A detector that finds nothing passes its observation on, and the next need not measure again.
_measured: WeakKeyDictionary[Observation, NoiseFloors] = WeakKeyDictionary()


def noise_floors(observation: Observation) -> NoiseFloors:
    if observation not in _measured:
        _measured[observation] = _measure_floors(observation)
    return _measured[observation]


def _measure_floors(observation: Observation) -> NoiseFloors:
    size = tuple(min(n, _SAMPLED_SIDE) for n in observation.size)
    middle = observation.within(Region(tuple(np.subtract(observation.size, size) // 2), size))
    sigma, seen = rough_sigma(observation), middle.seen_mask()
    if not seen.any() or not (units := Units.of(middle.values, middle.seen)).unit:
        return NoiseFloors(sigma, sigma)
    sample = take_sample(middle, units)
    shown = measure_noise(sample, None, has_dark_background=observation.has_dark_background)
    usual = brightest = shown.middle_sigma**2
    if sample.blocks.count:
        line = fit_variance_line([sample.blocks.luminance], 0.0)
        grey = brightness(observation.values[:, ::3, ::3])[observation.seen_mask()[::3, ::3]]
        top = (np.quantile(grey, 0.995) - sample.origin) / sample.unit * len(sample.channels) ** 0.5
        brightest = max(usual, line.is_rising * (line.slope * float(top) + line.intercept))
    sigmas = (sample.unit * math.sqrt(each / len(sample.channels)) for each in (usual, brightest))
    spread = np.ptp(np.quantile(brightness(middle.values)[seen], (0.16, 0.84))) / 2
    return NoiseFloors(*(with_model_error(max(each, sigma), float(spread)) for each in sigmas))


@dataclass(frozen=True)
class Whitening:
    """In units of the noise floor."""

    grey: Real
    seen: Mask
    psf: Array

    @classmethod
    def of(cls, part: Observation, psf: Array, floor: float) -> "Whitening":
        seen = part.seen_mask()
        grey = brightness(part.values)
        grey[~seen] = 0  # in case none is seen
        fill_from_nearest(grey, seen)
        return cls((grey - grey.mean()) / np.float32(floor), seen, psf)

    @cached_property
    def view(self) -> View:
        return View(
            Windows(self.grey[None], self.seen[None], 1.0),
            tuple(max(n, _LEAST_MARGIN) for n in self.psf.shape),
        )

    @cached_property
    def scene(self) -> Real:
        """The power of the sharp scene."""
        view = self.view
        shape = scene_prior(view.laplacian)
        is_read = (view.laplacian < _LEVEL_BAND) & (self._passed > 0.05)
        measured, model = power(self._first_spectrum[0][is_read]), (shape * self._passed)[is_read]
        level = fit_levels(measured, model, 1.0)[0]
        return np.asarray(shape * np.float32(level))

    @cached_property
    def expected(self) -> Real:
        return np.asarray(self.scene * self._passed + 1)

    def spectrum(self, *, filled: bool) -> Spectrum:
        """`filled`: with the likeliest values past the frame and in holes, which takes longer."""
        spectrum = self._first_spectrum.copy()
        if filled:
            self.fill(spectrum)
        return spectrum

    def fill(self, spectrum: Spectrum) -> None:
        self.view.fill(spectrum, self.expected, _FILL_STEPS if self.seen.all() else _HOLE_STEPS)

    def filtered(self, spectrum: Spectrum, gain: Array) -> Real:
        return np.asarray(self.view.crop(self.view.image(spectrum * gain))[0])

    @cached_property
    def _passed(self) -> Real:
        return power(self.view.transfer(self.psf))

    @cached_property
    def _first_spectrum(self) -> Spectrum:
        return self.view.spectrum(self.view.data)
