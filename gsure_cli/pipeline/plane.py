"""One grey or colour plane: what is measured once on it, and its parts posed as problems."""

from functools import cached_property

from gsure_cli.estimation.detail import detail_threshold
from gsure_cli.operators.interpolation import interpolate
from gsure_cli.operators.windowed import make_operator
from gsure_cli.pipeline.excerpt import Excerpt
from gsure_cli.pipeline.noise_level import settle_noise
from gsure_cli.pipeline.options import Options
from gsure_cli.pipeline.regions import sample_regions
from gsure_cli.pipeline.scores import mean_squared_error
from gsure_cli.pipeline.units import Units
from gsure_cli.runtime.arrays import Array
from gsure_cli.solvers.base import SolverSettings
from gsure_cli.solvers.problem import Noise, Problem
from gsure_cli.tuning.line_search import tidy

#: What ISNR is measured against when upscaling. When deblurring it is the input itself.
BASELINE = "bicubic"
_SPECTRUM_PIXELS = 250_000


class Plane:
    def __init__(self, whole: Excerpt, options: Options) -> None:
        self.whole = whole
        self.options = options
        self.solver_settings = SolverSettings(options.wavelet, options.levels)
        self.units = Units.of(whole.values, whole.seen)
        self.noise = settle_noise(whole, self.units, options.given_sigma)

    @property
    def is_flat(self) -> bool:
        return self.units.unit == 0

    @cached_property
    def threshold(self) -> float:
        """In the file's units."""
        if self.options.threshold:
            return self.options.threshold
        sample = self._pose(sample_regions(self.whole, _SPECTRUM_PIXELS), 1.0)
        estimate = detail_threshold(sample.operator, sample.data, sample.noise.sigma)
        return tidy(estimate * self.units.unit)

    def pose(self, excerpt: Excerpt) -> Problem:
        return self._pose(excerpt, self.threshold / self.units.unit)

    def _pose(self, excerpt: Excerpt, threshold: float) -> Problem:
        operator = make_operator(excerpt.kernel, excerpt.size, excerpt.boundary, excerpt.seen)
        data = operator.embed(self.units.normalise(excerpt.filled()))
        noise = Noise(self.units.covariance(self.noise.sigmas), self.noise.is_white)
        return Problem(operator, data, noise, self.units.unit, threshold)


def interpolated(excerpt: Excerpt, method: str) -> Array:
    periodic = excerpt.boundary == "periodic"
    return interpolate(excerpt.filled(), excerpt.kernel, method, periodic=periodic)


def true_error(excerpt: Excerpt, image: Array | None = None) -> float | None:
    """Of `image`, or else of the baseline. None without a reference."""
    if excerpt.truth is None:
        return None
    return mean_squared_error(
        interpolated(excerpt, BASELINE) if image is None else image, excerpt.truth
    )
