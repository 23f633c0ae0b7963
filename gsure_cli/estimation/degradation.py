"""All that is known of how one plane came about: its blur, its noise and its range."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from gsure_cli.estimation.noise.model import EXTENSION, NoiseModel
from gsure_cli.estimation.noise.photons import local_level
from gsure_cli.estimation.noise.psf_error import squared_contrast
from gsure_cli.estimation.sample import LEAST_SIGMA
from gsure_cli.estimation.suspicion import Rivals
from gsure_cli.image.findings import Finding
from gsure_cli.image.observation import Observation
from gsure_cli.image.regions import Region
from gsure_cli.image.tones import EIGHT_BITS, Tones
from gsure_cli.image.transfer_curve import Anscombe, Srgb
from gsure_cli.image.units import SPREAD, Units
from gsure_cli.learned.conditions import Conditions
from gsure_cli.operators.kernel import Kernel, Regional, effective_sigma
from gsure_cli.operators.windowed import fill_from_nearest
from gsure_cli.runtime.arrays import Array, Real

if TYPE_CHECKING:  # SciPy's filters are slow to import
    from gsure_cli.estimation.noise.unevenness import Unevenness

# Noise is visible from this share of the picture's deviation on.
_VISIBLE_NOISE = 0.04


@dataclass(frozen=True)
class Degradation:
    """`encode` and `decode` lead from the file's values to those that it is linear in, and back."""

    kernel: Kernel
    noise: NoiseModel
    units: Units
    #: What made the file's values from the light that was blurred; or, without blur, what evens
    #: out their noise.
    curve: Srgb | Anscombe | None = None
    saturated_share: float = 0.0
    #: In the file's values: the least that a solver may reach, and that the result may hold.
    black: float | None = None
    darkest: float | None = None
    regional: Regional | None = None
    #: Whether the solver takes the scene for lights on a smooth background.
    has_background: bool = False
    #: The field's own kernel, once `kernel` is that of one region.
    typical: Kernel | None = None
    #: The root of the plane's typical variance, where that varies from pixel to pixel.
    mean_sigma: float | None = None
    rivals: Rivals = field(default_factory=Rivals)
    findings: tuple[Finding, ...] = ()
    #: For networks, from the file's values; and see `Problem.is_blind`.
    tones: Tones = EIGHT_BITS
    is_blind: bool = False
    #: Only for the unrolled solver.
    conditions: Conditions | None = None
    unevenness: "Unevenness | None" = None

    @property
    def is_flat(self) -> bool:
        return self.units.unit == 0

    @property
    def is_noisy(self) -> bool:
        return not self.is_flat and self.sigma > _VISIBLE_NOISE * SPREAD

    @cached_property
    def passed_power(self) -> float:
        """The noise spectrum's mean over what the PSF passes. All variances here include it."""
        kernel = (self.typical or self.kernel).focal_plane
        return self.noise.spectrum.passed(kernel.weights, kernel.scale, len(self.units.means))

    @property
    def sigma(self) -> float:
        """The typical noise, once encoded."""
        variance = np.mean((self.noise.working_sigmas / self.units.unit) ** 2)
        return self.mean_sigma or math.sqrt(variance * self.passed_power)

    @property
    def brightness_sigma(self) -> float:
        """Of the channels' mean, in the file's units."""
        kernel, channels = self.kernel.focal_plane, len(self.units.means)
        if self.noise.gain:
            sigma = self.sigma * self.units.unit / self.passed_power**0.5
        else:
            sigma = math.hypot(*self.noise.working_sigmas) / channels**0.5
        passed = self.noise.spectrum.passed(kernel.weights, kernel.scale, 1)
        return float(sigma) * math.sqrt(passed / channels)

    @property
    def psf_sigma(self) -> float:
        return effective_sigma((self.typical or self.kernel).average.weights)

    def within(self, region: Region) -> Self:
        if self.regional is None:
            return self
        centre = np.add(region.corner, np.divide(region.size, 2))
        return replace(
            self, kernel=self.regional(self.kernel, centre), regional=None, typical=self.kernel
        )

    def encode(self, values: Array) -> Real:
        return self.units.normalise(self.curve.to_light(values) if self.curve else values)

    def decode(self, image: Real) -> Array:
        values = self.units.restore(image)
        values = self.curve.from_light(values) if self.curve else values
        return values if self.darkest is None else np.maximum(values, self.darkest)

    def of_whole_psf(self, values: Array) -> Array:
        """A solver's light in the unit of the whole PSF, however little of that fits the stack."""
        share, black = self.kernel.share, self.black or 0.0
        return values if share == 1 else black + (values - black) / share

    def within_reach(self, values: Array) -> Array:
        """The reverse of `of_whole_psf`."""
        share, black = self.kernel.share, self.black or 0.0
        return values if share == 1 else black + (values - black) * share

    def variances_at(self, level: Real) -> Array:
        """Of the noise on an encoded level."""
        means, unit = self.units.means.astype(np.float32), np.float32(self.units.unit)
        variances = self.noise.variances(level * unit + means, self.units.unit) * self.passed_power
        return np.asarray(np.maximum(variances, LEAST_SIGMA**2), np.float32)

    def variances(self, part: Observation) -> Array:
        """Of each sample, once encoded."""
        errors = self.error_variances(part) if self.noise.psf_error else 0
        return self.sensor_variances(part) + errors

    def sensor_variances(self, part: Observation) -> Array:
        """The part of them that an exact model would have too."""
        level = np.asarray(_bridged(part), np.float64)
        level = local_level(level) if self.noise.gain or self.curve else level
        magnification = self.curve.slope(level) ** 2 if self.curve else 1
        variances = self.noise.variances(level, self.units.unit)
        if part.has_uneven_depth:
            variances = variances * np.where(part.seen_mask(), np.asarray(part.variances), 1)
        elif self.noise.source == EXTENSION and part.variances is not None:
            variances = np.where(part.seen_mask(), part.variances / self.units.unit**2, variances)
        variances = np.maximum(variances * magnification * self.passed_power, LEAST_SIGMA**2)
        if self.unevenness:
            variances = variances * self.unevenness.factors(self._scores(part, variances))
        return np.asarray(variances)

    def with_unevenness(self, whole: Observation) -> Self:
        from gsure_cli.estimation.noise.unevenness import Unevenness, crossing_bands

        found = (
            Unevenness.of(self._scores(band, self.sensor_variances(band)), band.seen_mask())
            for band in map(whole.within, crossing_bands(whole.size))
        )
        return replace(self, unevenness=next(filter(None, found), None))

    def _scores(self, part: Observation, variances: Array) -> Real:
        return np.asarray(self.encode(_bridged(part)) / np.sqrt(variances, dtype=np.float32))

    def error_variances(self, part: Observation) -> Array:
        """The rest."""
        contrast = squared_contrast(
            self.encode(_bridged(part)), reaches_far=not self.has_background
        )
        return self.noise.psf_error**2 * contrast


def _bridged(part: Observation) -> Array:
    """Holes take the nearest value, so that they add no edges and shift no level."""
    if part.seen is None or not part.seen.any():
        return part.filled()
    values = part.values.copy()
    fill_from_nearest(values, part.seen)
    return values
