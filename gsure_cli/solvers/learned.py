"""A trained network, held to the data as closely as the risk finds best.

The networks know no PSF. So `dct` first undoes the one that is known; the network adds what H
cannot see; and a data step takes back what the data contradicts. Where the blur is not known, the
network works alone, and lambda only scales what it changes.
"""

from collections.abc import Sequence
from typing import Self

import numpy as np
from PIL import Image

from gsure_cli.learned.network import Network
from gsure_cli.learned.restorer import RESTORER, read
from gsure_cli.learned.upscaler import UPSCALER, enlarged
from gsure_cli.operators.interpolation import interpolate
from gsure_cli.operators.kernel import Kernel
from gsure_cli.operators.resizing import resized
from gsure_cli.runtime.arrays import Real
from gsure_cli.solvers.base import Estimate, SearchSpace, Solver, SolverSettings, run
from gsure_cli.solvers.data_step import DataStep
from gsure_cli.solvers.dct import Dct
from gsure_cli.solvers.problem import Problem

# The last data step's penalty, as a multiple of ADMM's at the problem's threshold.
_TRUST = 1.5
_ROUNDS = 4
# A second, turned view of a clean picture gains 0.1 dB. It gains half that on an unknown one.
_VIEWS = 2
# In output pixels: a smaller offset between the grids is left.
_ALIGNED = 0.05
# In pixels: what a denoised picture is smoothed by, for a lambda above 1.
_SOFTENING = 1.0


class Learned(Solver):
    carries_derivatives = False
    uses_threshold = True
    tuning_pixels = 80_000
    bytes_per_sample = 150
    periodic_criterion = "weighted"

    def __init__(self, problem: Problem, probes: Sequence[Real], settings: SolverSettings) -> None:
        super().__init__(problem, probes, settings)
        self._data = problem.extended_data()
        self._image: Real | None = None
        # An iteration does not depend on those before, so the same lambda gives the same image.
        self._last: tuple[float, Real] | None = None

    @classmethod
    def network(cls, scale: float) -> Network:
        return UPSCALER if scale > 1 else RESTORER

    @classmethod
    def search_space(cls, problem: Problem) -> SearchSpace:
        usual = Dct.usual_weight
        weights = (1.0, 1.0, 1.0) if problem.is_blind else (usual, usual / 3, 8 * usual)
        return SearchSpace(
            *weights,
            usual_iterations=1,
            max_iterations=1,
            ends_by_itself=True,
            may_end_lowest=True,
            may_end_highest=True,
            ratios=(1.7, 3.0),
        )

    def restart(self) -> None:
        self._image = None

    def step(self, weight: float) -> None:
        self._image = self._restored(weight)

    def image(self) -> Real:
        return self._untreated() if self._image is None else self._image

    def estimate(self) -> Estimate:
        return self._estimate(self.image())

    def preview(self, weight: float) -> Estimate:
        return self._estimate(self._restored(weight))

    def assign(self, other: Self) -> None:
        self._image = other._image

    def _estimate(self, image: Real) -> Estimate:
        return Estimate(image, self.problem.operator.forward(image) - self.problem.spectrum)

    def _untreated(self) -> Real:
        return interpolate(self._data, self.problem.operator.kernel, "bilinear", periodic=True)

    def _restored(self, weight: float) -> Real:
        if not self._last or self._last[0] != weight:
            self._last = weight, self._computed(weight)
        return self._last[1]

    def _computed(self, weight: float) -> Real:
        problem = self.problem
        if problem.is_blind:
            return self._blind(weight)
        operator, tones = problem.operator, problem.tones
        pilot = run(Dct, problem, self.settings, [weight] * Dct.iterations, whole=True)
        shown = tones.shown(operator.crop(pilot))
        if operator.scale > 1:
            shown = _redrawn(shown, operator.kernel)
        else:
            shown += read(shown).detail
        operator.crop(pilot)[...] = tones.stored(shown)
        fit, rho = DataStep(problem), _TRUST * weight / problem.threshold**2
        move, _ = fit(fit.settle(self._data, pilot, rho), pilot, rho, _ROUNDS)
        return pilot + move

    def _blind(self, weight: float) -> Real:
        operator, tones = self.problem.operator, self.problem.tones
        shown = tones.shown(self._data[:, *map(slice, operator.frame_shape)])
        if operator.scale > 1:
            shown = enlarged(shown, operator.scale, is_bicubic=False, gain=1 / weight)
        else:
            shown = _denoised(shown, weight)
        # Past the frame any guess serves. Only the estimates in the log look there.
        spare = np.subtract(operator.image_shape, shown.shape[1:])
        image = np.asarray(tones.stored(shown), np.float32)
        return np.pad(image, [(0, 0), *((0, n) for n in spare)], "edge") if spare.any() else image


def _redrawn(pilot: Real, kernel: Kernel) -> Real:
    """The network enlarges a bicubic reduction, whose samples lie where the data's do."""
    from scipy.ndimage import shift

    scale, frame = kernel.scale, tuple(n // kernel.scale for n in pilot.shape[1:])
    offsets = (scale - 0.5 - np.array(kernel.sample_position)) % scale - scale / 2

    def moved(image: Real, sign: int) -> Real:
        is_aligned = abs(offsets).max() < _ALIGNED
        return image if is_aligned else shift(image, (0, *sign * offsets), mode="nearest")

    centred = moved(pilot, 1)
    reduced = resized(centred, frame, Image.Resampling.BICUBIC)
    detail = enlarged(reduced, scale, is_bicubic=True, views=_VIEWS) - centred
    return pilot + moved(detail, -1)


def _denoised(shown: Real, weight: float) -> Real:
    """Under a lambda of 1 some noise stays. Above it there is none left, so detail gives way."""
    from scipy.ndimage import gaussian_filter

    result = shown + np.float32(min(weight, 1)) * read(shown).denoising
    if weight > 1:
        smooth = gaussian_filter(result, _SOFTENING, axes=(1, 2))
        result += np.float32(1 - weight**-0.5) * (smooth - result)
    return result
