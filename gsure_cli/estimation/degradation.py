"""All that is known of how one plane came about: its blur, its noise and its range."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from gsure_cli.estimation.noise.model import EXTENSION, NoiseModel
from gsure_cli.estimation.noise.photons import local_level
from gsure_cli.estimation.noise.psf_error import squared_contrast
from gsure_cli.estimation.sample import LEAST_SIGMA
from gsure_cli.estimation.suspicion import Rivals
from gsure_cli.image.findings import Finding
from gsure_cli.image.observation import Observation
from gsure_cli.image.regions import Region
from gsure_cli.image.transfer_curve import Srgb
from gsure_cli.image.units import Units
from gsure_cli.operators.kernel import Kernel, Regional, effective_sigma
from gsure_cli.runtime.arrays import Array, Real


@dataclass(frozen=True)
class Degradation:
    """`encode` and `decode` lead from the file's values to those that it is linear in, and back."""

    kernel: Kernel
    noise: NoiseModel
    units: Units
    #: What made the file's values from the light that was blurred, if they differ.
    curve: Srgb | None = None
    saturated_share: float = 0.0
    #: In the file's values: the least that a solver may reach, and that the result may hold.
    black: float | None = None
    darkest: float | None = None
    regional: Regional | None = None
    #: The field's own kernel, once `kernel` is that of one region.
    typical: Kernel | None = None
    #: The root of the plane's typical variance, where that varies from pixel to pixel.
    mean_sigma: float | None = None
    rivals: Rivals = field(default_factory=Rivals)
    findings: tuple[Finding, ...] = ()

    @property
    def is_flat(self) -> bool:
        return self.units.unit == 0

    @property
    def sigma(self) -> float:
        """The typical noise, once encoded."""
        white = float(np.sqrt(np.mean((self.noise.working_sigmas / self.units.unit) ** 2)))
        return self.mean_sigma or white

    @property
    def brightness_sigma(self) -> float:
        """Of the channels' mean, in the file's units."""
        channels = len(self.units.means)
        white = math.hypot(*self.noise.working_sigmas) / channels**0.5
        return float(self.sigma * self.units.unit if self.noise.gain else white) / math.sqrt(
            channels
        )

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

    def variances_at(self, level: Real) -> Array:
        """Of the noise on an encoded level."""
        means, unit = self.units.means.astype(np.float32), np.float32(self.units.unit)
        variances = self.noise.variances(level * unit + means, self.units.unit)
        return np.asarray(np.maximum(variances, LEAST_SIGMA**2), np.float32)

    def variances(self, part: Observation) -> Array:
        """Of each sample's noise, once encoded."""
        values = part.filled()
        level = local_level(np.asarray(values, np.float64))
        magnification = self.curve.slope(level) ** 2 if self.curve else 1
        variances = self.noise.variances(level, self.units.unit)
        if self.noise.source == EXTENSION and part.variances is not None:
            variances = np.where(part.seen_mask(), part.variances / self.units.unit**2, variances)
        variances = variances * magnification
        if self.noise.psf_error:
            contrast = squared_contrast(self.encode(values), reaches_far=not part.is_on_sky)
            variances = variances + self.noise.psf_error**2 * contrast
        return np.asarray(np.maximum(variances, LEAST_SIGMA**2))
