"""One grey or colour plane, posed as a normalised problem."""

from functools import cached_property

from gsure_cli.operators.blur import Blur
from gsure_cli.operators.interpolation import interpolate
from gsure_cli.operators.kernel import Kernel
from gsure_cli.pipeline.noise_level import settle_noise
from gsure_cli.pipeline.options import Options
from gsure_cli.pipeline.scores import mean_squared_error
from gsure_cli.pipeline.units import Units
from gsure_cli.runtime.arrays import Array
from gsure_cli.solvers.problem import Noise, Problem

#: What ISNR is measured against when upscaling. When deblurring it is the input itself.
BASELINE = "bicubic"


class Plane:
    def __init__(
        self, values: Array, truth: Array | None, kernel: Kernel, options: Options
    ) -> None:
        self.values = values
        self.truth = truth
        self.kernel = kernel
        self.options = options
        self.units = Units.of(values)
        self.noise = settle_noise(values, self.units, options.given_sigma)

    @property
    def is_flat(self) -> bool:
        return self.units.unit == 0

    @cached_property
    def problem(self) -> Problem:
        operator = Blur(self.kernel, self.values.shape[1:])
        data = operator.embed(self.units.normalise(self.values))
        noise = Noise(self.units.covariance(self.noise.sigmas))
        return Problem(operator, data, noise, self.units.unit)

    def interpolated(self, method: str) -> Array:
        if self.kernel.scale == 1:
            return self.values
        periodic = self.options.boundary == "periodic"
        return interpolate(self.values, self.kernel, method, periodic=periodic)

    @cached_property
    def baseline_error(self) -> float | None:
        return self.error(self.interpolated(BASELINE)) if self.truth is not None else None

    def error(self, image: Array) -> float | None:
        return None if self.truth is None else mean_squared_error(image, self.truth)
