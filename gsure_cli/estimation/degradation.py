"""All that is known of how one plane came about: its blur, its noise and its range."""

from dataclasses import dataclass, field

import numpy as np

from gsure_cli.estimation.noise.model import NoiseModel
from gsure_cli.estimation.noise.photons import local_level
from gsure_cli.estimation.noise.psf_error import squared_contrast
from gsure_cli.estimation.sample import LEAST_SIGMA
from gsure_cli.estimation.suspicion import Rivals
from gsure_cli.image.transfer_curve import Srgb
from gsure_cli.image.units import Units
from gsure_cli.operators.kernel import Kernel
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
    #: The root of the plane's mean variance, where that varies from pixel to pixel.
    mean_sigma: float | None = None
    rivals: Rivals = field(default_factory=Rivals)

    @property
    def is_flat(self) -> bool:
        return self.units.unit == 0

    def encode(self, values: Array) -> Real:
        return self.units.normalise(self.curve.to_light(values) if self.curve else values)

    def decode(self, image: Real) -> Array:
        values = self.units.restore(image)
        values = self.curve.from_light(values) if self.curve else values
        return values if self.darkest is None else np.maximum(values, self.darkest)

    def variances(self, values: Array) -> Array:
        """Of each sample's noise, once encoded."""
        level = local_level(np.asarray(values, np.float64))
        magnification = self.curve.slope(level) ** 2 if self.curve else 1
        variances = self.noise.variances(level, self.units.unit) * magnification
        if self.noise.psf_error:
            variances = variances + self.noise.psf_error**2 * squared_contrast(self.encode(values))
        return np.asarray(np.maximum(variances, LEAST_SIGMA**2))
