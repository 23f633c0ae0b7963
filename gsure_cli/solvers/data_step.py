"""The least-squares half of ADMM: `argmin (H x - y)ᵀ C⁻¹ (H x - y) + rho |x - b|²`.

With every sample observed and C circulant, the answer is `b + Hᵀ w` with
`w = (H Hᵀ + rho C)⁻¹ (y - H b)`, which the operator supplies. Everything else is put into that
form by letting y move: freely where it is unobserved, outward where it is clipped, and at a price
where it is noisier than the quietest sample. That excess counts as white. Conjugate gradients seek
the move. It changes little from one pass to the next, so a round or two keep up.
"""

import math
from dataclasses import dataclass

import numpy as np

from gsure_cli.operators.base import Filter
from gsure_cli.operators.channel_filter import ChannelFilter
from gsure_cli.runtime.arrays import Array, Real, Spectrum, last_axes
from gsure_cli.runtime.compiled import kernel
from gsure_cli.runtime.vectors import BLOCK, add_scaled, dot, summed_by_blocks
from gsure_cli.solvers.problem import Problem

# Keeps the price of moving the quietest samples finite.
_BASE_VARIANCE = 0.95
#: The weights follow the noise's spectrum to this power only. Shrinkage of small patches cannot
#: stand in for coarse data, and H is least exact where the noise is weakest.
TEMPERING = np.float32(0.6)
# A first solve stops at moves of this many sigmas: with and without preconditioning.
_SETTLED, _SETTLED_SLOWLY, _MOST_ROUNDS = 0.5, 0.03, 40
# A clipped lamp is few samples, but has far to rise. None may move by this many tolerances.
_LAMP_TOLERANCES = 30
# After a move of this many tolerances, the next round fades in. Were it all or nothing, a run on
# nudged data might take one more, and the risk would read that as the solver's derivative.
_FADING = (0.8, 1.2)


@dataclass(frozen=True)
class Fill:
    """The moved data."""

    spectrum: Spectrum
    #: Of the samples that may move, which are usually few.
    move: Real


class DataStep:
    def __init__(self, problem: Problem) -> None:
        self._sigma = problem.noise.sigma
        self._operator = operator = problem.operator
        self._fourier, self._axes = operator.fourier, last_axes(operator.ndim)
        variances, shape = problem.noise.variances, problem.data.shape
        base = variances
        self._movable: Array | slice = slice(None)
        #: The inverse of each sample's excess variance, if they differ.
        self._precisions: Real | None = None
        if problem.noise.is_uniform:
            self._movable = np.flatnonzero(~np.broadcast_to(operator.observed, shape))
        else:
            base = np.float32(_BASE_VARIANCE) * variances.min(self._axes, keepdims=True)
            precisions = operator.observed / (variances - base)
            self._precisions = np.broadcast_to(precisions, shape).ravel()
        self._circulant = _circulant_part(problem, base)
        #: Whether samples are only observed or not, which is the quickest case.
        self.is_plain = self._precisions is None and problem.bound_sides is None
        sides = np.zeros(shape, np.int8) if problem.bound_sides is None else problem.bound_sides
        self._lamps = np.flatnonzero(sides := self._taken(sides))
        self._sides, self._count = sides[self._lamps], len(sides)
        # Work space. The first is zero wherever nothing may move.
        self._moves, self._field = np.zeros(shape, np.float32), np.empty(shape, np.float32)
        self._spare = np.empty_like(problem.spectrum)
        self._vectors = np.zeros((4, self._count), np.float32)

    def start(self, data: Real) -> Fill:
        return Fill(self._fourier.spectrum(data), np.zeros(self._count, np.float32))

    def settle(self, data: Real, prior_mean: Real, rho: float) -> Fill:
        """The first fill, from a rough guess. Preconditioning pays here, if the noise is even."""
        is_even = self._precisions is None
        tolerance = self._sigma * (_SETTLED if is_even else _SETTLED_SLOWLY)
        return self(
            self.start(data), prior_mean, rho, _MOST_ROUNDS, tolerance, precondition=is_even
        )[1]

    def __call__(
        self,
        fill: Fill,
        prior_mean: Real,
        rho: float,
        rounds: int,
        tolerance: float = 0,
        *,
        precondition: bool = False,
    ) -> tuple[Real, Fill]:
        """x - b, where b is `prior_mean`. It ends once rounds move under `tolerance`."""
        operator, lamps = self._operator, self._lamps
        gain = operator.inverse_gram(self._circulant, rho)
        predicted = operator.predict(prior_mean)
        misfit = fill.spectrum - predicted
        if self._count:
            move = fill.move.copy()
            if len(past := lamps[self._sides * move[lamps] < 0]):
                back = np.zeros_like(move)
                back[past], move[past] = -move[past], 0
                add_scaled(misfit, 1, self._spectrum(back))
            self._improve(move, misfit, gain, rho, rounds, tolerance, precondition)
            add_scaled(predicted, 1, misfit)
            fill = Fill(predicted, move)
        return operator.adjoint(gain(misfit, misfit)), fill

    def _taken(self, field: Array) -> Array:
        return field.reshape(-1)[self._movable]

    def _spectrum(self, move: Real) -> Spectrum:
        """It lies in the work space."""
        if self._precisions is not None:
            return self._fourier.spectrum(move.reshape(self._moves.shape), self._spare)
        self._moves.reshape(-1)[self._movable] = move
        return self._fourier.spectrum(self._moves, self._spare)

    def _filtered(self, spectrum: Spectrum, gain: Filter) -> Real:
        return self._taken(self._fourier.consume(gain(spectrum, self._spare), self._field))

    def _improve(
        self,
        move: Real,
        misfit: Spectrum,
        gain: Filter,
        rho: float,
        rounds: int,
        tolerance: float,
        precondition: bool,
    ) -> None:
        """Update `move` and `misfit` in place."""
        lamps, sides = self._lamps, self._sides
        penalties, scaling, scaled, direction = self._vectors
        direction[...], previous, share = 0, math.inf, 1.0
        if self._precisions is None:
            scaling[...] = 1
        else:
            np.divide(self._precisions, np.float32(rho), out=penalties)
            shape = self._moves.shape
            np.add(
                penalties.reshape(shape),
                gain.mean_diagonal(len(self._moves), self._operator.ndim),
                out=scaling.reshape(shape),
            )
            np.reciprocal(scaling, out=scaling)
        for _ in range(rounds):
            gradient = self._filtered(misfit, gain)
            if previous == math.inf:
                # A clipped sample that rests on its bound and is pushed against it stays there.
                push = gradient[lamps] + penalties[lamps] * move[lamps]
                scaling[lamps[(sides * move[lamps] <= 0) & (sides * push > 0)]] = 0
            (size,) = summed_by_blocks(_scale, 1, gradient, penalties, move, scaling, scaled)
            if precondition:
                # H Hᵀ + m v, on the unknowns alone, nearly inverts their system.
                scaled = self._filtered(self._spectrum(scaled), gain.inverse()) * scaling
                size = dot(gradient, scaled)
            if not size > 0:
                return
            arrays = direction, scaled, gradient, penalties
            slope, penalty, length = summed_by_blocks(_turn, 3, *arrays, numbers=[size / previous])
            change, previous = self._spectrum(direction), size
            curvature = gain.energy(change, self._operator.inner) + penalty
            if not curvature > 0:
                return
            # An exact line search: the textbook step diverges on rounding error.
            distance = -share * slope / curvature
            add_scaled(move, distance, direction)
            add_scaled(misfit, distance, change)
            farthest = float(abs(direction[lamps]).max(initial=0)) / _LAMP_TOLERANCES
            moved = abs(distance) * max(math.sqrt(length / len(move)), farthest)
            if tolerance and not (share := float(np.interp(moved / tolerance, _FADING, (0, 1)))):
                return


