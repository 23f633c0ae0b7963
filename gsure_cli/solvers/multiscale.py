"""The solver for lights on a sky: a smooth floor, and on it layers of non-negative light.

Light in a layer costs about the noise that could feign it there, so the shrinkage follows the
local level. Lambda is the price of the finest layer, and keeps knots out of extended lights.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gsure_cli.frames.layers import Layers
from gsure_cli.image.scene import FLUORESCENCE, SKY
from gsure_cli.operators.blur import Blur
from gsure_cli.operators.interpolation import interpolate
from gsure_cli.runtime.arrays import Array, Real
from gsure_cli.runtime.compiled import kernel
from gsure_cli.runtime.vectors import BLOCK, by_blocks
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
from gsure_cli.solvers.sky_floor import levelled, smooth_step
from gsure_cli.solvers.sky_shapes import hollow_share, own_share, spread

# The risk hardly sees the last of the sharpening, which an asinh stretch shows.
_FEWEST_ITERATIONS, _ITERATIONS = 6, 9
# Below the least lambda stars come out narrower than they are, and at last as one pixel.
_LEAST_WEIGHT, _USUAL_WEIGHT, _MOST_WEIGHT = 1.6, 1.9, 3.0
# Of the second layer, the third, and the rest. Were wide layers cheaper, faint stars would swell.
_PRICES = (1.0, 1.15, 1.25)
# They follow this power of lambda: any more, and faint stars would lose flux.
_PRICE_POWER = 0.1
# A light of so many deviations is extended if a wide spread leaves it this share of its height.
_LIT, _EXTENDED = 6.0, 0.68
# There, compact light costs this much more for each unit of lambda.
_KNOT_PRICE = 0.8
# In deviations, after shrinkage. A compact light gets its flux back from about the first on, and
# stays sharp from the second.
_REAL, _SURE = 1.5, 3.3
# Of the PSF's: the Gaussian that blurs doubtful points. A wider one, or the PSF's own wings, would
# take their light out of an aperture.
_DOUBTFUL_WIDTH = 0.8
# Under so many deviations a point is mostly noise, and is spread this widely to leave no speck.
_SPECK, _SPECK_WIDTH = 2.0, 2.5
# A light collects the residual from as far as it outshines this many sigmas.
_APERTURE = 0.15
# From this iteration on, what the fit overshoots by is the PSF's error, and counts as noise.
_SETTLED = 3
# In sigmas: the light that a layer starts with at least, and never falls below.
_FIRST_LIGHT, _LEAST_LIGHT = 0.1, 1e-6
_FIRST_LEVELLINGS = 3
_MOMENTUM = 0.9


class Multiscale(Multiplicative):
    scenes = (SKY, FLUORESCENCE)
    models_background = True
    threshold_sigmas = 3.0
    tuning_pixels = 70_000
    bytes_per_sample = 260

    def __init__(self, problem: Problem, probes: Sequence[Real], settings: SolverSettings) -> None:
        super().__init__(problem, probes, settings)
        assert problem.sky is not None
        operator, self._sigma = problem.operator, problem.noise.sigma
        self._is_specimen = problem.sky.is_specimen
        psf, self._width = operator.kernel, problem.sky.psf_sigma
        self._layers = layers = Layers.under(psf.average.weights, self._width)
        # Correlated noise feigns light more readily in some layers than in others.
        self._colouring = np.sqrt(
            [
                problem.noise.spectrum.passed(each, psf.scale, len(problem.data))
                for each in layers.responses
            ]
        ).astype(np.float32)
        self._squared = Blur(replace(psf, weights=psf.weights**2), operator.data_shape)
        seen, floor = (
            np.ascontiguousarray(interpolate(each, psf, "bilinear", periodic=True))
            for each in (problem.extended_data(), problem.sky.level)
        )
        smooth, weights = layers.analyse(seen), self._weights(None, problem.noise.variances)
        counted = operator.block * operator.gathered((weights > 0).astype(np.float32))
        self._is_seen = [each > LEAST_SEEN for each in layers.analyse(counted)]
        for _ in range(_FIRST_LEVELLINGS):
            residual = self._data - operator.blurred(floor)
            light = operator.blurred(smooth[1] - floor)
            floor = levelled(floor, light, residual, weights, layers, problem)
        light = (smooth[1] - floor).clip(_FIRST_LIGHT * self._sigma) / layers.count
        self._first = light, floor

    def _start(self) -> tuple[Real, Real]:
        return np.stack([self._first[0]] * self._layers.count), self._first[1]

    @classmethod
    def search_space(cls, problem: Problem) -> SearchSpace:
        return SearchSpace(
            _USUAL_WEIGHT,
            _LEAST_WEIGHT,
            _MOST_WEIGHT,
            _ITERATIONS,
            _ITERATIONS,
            fewest_iterations=_FEWEST_ITERATIONS,
            ends_by_itself=True,
            may_end_lowest=True,
            may_end_highest=True,
            ratios=(1.6, 3.0),
        )

    def _reweighed(self, state: State) -> tuple[Real, Real]:
        """The weights of the data, and the floor."""
        if not state.steps:
            return self._weights(None, self.problem.noise.variances), state.floor
        operator, layers = self.problem.operator, self._layers
        light = operator.blurred(layers.synthesise(state.light))
        predicted = light + operator.blurred(state.floor)
        variances = self.problem.noise.variances
        if state.steps >= _SETTLED * STEPS:
            overshoot = operator.observed * (predicted - self._data).clip(0)
            variances = np.maximum(variances, layers.like_a_star(np.square(overshoot)))
        weights, residual = self._weights(predicted, variances), self._data - predicted
        light = layers.like_a_star(light)
        return weights, levelled(state.floor, light, residual, weights, layers, self.problem)

    def _iterate(self, state: State, weight: float) -> State:
        operator, layers = self.problem.operator, self._layers
        weights, floor = self._reweighed(state)
        wanted = layers.analyse(operator.gathered(weights * (self._data - operator.blurred(floor))))
        wanted = [each * is_seen for each, is_seen in zip(wanted, self._is_seen, strict=True)]
        variances = self._squared.gathered(weights)
        variances = variances.clip(1e-6 * variances.max() or 1e-30)
        pairs = zip(self._colouring, layers.analyse(variances), strict=True)
        noises = [colouring * np.sqrt(each) for colouring, each in pairs]
        dearer = self._dearer_where_extended(wanted, noises, weight)
        others = np.take(_PRICES, range(layers.count - 1), mode="clip")
        prices = [weight, *others * (weight / _USUAL_WEIGHT) ** _PRICE_POWER] * layers.shares
        light, ahead, least = state.light, state.ahead, _LEAST_LIGHT * self._sigma
        for steps in range(state.steps, state.steps + STEPS):
            predicted = operator.blurred(layers.synthesise(ahead))
            given = layers.analyse(operator.gathered(weights * predicted))
            for j, terms in enumerate(zip(wanted, given, dearer, strict=True)):
                numbers = prices[j], least, momentum(steps, _MOMENTUM)
                by_blocks(_multiply, light[j], ahead[j], *terms, numbers=numbers)
        return State(state.steps + STEPS, light, ahead, floor, (weights, noises[0]))

    def _dearer_where_extended(
        self, data: list[Real], noises: list[Real], weight: float
    ) -> list[Real]:
        """The noises, raised in the compact layers where they would break a galaxy into knots."""
        wide = self._layers.like_psf + 1
        is_lit = smooth_step(data[wide] / (_LIT * self._layers.shares[wide] * noises[wide]))
        # Weighted by the light, so that a star's wings go by its core.
        near = data[0].clip(0) / noises[0]
        broad, high = (
            self._layers.like_a_star(self._layers.analyse(near * each)[wide])
            for each in (data[wide], data[0])
        )
        flatness = broad / (_EXTENDED * high.clip(0) + 1e-3 * noises[0])
        extra = (
            is_lit * smooth_step(np.square(flatness)) * max(weight - _LEAST_WEIGHT, 0) * _KNOT_PRICE
        )
        compact: list[Array] = [
            each * (1 + extra * min((wide - j) / 2, 1)) for j, each in enumerate(noises[:wide])
        ]
        return [*compact, *noises[wide:]]

    def _image(self, state: State) -> Real:
        """With the flux that shrinkage took given back, and doubtful points blurred again."""
        operator, layers = self.problem.operator, self._layers
        image = (light := layers.synthesise(state.light)) + state.floor
        if not state.steps:
            return image
        weights, noise = state.memory

        def significance(light: Real) -> Real:
            return np.asarray(operator.gathered(weights * operator.blurred(light)) / noise)

        narrow = layers.synthesise(state.light[: layers.like_psf + 2])
        compact = narrow * smooth_step(significance(narrow) / _REAL)
        residual = operator.observed * (self._data - operator.blurred(image))
        shares = residual / (operator.blurred(compact).clip(0) + _APERTURE * self._sigma)
        returned = (operator.block * operator.gathered(shares)).clip(-0.5, 2)
        image += compact * returned

        points = layers.synthesise(state.light[: layers.like_psf + 1])
        heights, width = significance(points).clip(0), self._width
        points *= 1 + returned * smooth_step(heights / _REAL)
        if self._is_specimen:
            points *= 1 - smooth_step(np.square(heights / _SURE))
        else:
            sure = smooth_step(np.square(heights * own_share(narrow, width) / _SURE))
            points *= 1 - sure * (1 - hollow_share(light, width, self._sigma))
        specks = points * (1 - smooth_step(np.square(heights / _SPECK)))
        for part, share in ((points - specks, _DOUBTFUL_WIDTH), (specks, _SPECK_WIDTH)):
            image += spread(part, share * width) - part

        calm = np.minimum(weights * self._sigma**2, 1)
        residual = calm * (self._data - operator.blurred(image))
        left, mass = (layers.beyond(operator.gathered(each))[-1] for each in (residual, calm))
        return np.asarray(image + left / (mass.clip(0) + 0.01), np.float32)


@kernel
def _multiply(
    start: int,
    stop: int,
    light: Real,
    ahead: Real,
    wanted: Real,
    given: Real,
    noise: Real,
    price: np.float32,
    least: np.float32,
    share: np.float32,
) -> None:
    for block in range(start, stop):
        part = slice(block * BLOCK, (block + 1) * BLOCK)
        x, z, a, b, c = light[part], ahead[part], wanted[part], given[part], noise[part]
        for i in range(len(x)):
            new = max(z[i] * factor(a[i], b[i], price, c[i]), least)
            x[i], z[i] = new, carried_on(new, x[i], share)
