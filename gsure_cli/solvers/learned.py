"""A trained network, held to the data as closely as the risk finds best.

The networks know no PSF. So `dct` first undoes the one that is known; the network adds what H
cannot see; and a data step takes back what the data contradicts. Where the blur is not known, the
network works alone, and lambda only scales what it changes.
"""

import numpy as np
from PIL import Image

from gsure_cli.learned.network import Network
from gsure_cli.learned.restorer import RESTORER, read
from gsure_cli.learned.upscaler import UPSCALER, enlarged
from gsure_cli.learned.user_model import user_model
from gsure_cli.operators.kernel import Kernel
from gsure_cli.operators.resizing import resized
from gsure_cli.runtime.arrays import Real
from gsure_cli.solvers.base import SearchSpace, run
from gsure_cli.solvers.data_step import DataStep
from gsure_cli.solvers.dct import Dct
from gsure_cli.solvers.problem import Problem
from gsure_cli.solvers.single_pass import SinglePass

# The last data step's penalty, as a multiple of ADMM's at the problem's threshold.
_TRUST = 1.5
_ROUNDS = 4
# A second, turned view of a clean picture gains 0.1 dB. It gains half that on an unknown one.
_VIEWS = 2
# A user's model cannot be told how its input was reduced, and may shift colours or sharpen. So what
# its result gets wrong of that input is put back, this many times.
_BACK_PROJECTIONS = 3
# In output pixels: a smaller offset between the grids is left.
_ALIGNED = 0.05
# In pixels: what a denoised picture is smoothed by, for a lambda above 1.
_SOFTENING = 1.0


class Learned(SinglePass):
    puts_back = False
    uses_threshold = True
    tuning_pixels = 80_000
    bytes_per_sample = 150

    @classmethod
    def network(cls, scale: float) -> Network:
        return UPSCALER if scale > 1 else RESTORER

    @classmethod
    def search_space(cls, problem: Problem) -> SearchSpace:
        usual = Dct.usual_weight
        weights = (1.0, 1.0, 1.0) if problem.is_blind else (usual, usual / 3, 8 * usual)
        return cls.one_iteration(weights, 1.7)

    def restored(self, weight: float) -> Real:
        problem = self.problem
        if problem.is_blind:
            return self._blind(weight)
        operator, tones = problem.operator, problem.tones
        pilot = run(Dct, problem, self.settings, [weight] * Dct.iterations, whole=True)
        shown = tones.shown(operator.crop(pilot))
        if operator.scale > 1:
            shown = self._redrawn(shown, operator.kernel)
        else:
            shown += read(shown).detail
        operator.crop(pilot)[...] = tones.stored(shown)
        fit, rho = DataStep(problem), _TRUST * weight / problem.threshold**2
        move, _ = fit(fit.settle(self.data, pilot, rho), pilot, rho, _ROUNDS)
        return pilot + move

    def _blind(self, weight: float) -> Real:
        operator, tones = self.problem.operator, self.problem.tones
        shown = tones.shown(self.data[:, *map(slice, operator.frame_shape)])
        if operator.scale > 1:
            shown = self._enlarged(shown, is_bicubic=False, gain=1 / weight)
        else:
            shown = _denoised(shown, weight)
        # Past the frame any guess serves. Only the estimates in the log look there.
        spare = np.subtract(operator.image_shape, shown.shape[1:])
        image = np.asarray(tones.stored(shown), np.float32)
        return np.pad(image, [(0, 0), *((0, n) for n in spare)], "edge") if spare.any() else image

    def _redrawn(self, pilot: Real, kernel: Kernel) -> Real:
        """The network enlarges a bicubic reduction, whose samples lie where the data's do."""
        from scipy.ndimage import shift

        scale, frame = kernel.scale, tuple(n // kernel.scale for n in pilot.shape[1:])
        offsets = (scale - 0.5 - np.array(kernel.sample_position)) % scale - scale / 2

        def moved(image: Real, sign: int) -> Real:
            is_aligned = abs(offsets).max() < _ALIGNED
            return image if is_aligned else shift(image, (0, *sign * offsets), mode="nearest")

        centred = moved(pilot, 1)
        reduced = resized(centred, frame, Image.Resampling.BICUBIC)
        detail = self._enlarged(reduced, is_bicubic=True) - centred
        return pilot + moved(detail, -1)

    def _enlarged(self, shown: Real, *, is_bicubic: bool, gain: float = 1) -> Real:
        scale, views = self.problem.operator.scale, _VIEWS if is_bicubic else 1
        if not self.settings.model:
            return enlarged(shown, scale, is_bicubic=is_bicubic, gain=gain, views=views)
        drawn = user_model(self.settings.model).enlarged(shown, scale, gain)
        for _ in range(_BACK_PROJECTIONS if is_bicubic else 0):
            misfit = shown - resized(drawn, shown.shape[1:], Image.Resampling.BICUBIC)
            drawn += resized(misfit, drawn.shape[1:])
        return drawn


def _denoised(shown: Real, weight: float) -> Real:
    """Under a lambda of 1 some noise stays. Above it there is none left, so detail gives way."""
    from scipy.ndimage import gaussian_filter

    result = shown + np.float32(min(weight, 1)) * read(shown).denoising
    if weight > 1:
        smooth = gaussian_filter(result, _SOFTENING, axes=(1, 2))
        result += np.float32(1 - weight**-0.5) * (smooth - result)
    return result