def _circulant_part(problem: Problem, variances: Real) -> ChannelFilter:
    """C, tempered, as it is where the noise is least. `variances` has one for each channel."""
    operator, channels, spectrum = problem.operator, len(problem.data), problem.noise.spectrum
    variances = variances[:1] if np.ptp(variances) == 0 else variances
    if spectrum.is_white:
        return ChannelFilter(variances)
    power = spectrum.on(operator.data_shape, channels).mapped(lambda each: each**TEMPERING)
    if power.mean_gain is None:
        return ChannelFilter(variances * power.gain)
    if operator.kernel.weights.ndim > operator.ndim:
        # With a PSF for each channel, no colour basis makes both H and C diagonal.
        return ChannelFilter(variances * np.maximum(power.gain, power.mean_gain))
    return power.mapped(lambda each: variances.mean() * each)


@kernel
def _scale(
    start: int,
    stop: int,
    sums: Array,
    gradient: Real,
    penalties: Real,
    move: Real,
    scaling: Real,
    out: Real,
) -> None:
    """Add the move's own penalty to the gradient, and scale it."""
    for block in range(start, stop):
        part, size = slice(block * BLOCK, (block + 1) * BLOCK), np.float32(0)
        g, k, x, s, z = gradient[part], penalties[part], move[part], scaling[part], out[part]
        for i in range(len(g)):
            g[i] += k[i] * x[i]
            z[i] = g[i] * s[i]
            size += g[i] * z[i]
        sums[block, 0] = size


@kernel
def _turn(
    start: int,
    stop: int,
    sums: Array,
    direction: Real,
    scaled: Real,
    gradient: Real,
    penalties: Real,
    share: np.float32,
) -> None:
    """The next direction keeps a share of the last."""
    for block in range(start, stop):
        part = slice(block * BLOCK, (block + 1) * BLOCK)
        d, z, g, k = direction[part], scaled[part], gradient[part], penalties[part]
        slope = penalty = length = np.float32(0)
        for i in range(len(d)):
            d[i] = new = z[i] + share * d[i]
            slope += g[i] * new
            penalty += k[i] * new * new
            length += new * new
        sums[block, 0], sums[block, 1], sums[block, 2] = slope, penalty, length
