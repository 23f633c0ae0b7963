"""The least-squares half of ADMM: `argmin sum((H x - y)² / variance) + m |x - b|²`.

With every sample observed at one variance v, the answer is `b + Hᵀ w` with
`w = (H Hᵀ + m v)⁻¹ (y - H b)`, which is diagonal. Everything else is put into that form by
letting y move: freely where it is unobserved, outward where it is clipped, and against a
spring where it is noisier than v. Conjugate gradients seek the move. It changes little from
one pass to the next, so a round or two keep up.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from gsure_cli.operators.blur import Blur
from gsure_cli.runtime.arrays import Array, Real, Spectrum, last_axes
from gsure_cli.runtime.vectors import add_scaled, dot
from gsure_cli.solvers.problem import Problem

# Keeps the springs of the quietest samples finite.
_BASE_VARIANCE = 0.95
# A first solve stops at moves of this many sigmas: with and without preconditioning.
_SETTLED, _SETTLED_SLOWLY, _MOST_ROUNDS = 0.5, 0.03, 40


@dataclass(frozen=True)
class Fill:
    """The moved data."""

    spectrum: Spectrum
    move: Real


class DataStep:
    def __init__(self, problem: Problem) -> None:
        self._sigma = problem.noise.sigma
        self._operator = operator = problem.operator
        self._fourier, self._axes = operator.fourier, last_axes(operator.ndim)
        variances = problem.noise.variances
        self._base = variances
        #: The springs' stiffness times m, if there are springs.
        self._stiffness: Real | None = None
        if not problem.noise.is_uniform:
            self._base = np.float32(_BASE_VARIANCE) * variances.min(self._axes, keepdims=True)
            self._stiffness = operator.observed / (variances - self._base)
        self._free = np.logical_not(operator.observed).astype(np.float32)
        self._free_count = problem.data.size - problem.sample_count
        self._sides = problem.bound_sides
        #: Whether samples are only observed or not, which is the quickest case.
        self.is_plain = self._stiffness is None and self._sides is None
        self._lamps = np.flatnonzero(False if self._sides is None else self._sides)

    def settle(self, data: Real, anchor: Real, pull: float) -> Fill:
        """The first fill, from a rough guess. Preconditioning pays here, in the plain case."""
        tolerance = self._sigma * (_SETTLED if self.is_plain else _SETTLED_SLOWLY)
        fill = Fill(self._fourier.spectrum(data), np.zeros_like(data))
        return self(fill, anchor, pull, _MOST_ROUNDS, tolerance, precondition=self.is_plain)[1]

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
        """x for b = `anchor` and m = `pull`. Stops early once a round moves under `tolerance`."""
        gain = np.reciprocal(self._operator.power32 + np.float32(pull) * self._base)
        if self._sides is not None:
            raised = np.where(self._sides * fill.move < 0, -fill.move, 0)
            fill = replace(
                fill,
                spectrum=fill.spectrum + self._fourier.spectrum(raised),
                move=fill.move + raised,
            )
        dual = Blur.forward(self._operator, anchor)
        np.subtract(fill.spectrum, dual, out=dual)
        dual *= gain
        unknowns = self._free_count if self._stiffness is None else fill.move.size
        if unknowns:
            fill = Fill(fill.spectrum.copy(), fill.move.copy())
            for distance, direction in islice(
                self._improve(fill, dual, gain, pull, precondition), rounds
            ):
                if distance**2 * dot(direction, direction) > tolerance**2 * unknowns:
                    continue
                # A clipped lamp is few samples, but has far to rise.
                if (
                    abs(distance) * np.abs(direction.take(self._lamps)).max(initial=0)
                    < 10 * tolerance
                ):
                    break
        image = self._operator.adjoint(dual)
        image += anchor
        return image, fill

    def _improve(
        self, fill: Fill, dual: Spectrum, gain: Array, pull: float, precondition: bool
    ) -> Iterator[tuple[float, Real]]:
        """Update `fill` and `dual` in place, yielding each round's distance and direction."""
        springs = None if self._stiffness is None else self._stiffness / np.float32(pull)
        scaling = (
            self._free if springs is None else 1 / (springs + gain.mean(self._axes, keepdims=True))
        )
        gradient, spare = np.empty_like(fill.move), np.empty_like(dual)
        direction, previous = None, 0.0
        while True:
            spare[:] = dual
            self._fourier.consume(spare, gradient)
            if springs is not None:
                gradient += springs * fill.move
            if direction is None and (sides := self._sides) is not None:
                # A clipped sample that rests on its bound and is pushed against it stays there.
                scaling = scaling * ~((sides * fill.move <= 0) & (sides * gradient > 0))
            scaled = gradient * scaling
            if precondition:
                # H Hᵀ + m v, on the unknowns alone, nearly inverts their system.
                self._fourier.spectrum(scaled, spare)
                spare /= gain
                self._fourier.consume(spare, scaled)
                scaled *= scaling
            size = dot(gradient, scaled)
            if direction is not None:
                add_scaled(scaled, size / previous, direction)
            direction, previous = scaled, size
            change = self._fourier.spectrum(direction, spare) * gain
            curvature = self._operator.inner(spare, change)
            if springs is not None:
                curvature += dot(direction, springs * direction)
            if not (size > 0 and curvature > 0):
                return
            # An exact line search: the textbook step diverges on rounding error.
            distance = -dot(gradient, direction) / curvature
            for target, source in ((fill.move, direction), (fill.spectrum, spare), (dual, change)):
                add_scaled(target, distance, source)
            yield distance, direction
