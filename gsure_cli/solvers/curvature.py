"""The solver for fluorescence: multiplicative steps, each followed by shrinkage of the curvature.

What is shrunk is the root of the light, whose noise is about even. Darkness is thereby kept flat,
and that fills in the cone of frequencies which a widefield microscope does not pass.
"""

from collections.abc import Sequence

import numpy as np

from gsure_cli.frames.curvature import shrink_coarse_curvature, shrink_curvature
from gsure_cli.image.scene import FLUORESCENCE, SKY
from gsure_cli.runtime.arrays import Mask, Real, last_axes
from gsure_cli.runtime.compiled import kernel
from gsure_cli.runtime.vectors import BLOCK, by_blocks, energy
from gsure_cli.solvers.base import SearchSpace, SolverSettings
from gsure_cli.solvers.multiplicative import (
    LEAST_SEEN,
    STEPS,
    Multiplicative,
    State,
    carried_on,
    factor,
    momentum,
)
from gsure_cli.solvers.problem import Problem

_ITERATIONS = 7
# The risk sees only what the PSF passes, and would shrink too little for the rest. In a plane
# the rest is less.
_LEAST_WEIGHTS, _MOST_WEIGHT = {2: 1.4, 3: 2.1}, 12.0
_WIDEFIELD_NORM, _COMPACT_RELIEF = 0.02, 0.5
# That of a plane's PSF with a FWHM of about three pixels.
_SAMPLED_NORM = 0.2
_MOMENTUM = 0.95
# After each step. Several small ones keep edges better than one.
_SHRINKAGES = 2
# Noise in the first light would outlast many steps.
_FIRST_BLUR = (1.0, 2.0, 2.0)
# In sigmas: the least light to start with and to fall to, and the least that sets a threshold.
_FIRST_LIGHT, _LEAST_LIGHT, _DIM = 0.1, 1e-4, 0.5
# Shrinkage leaves at least this share of the root.
_LEAST_SHARE = np.float32(0.3)


