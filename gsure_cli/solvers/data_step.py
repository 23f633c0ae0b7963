"""The least-squares half of ADMM: `argmin sum((H x - y)² / variance) + m |x - b|²`.

With every sample observed at one variance v, the answer is `b + Hᵀ w` with
`w = (H Hᵀ + m v)⁻¹ (y - H b)`, which is diagonal. Everything else is put into that form by
letting y move: freely where it is unobserved, outward where it is clipped, and against a
spring where it is noisier than v. Conjugate gradients seek the move. It changes little from
one pass to the next, so a round or two keep up.
"""

import math
from dataclasses import dataclass

import numpy as np

from gsure_cli.operators.blur import Blur
from gsure_cli.runtime.arrays import Array, Real, Spectrum, last_axes
from gsure_cli.runtime.compiled import kernel
from gsure_cli.runtime.vectors import BLOCK, add_scaled, dot, summed_by_blocks
from gsure_cli.solvers.problem import Problem

# Keeps the springs of the quietest samples finite.
_BASE_VARIANCE = 0.95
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
        self._base = variances
        self._movable: Array | slice = slice(None)
        #: The springs' stiffness times m, if there are springs.
        self._stiffness: Real | None = None
        if problem.noise.is_uniform:
            self._movable = np.flatnonzero(~np.broadcast_to(operator.observed, shape))
        else:
            self._base = np.float32(_BASE_VARIANCE) * variances.min(self._axes, keepdims=True)
            stiffness = operator.observed / (variances - self._base)
            self._stiffness = np.broadcast_to(stiffness, shape).ravel()
        #: Whether samples are only observed or not, which is the quickest case.
        self.is_plain = self._stiffness is None and problem.bound_sides is None
        sides = np.zeros(shape, np.int8) if problem.bound_sides is None else problem.bound_sides
        self._lamps = np.flatnonzero(sides := self._taken(sides))
        self._sides, self._count = sides[self._lamps], len(sides)
        # Work space. The first is zero wherever nothing may move.
        self._moves, self._field = np.zeros(shape, np.float32), np.empty(shape, np.float32)
        self._spare = np.empty_like(problem.spectrum)

    def start(self, data: Real) -> Fill:
        return Fill(self._fourier.spectrum(data), np.zeros(self._count, np.float32))

    def settle(self, data: Real, anchor: Real, pull: float) -> Fill:
        """The first fill, from a rough guess. Preconditioning pays here, without springs."""
        is_even = self._stiffness is None
        tolerance = self._sigma * (_SETTLED if is_even else _SETTLED_SLOWLY)
        return self(self.start(data), anchor, pull, _MOST_ROUNDS, tolerance, precondition=is_even)[
            1
        ]

    def __call__(
        self,
        fill: Fill,
        anchor: Real,
        pull: float,
        rounds: int,
        tolerance: float = 0,
        *,
        precondition: bool = False,
    ) -> tuple[Real, Fill]:
        """x - b for b = `anchor` and m = `pull`. Ends as rounds move under `tolerance`."""
        operator, lamps = self._operator, self._lamps
        base = self._base[:1] if np.ptp(self._base) == 0 else self._base
        gain = np.reciprocal(operator.power32 + np.float32(pull) * base)
        predicted = Blur.forward(operator, anchor)
        misfit = fill.spectrum - predicted
        if self._count:
            move = fill.move.copy()
            if len(past := lamps[self._sides * move[lamps] < 0]):
                back = np.zeros_like(move)
                back[past], move[past] = -move[past], 0
                add_scaled(misfit, 1, self._spectrum(back))
            self._improve(move, misfit, gain, pull, rounds, tolerance, precondition)
            add_scaled(predicted, 1, misfit)
            fill = Fill(predicted, move)
        return operator.adjoint(self._fourier.multiply(misfit, gain, misfit)), fill

    def _taken(self, field: Array) -> Array:
        return field.reshape(-1)[self._movable]

    def _spectrum(self, move: Real) -> Spectrum:
        """It lies in the work space."""
        if self._stiffness is not None:
            return self._fourier.spectrum(move.reshape(self._moves.shape), self._spare)
        self._moves.reshape(-1)[self._movable] = move
        return self._fourier.spectrum(self._moves, self._spare)

    def _filtered(self, spectrum: Spectrum, gain: Array) -> Real:
        spare = self._fourier.multiply(spectrum, gain, self._spare)
        return self._taken(self._fourier.consume(spare, self._field))

    def _improve(
        self,
        move: Real,
        misfit: Spectrum,
        gain: Array,
        pull: float,
        rounds: int,
        tolerance: float,
        precondition: bool,
    ) -> None:
        """Update `move` and `misfit` in place."""
        lamps, sides = self._lamps, self._sides
        springs, scaling = np.zeros_like(move), np.ones_like(move)
        if self._stiffness is not None:
            np.divide(self._stiffness, np.float32(pull), out=springs)
            shape = self._moves.shape
            np.add(
                springs.reshape(shape),
                gain.mean(self._axes, keepdims=True),
                out=scaling.reshape(shape),
            )
            np.reciprocal(scaling, out=scaling)
        scaled, direction, previous = np.empty_like(move), np.zeros_like(move), math.inf
        share = 1.0
        for _ in range(rounds):
            gradient = self._filtered(misfit, gain)
            if previous == math.inf:
                # A clipped sample that rests on its bound and is pushed against it stays there.
                push = gradient[lamps] + springs[lamps] * move[lamps]
                scaling[lamps[(sides * move[lamps] <= 0) & (sides * push > 0)]] = 0
            (size,) = summed_by_blocks(_scale, 1, gradient, springs, move, scaling, scaled)
            if precondition:
                # H Hᵀ + m v, on the unknowns alone, nearly inverts their system.
                scaled = self._filtered(self._spectrum(scaled), 1 / gain) * scaling
                size = dot(gradient, scaled)
            if not size > 0:
                return
            arrays = direction, scaled, gradient, springs
            slope, tension, length = summed_by_blocks(_turn, 3, *arrays, numbers=[size / previous])
            change, previous = self._spectrum(direction), size
            curvature = self._operator.inner.filtered_energy(change, gain) + tension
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


@kernel
def _scale(
    start: int,
    stop: int,
    sums: Array,
    gradient: Real,
    springs: Real,
    move: Real,
    scaling: Real,
    out: Real,
) -> None:
    """Add the springs' part to the gradient, and scale it."""
    for block in range(start, stop):
        part, size = slice(block * BLOCK, (block + 1) * BLOCK), np.float32(0)
        g, k, x, s, z = gradient[part], springs[part], move[part], scaling[part], out[part]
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
    springs: Real,
    share: np.float32,
) -> None:
    """The next direction keeps a share of the last."""
    for block in range(start, stop):
        part = slice(block * BLOCK, (block + 1) * BLOCK)
        d, z, g, k = direction[part], scaled[part], gradient[part], springs[part]
        slope = tension = length = np.float32(0)
        for i in range(len(d)):
            d[i] = new = z[i] + share * d[i]
            slope += g[i] * new
            tension += k[i] * new * new
            length += new * new
        sums[block, 0], sums[block, 1], sums[block, 2] = slope, tension, length
