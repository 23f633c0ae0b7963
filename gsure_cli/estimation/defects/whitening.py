"""A piece of the picture as a blurred natural scene would have it: the model that defects break."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gsure_cli.estimation.blur.view import View, Windows, power
from gsure_cli.estimation.defects.base import brightness, rough_sigma
from gsure_cli.estimation.noise.blocks import MIDDLE, Blocks, blocking_sigma
from gsure_cli.estimation.noise.photons import fit_variance_line
from gsure_cli.image.observation import Observation
from gsure_cli.image.regions import Region, Tile, cover
from gsure_cli.operators.windowed import nearest_seen
from gsure_cli.runtime.arrays import Array, Mask, Real, Spectrum

# The scene's power falls as this power of the frequency squared, and its level is read up to here.
_FALL, _LEVEL_BAND = 1.15, 0.25
_FILL_STEPS, _HOLE_STEPS, _LEAST_MARGIN = 6, 24, 12
_TILE_SIDE, _OVERLAP = 700, 24
# No PSF is exact, so noise of this share of the picture's deviation is always allowed for.
_VEIL = 0.03
# A codec leaves flat blocks with a falling spectrum, or with under this share of the usual noise.
# Its error is then taken to be a typical block's middle band.
_CODEC_FALL, _ERASED = 1.8, 0.7
_SAMPLED_SIDE = 384


def tiles_of(observation: Observation) -> list[Tile]:
    return cover(observation.size, _TILE_SIDE, np.full(2, _OVERLAP), periodic=False)


def veil_of(observation: Observation, *, where_brightest: bool = False) -> float:
    """The deviation of the noise that the brightness is taken to have."""
    size = tuple(min(n, _SAMPLED_SIDE) for n in observation.size)
    middle = observation.within(Region(tuple(np.subtract(observation.size, size) // 2), size))
    seen = middle.seen_mask()
    grey, sigma = np.where(seen, brightness(middle.values), 0), rough_sigma(observation)
    blocks = Blocks(grey, seen)
    if not blocks.count:
        return sigma
    grain = blocks.band_variance(MIDDLE) ** 0.5
    if blocks.top_fall() > _CODEC_FALL or blocks.white_variance() ** 0.5 < _ERASED * sigma:
        grain = max(grain, blocks.typical_sigma(MIDDLE))
    if where_brightest and (line := fit_variance_line([blocks], 0.0)).is_rising:
        top = np.quantile(
            brightness(observation.values[:, ::3, ::3])[observation.seen_mask()[::3, ::3]], 0.995
        )
        grain = max(grain, max(line.slope * float(top) + line.intercept, 0) ** 0.5)
    spread = np.ptp(np.quantile(grey[seen], (0.16, 0.84))) / 2
    return float(np.hypot(max(sigma, grain, blocking_sigma(grey, seen)), _VEIL * spread))


@dataclass(frozen=True)
class Whitening:
    """In units of the veil."""

    grey: Real
    seen: Mask
    psf: Array

    @classmethod
    def of(cls, part: Observation, psf: Array, veil: float) -> "Whitening":
        seen = part.seen_mask()
        grey = brightness(part.values)
        grey[~seen] = grey[tuple(nearest_seen(seen))] if seen.any() else 0
        return cls((grey - grey.mean()) / np.float32(veil), seen, psf)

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
        shape = (view.laplacian + np.float32(1e-3)) ** np.float32(-_FALL)
        model = shape * self._passed
        is_read = (view.laplacian < _LEVEL_BAND) & (model > 0.05 * shape)
        level = np.mean(power(self._first_spectrum[0][is_read]) / model[is_read])
        return np.asarray(shape * np.float32(level))

    @cached_property
    def expected(self) -> Real:
        return np.asarray(self.scene * self._passed + 1)

    def spectrum(self, *, filled: bool) -> Spectrum:
        """`filled`: with the likeliest values past the frame and in holes, which takes longer."""
        spectrum = self._first_spectrum.copy()
        if filled:
            self.view.fill(spectrum, self.expected, _FILL_STEPS if self.seen.all() else _HOLE_STEPS)
        return spectrum

    def filtered(self, spectrum: Spectrum, gain: Array) -> Real:
        return np.asarray(self.view.crop(self.view.image(spectrum * gain))[0])

    @cached_property
    def _passed(self) -> Real:
        return power(self.view.transfer(self.psf))

    @cached_property
    def _first_spectrum(self) -> Spectrum:
        return self.view.spectrum(self.view.data)