class Curvature(Multiplicative):
    ndims = (2, 3)
    scenes = (FLUORESCENCE, SKY)
    threshold_sigmas = 0.65
    tuning_pixels = 450_000
    bytes_per_sample = 60

    def __init__(self, problem: Problem, probes: Sequence[Real], settings: SolverSettings) -> None:
        super().__init__(problem, probes, settings)
        self._floor, self._axes = problem.floor(), last_axes(problem.operator.ndim)
        # Noise moves the root by half the PSF's norm a step. A compact PSF needs less than that.
        norm = energy(problem.operator.kernel.average.weights) ** 0.5
        # From pixel to pixel an oversampled plane has next to no curvature.
        self._stride = max(round(_SAMPLED_NORM / norm), 1) if len(self._axes) == 2 else 1
        self._noise = norm / 2 * (_WIDEFIELD_NORM / (norm * self._stride)) ** _COMPACT_RELIEF

    def _start(self) -> tuple[Real, Real]:
        from scipy.ndimage import gaussian_filter

        light: Real = gaussian_filter(
            self.problem.extended_data(),
            _FIRST_BLUR[-len(self._axes) :],
            axes=self._axes,
            truncate=2,
        )
        light -= self._floor
        for axis in self._axes if (scale := self.problem.operator.kernel.scale) > 1 else ():
            light = light.repeat(scale, axis)
        return np.maximum(light, _FIRST_LIGHT * self.problem.noise.sigma, out=light), self._floor

    @classmethod
    def search_space(cls, problem: Problem) -> SearchSpace:
        least = _LEAST_WEIGHTS[problem.operator.ndim]
        return SearchSpace(
            least,
            least,
            _MOST_WEIGHT,
            _ITERATIONS,
            _ITERATIONS,
            ends_by_itself=True,
            may_end_lowest=True,
            may_end_highest=True,
            ratios=(1.6, 2.8),
        )

    def _terms(self, state: State) -> tuple[Real, Real, Real, Mask]:
        """The weights, `Hᵀ W y`, each voxel's threshold, and where no data reaches."""
        operator, noise, floor = self.problem.operator, self.problem.noise, state.floor
        if not state.steps:
            weights = self._weights(None, noise.variances)
        else:
            # The fit knows a sample's level better than its neighbours do.
            level = np.asarray(operator.blurred(state.light) + floor, np.float32)
            weights = self._weights(
                level, noise.of_level(level) if noise.of_level else noise.variances
            )
        wanted = operator.gathered(weights * (self._data - floor))
        seen = operator.gathered((weights > 0).astype(np.float32))
        wanted[unseen := seen <= LEAST_SEEN] = 0
        np.divide(wanted, seen.clip(LEAST_SEEN), out=seen)
        np.maximum(seen, _DIM / self.problem.noise.sigma, out=seen)
        thresholds = np.asarray(self._noise / np.sqrt(seen, out=seen), np.float32)
        return weights, wanted, thresholds, unseen

    def _iterate(self, state: State, weight: float) -> State:
        operator, sigma = self.problem.operator, self.problem.noise.sigma
        weights, wanted, thresholds, unseen = self._terms(state)
        light, ahead, aspect = state.light, state.ahead, operator.kernel.aspect
        for steps in range(state.steps, state.steps + STEPS):
            spare = operator.blurred(ahead)
            spare *= weights
            roots = operator.gathered(spare)
            spare = spare if spare.shape == roots.shape else np.empty_like(roots)
            by_blocks(_rooted_step, roots, ahead, wanted, numbers=(0.1 / sigma,))
            if operator.ndim == 2:
                # Were it to fade, the frame's edge would brighten to make up for it.
                roots[unseen] = np.sqrt(ahead[unseen].clip(0))
            for _ in range(_SHRINKAGES):
                share = weight / _SHRINKAGES
                if self._stride > 1:
                    shrink_coarse_curvature(roots, thresholds, share, self._stride, spare)
                    roots, spare = spare, roots
                shrink_curvature(roots, thresholds, share, aspect, spare)
                roots, spare = spare, roots
            numbers = _LEAST_LIGHT * sigma, momentum(steps, _MOMENTUM)
            by_blocks(_squared, roots, light, ahead, numbers=numbers)
        return State(state.steps + STEPS, light, ahead, state.floor)

    def _image(self, state: State) -> Real:
        """Shrinking roots loses a little light, so it is scaled back to the data's."""
        operator = self.problem.operator
        predicted, measured = (
            np.sum(each, self._axes, np.float64, keepdims=True, where=operator.observed)
            for each in (operator.blurred(state.light), self._data - state.floor)
        )
        ratio = np.clip(measured / predicted.clip(1e-30), 0, 2).astype(np.float32)
        return np.asarray(state.light * ratio + state.floor, np.float32)


@kernel
def _rooted_step(
    start: int, stop: int, given: Real, ahead: Real, wanted: Real, noise: np.float32
) -> None:
    for block in range(start, stop):
        part = slice(block * BLOCK, (block + 1) * BLOCK)
        out, z, a = given[part], ahead[part], wanted[part]
        for i in range(len(out)):
            out[i] = np.sqrt(z[i] * factor(a[i], out[i], np.float32(0), noise))


@kernel
def _squared(
    start: int,
    stop: int,
    roots: Real,
    light: Real,
    ahead: Real,
    least: np.float32,
    share: np.float32,
) -> None:
    for block in range(start, stop):
        part = slice(block * BLOCK, (block + 1) * BLOCK)
        u, x, z = roots[part], light[part], ahead[part]
        for i in range(len(u)):
            new = max(max(u[i], np.float32(0)) ** 2, _LEAST_SHARE * _LEAST_SHARE * z[i], least)
            x[i], z[i] = new, carried_on(new, x[i], share)
