"""One grey or colour plane: what is measured once on it, and its parts posed as problems."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from gsure_cli.estimation.detail import detail_threshold, is_sparse
from gsure_cli.estimation.lamps import lamp_layer
from gsure_cli.estimation.photon_noise import local_level
from gsure_cli.estimation.psf_error import squared_contrast
from gsure_cli.operators.blur import Blur
from gsure_cli.operators.interpolation import interpolate
from gsure_cli.operators.windowed import make_operator
from gsure_cli.pipeline.excerpt import Excerpt
from gsure_cli.pipeline.light import Srgb
from gsure_cli.pipeline.noise_level import settle_noise
from gsure_cli.pipeline.options import Options
from gsure_cli.pipeline.regions import sample_regions
from gsure_cli.pipeline.scores import mean_squared_error
from gsure_cli.pipeline.survey import LEAST_SIGMA
from gsure_cli.pipeline.units import Units
from gsure_cli.runtime.arrays import Array, Mask, Real
from gsure_cli.solvers.base import SolverSettings
from gsure_cli.solvers.problem import Noise, Problem
from gsure_cli.solvers.richardson_lucy import gather_lights
from gsure_cli.tuning.line_search import tidy

#: What ISNR is measured against when upscaling. When deblurring it is the input itself.
BASELINE = "bicubic"
_SPECTRUM_PIXELS = 250_000
# Up to this share of saturated pixels they are taken for lights, and beyond it for paper or sky.
_LAMP_SHARE = 0.03
# Between these errors of the PSF, lamps move over into a layer of their own.
_ERRORS_FOR_LAMPS = (0.3, 0.5)


class Plane:
    """Excerpts hold the file's values. `encode` and `decode` lead to the solvers' and back."""

    def __init__(
        self,
        whole: Excerpt,
        options: Options,
        saturation: float | None,
        curve: Srgb | None,
        psf_origin: str,
    ) -> None:
        self.whole = whole
        self.options = options
        self.solver_settings = SolverSettings(options.wavelet, options.levels)
        self._curve = curve
        self.units = Units.of(whole.values, whole.seen)
        self.noise = settle_noise(whole, self.units, options, psf_origin)
        if curve and not self.is_flat:
            self.units = Units.of(curve.to_light(whole.values), whole.seen)
        self._darkest = max(options.offset or 0.0, 0.0) if options.nonnegative else None
        self.saturated_share = (
            0.0 if saturation is None or self.is_flat else whole.share_from(saturation)
        )
        self._white = saturation
        self._saturation = saturation if 0 < self.saturated_share < 1 else None

    @property
    def is_flat(self) -> bool:
        return self.units.unit == 0

    @cached_property
    def thresholds(self) -> list[float]:
        """Those worth trying, in turn and in the file's units."""
        if self.options.threshold:
            return [self.options.threshold]
        sample = self.pose(self._sample, self.units.unit)
        data = sample.extended_data()
        first = detail_threshold(sample.operator, data, sample.noise.sigma) * self.units.unit
        factors = (1, 2, 4) if is_sparse(data) and not self.noise.caution else (1,)
        return [tidy(first * factor) for factor in factors]

    def encode(self, values: Array) -> Real:
        return self.units.normalise(self._curve.to_light(values) if self._curve else values)

    def decode(self, image: Real) -> Array:
        values = self.units.restore(image)
        values = self._curve.from_light(values) if self._curve else values
        return values if self._darkest is None else np.maximum(values, self._darkest)

    def restored(self, excerpt: Excerpt, image: Real) -> Array:
        """In the file's values, from a solver's answer to `pose`."""
        values = self.decode(image)
        if (lamps := self._lamps(excerpt)) is None:
            return values
        operator = make_operator(excerpt.kernel, excerpt.size, excerpt.boundary)
        return np.asarray(values + gather_lights(operator, lamps, float(lamps.max()) / 255))

    def _lamps(self, excerpt: Excerpt) -> Real | None:
        """Under an inexact PSF a clipped light rings far and wide, so it is restored apart."""
        share = np.interp(self.noise.psf_error, _ERRORS_FOR_LAMPS, (0, 1))
        if not share or self._white is None or excerpt.kernel.scale > 1:
            return None
        lamps = lamp_layer(excerpt.filled(), self._white)
        return None if lamps is None else lamps * np.float32(share)

    @cached_property
    def _black(self) -> float:
        seen = True if self.whole.seen is None else self.whole.seen
        return float(self.whole.values.min(initial=0, where=seen))

    @cached_property
    def _sample(self) -> Excerpt:
        return sample_regions(self.whole, _SPECTRUM_PIXELS)

    def pose(self, excerpt: Excerpt, threshold: float) -> Problem:
        threshold /= self.units.unit
        if (lamps := self._lamps(excerpt)) is not None:
            excerpt = replace(excerpt, values=excerpt.values - lamps)
        values = excerpt.filled()
        saturated = self._saturated(excerpt)
        operator = make_operator(
            excerpt.kernel, excerpt.size, excerpt.boundary, excerpt.seen, saturated
        )
        data = self.encode(values)
        problem = Problem(
            operator,
            operator.embed(data),
            self._noise(operator, values),
            self.units.unit,
            threshold,
        )
        darkest = self._darkest
        if darkest is None and (self._saturation is not None or self.noise.psf_error):
            # The ghosts of a clipped light or a wrong PSF swing far below black. Forbid that.
            darkest = self._black
        if darkest is not None:
            problem = replace(problem, darkest=self.encode(np.full((1, 1, 1), darkest)))
        if saturated is not None:
            bounds = operator.pad(np.where(saturated, data, -np.inf), -np.inf)
            problem = replace(problem, lower_bounds=bounds)
        return problem

    def _saturated(self, excerpt: Excerpt) -> Mask | None:
        if self._saturation is None or not (saturated := excerpt.at_least(self._saturation)).any():
            return None
        if self.saturated_share > _LAMP_SHARE:
            return saturated
        # Beside a lamp, values are too steep, and often too softly clipped, to be trusted.
        from scipy.ndimage import maximum_filter

        beside = maximum_filter(saturated, (1, 3, 3)) & excerpt.at_least(self._saturation / 3)
        return np.asarray(saturated | beside)

    def _noise(self, operator: Blur, values: Array) -> Noise:
        if not (self.noise.gain or self._curve or self.noise.psf_error):
            return Noise.white(self.noise.working_sigmas / self.units.unit, 2, self.noise.caution)
        variances = self._variances(values).astype(np.float32)
        is_photonic = bool(self.noise.gain or not self.noise.psf_error)
        padded = operator.pad(variances, float(variances.max()))
        return Noise(padded, self._mean_sigma, self.noise.caution, is_photonic)

    def _variances(self, values: Array) -> Array:
        level = local_level(np.asarray(values, np.float64))
        magnification = self._curve.slope(level) ** 2 if self._curve else 1
        variances = self.noise.variances(level, self.units.unit) * magnification
        if self.noise.psf_error:
            variances = variances + self.noise.psf_error**2 * squared_contrast(self.encode(values))
        return np.asarray(np.maximum(variances, LEAST_SIGMA**2))

    @cached_property
    def _mean_sigma(self) -> float:
        seen = True if self._sample.seen is None else self._sample.seen
        return float(np.sqrt(self._variances(self._sample.filled()).mean(where=seen)))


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
