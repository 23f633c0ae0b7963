"""Data steps and small trained networks in turn, for photos.

Each stage fits the data twice by least squares, held to the last estimate loosely and tightly. A
network mixes the fits place by place, and corrects them. Lambda multiplies the deviation of the
noise that all of them are told.
"""

from collections.abc import Sequence

import numpy as np

from gsure_cli.image.scene import PHOTO
from gsure_cli.learned.network import Network
from gsure_cli.learned.stages import UNROLLED, improve, stages
from gsure_cli.operators.channel_filter import ChannelFilter
from gsure_cli.operators.windowed import fill_likeliest
from gsure_cli.runtime.arrays import Array, Real
from gsure_cli.solvers.base import SearchSpace, SolverSettings
from gsure_cli.solvers.problem import Problem
from gsure_cli.solvers.single_pass import SinglePass

# Rounds of conjugate gradients that fill in what was not seen, in the first stage.
_FILL_ROUNDS = 8
# And in the later ones. Without any, faint lines run along the borders.
_LATER_FILL_ROUNDS = 2
# Without blur, texture hides a part of a camera's coarse noise. Lambda is then at least this.
_COARSE_NOISE_WEIGHT = 1.4


class Unrolled(SinglePass):
    scenes = (PHOTO,)
    # Each trial costs as much as solving, and the risk is flat near its minimum.
    tuning_pixels, tuning_share = 30_000, 1 / 25
    bytes_per_sample = 110

    def __init__(self, problem: Problem, probes: Sequence[Real], settings: SolverSettings) -> None:
        super().__init__(problem, probes, settings)
        operator, sides = problem.operator, problem.bound_sides
        is_clipped = np.zeros((1, *operator.data_shape), bool) if sides is None else sides > 0
        is_seen = operator.observed if sides is None else operator.observed | (sides != 0)
        self._unseen = np.asarray(~np.broadcast_to(is_seen, self.data.shape).all(axis=0))
        if operator.kernel.is_point:
            # Nothing reaches the frame from outside it, so only holes need filling.
            self._unseen = operator.pad(operator.crop(self._unseen))
        self._lamps = np.flatnonzero(is_clipped)
        self._clipped = is_clipped.mean(axis=0, dtype=np.float32)
        self._light = problem.tones.levels(self.data)
        down, across = (
            np.fft.fftfreq(operator.data_shape[0]),
            np.fft.rfftfreq(operator.data_shape[1]),
        )
        steps = [np.float32(2 * np.sin(np.pi * each)) ** 2 for each in (down[:, None], across)]
        #: The power of a forward difference at each frequency.
        self._slopes = steps[0] + steps[1]

    @classmethod
    def network(cls, scale: float) -> Network:
        return UNROLLED

    @classmethod
    def search_space(cls, problem: Problem) -> SearchSpace:
        # The risk often asks for less than this, where the true error rises.
        is_hidden = problem.operator.kernel.is_point and not problem.noise.spectrum.is_white
        least = _COARSE_NOISE_WEIGHT if is_hidden else 1.0
        return cls.one_iteration((least, least, 4.0), 1.4)

    def restored(self, weight: float) -> Real:
        problem, operator = self.problem, self.problem.operator
        assert problem.conditions
        (first, *later), features = stages(problem.conditions.noisier(weight))
        is_linear = problem.conditions.is_linear
        means = self._light.mean(axis=(1, 2), keepdims=True)
        loose, tight = self._fits(self._light - means, first.penalties, _FILL_ROUNDS)
        estimate = loose + means
        changes = tight - loose, self._light - estimate
        memory = improve(estimate, changes, self._clipped, [features], first, is_linear=is_linear)
        for stage in later:
            residual = self._light - (
                estimate if operator.kernel.is_point else operator.blurred(estimate)
            )
            residual[:, self._unseen] = 0
            # A clipped sample says only that there was at least so much light.
            residual.ravel()[self._lamps] = residual.ravel()[self._lamps].clip(0)
            changes = self._fits(residual, stage.penalties, _LATER_FILL_ROUNDS)
            memory = improve(estimate, changes, self._clipped, memory, stage, is_linear=is_linear)
        return problem.tones.from_levels(estimate)

    def _fits(self, residual: Real, penalties: Array, rounds: int) -> tuple[Real, Real]:
        """For each penalty R, the change `Hᵀ (H Hᵀ + R)⁻¹ residual`."""
        operator = self.problem.operator
        spectrum = operator.fourier.spectrum(residual)
        if self._unseen.any():
            on_values, on_slopes = penalties[0, 0]
            expected = 1 + operator.power32 / (on_values + on_slopes * self._slopes)
            fill_likeliest(operator.fourier, spectrum, self._unseen, expected, rounds)
        first, second = (operator.adjoint(self._gain(each)(spectrum)) for each in penalties)
        return first, second

    def _gain(self, penalties: Array) -> ChannelFilter:
        power = self.problem.operator.power32
        luminance, chroma = (
            np.reciprocal(power + on_values + on_slopes * self._slopes)
            for on_values, on_slopes in penalties
        )
        # With a PSF for each channel, no colour basis makes both H and the penalty diagonal.
        is_shared = len(self.data) > 1 and power.ndim == 2
        return ChannelFilter(chroma, luminance) if is_shared else ChannelFilter(luminance)
