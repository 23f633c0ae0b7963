"""What SSF and PCD share: `a += mu * (S(a - W g) - a)` and its recursive probe derivative.

Both descend on `|y - H D a|² / 2 + lambda * rho(a)`. Every array has a leading axis of
tracks: the iterate, then one derivative a probe. A derivative obeys the iterate's own
recursion with its probe for y and S' for S, so all tracks share each transform.
"""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Self

import numpy as np

from gsure_cli.frames.colour import from_opponent, to_opponent
from gsure_cli.frames.smooth_l1 import shrinkage_step
from gsure_cli.frames.wavelet import WaveletFrame
from gsure_cli.runtime.arrays import Array, Real, Spectrum
from gsure_cli.runtime.vectors import add_scaled
from gsure_cli.solvers.base import Estimate, SearchSpace, Solver, SolverSettings
from gsure_cli.solvers.problem import Problem


class IteratedShrinkage(Solver):
    puts_back = False

    def __init__(self, problem: Problem, probes: Sequence[Real], settings: SolverSettings) -> None:
        super().__init__(problem, probes, settings)
        self.frame = WaveletFrame(settings.wavelet, settings.levels)
        self.band_steps = self._band_steps().astype(np.float32)
        operator = problem.operator
        data = np.stack([problem.data, *probes])
        self._data = operator.fourier.spectrum(data)
        self._first_images = operator.adjoint(
            operator.fourier.spectrum(
                np.stack([problem.extended_data(), *map(operator.extend, probes)])
            )
        )

        shape = (*data.shape[:2], self.frame.bands, *operator.image_shape)
        self.coefficients = np.empty(shape, np.float32)
        self.residuals = np.empty_like(self._data)
        self._image = np.empty_like(self._first_images[0])
        self._gradient = np.empty(shape, np.float32)
        self._gradient_is_current = False
        self.last_distance = 1.0

        self.direction = np.empty(shape, np.float32)
        self.residual_change = np.empty_like(self._data)
        self._image_change = np.empty_like(self._first_images)
        self._responses = np.empty_like(self._data[1:])

    @classmethod
    def search_space(cls, problem: Problem) -> SearchSpace:
        # The paper's lambdas follow this power of sigma to within a factor of two.
        guess = 0.04 * problem.noise.sigma**1.5 * problem.unit
        return SearchSpace(guess, guess / 300, guess * 300, usual_iterations=50, max_iterations=400)

    @abstractmethod
    def _band_steps(self) -> Array:
        """The diagonal of W, one value a band."""

    @abstractmethod
    def _distance(self, weight: float) -> float:
        """mu, once `direction` and `residual_change` are known."""

    def restart(self) -> None:
        self.frame.analyse(
            _planes(to_opponent(self._first_images.copy(), self.frame.ndim)),
            _planes(self.coefficients),
        )
        self._image[:] = self._first_images[0]
        self.problem.operator.forward(self._first_images, self.residuals)
        self.residuals -= self._data
        self._gradient_is_current = False
        self.last_distance = 1.0

    def step(self, weight: float) -> None:
        self._aim(weight)
        self.last_distance = self._distance(weight / self.problem.unit)
        for track in range(len(self.residuals)):
            self._move(track, self.last_distance)
        add_scaled(self._image, self.last_distance, self._image_change[0])

    def estimate(self) -> Estimate:
        return self._estimate(self._image, self.residuals)

    def preview(self, weight: float) -> Estimate:
        self._aim(weight)
        distance = self._distance(weight / self.problem.unit)
        image, residuals = self._image_change[0], self.residual_change
        for moved, start in ((image, self._image), (residuals, self.residuals)):
            moved *= distance
            moved += start
        return self._estimate(image, residuals)

    def assign(self, other: Self) -> None:
        other._update_gradient()
        self.coefficients[:] = other.coefficients
        self.residuals[:] = other.residuals
        self._image[:] = other._image
        self._gradient[:] = other._gradient
        self._gradient_is_current = True
        self.last_distance = other.last_distance

    def _update_gradient(self) -> None:
        """g = (H D)ᵀ r. It is free of lambda, so all previews of one step share it."""
        if not self._gradient_is_current:
            images = self.problem.operator.adjoint(
                self.problem.weigh(self.residuals), self._image_change
            )
            self.frame.analyse(
                _planes(to_opponent(images, self.frame.ndim)), _planes(self._gradient)
            )
            self._gradient_is_current = True

    def _aim(self, weight: float) -> None:
        """Find the direction of the next step, for every track."""
        weight /= self.problem.unit
        self._update_gradient()
        shrinkage_step(self.coefficients, self._gradient, self.band_steps, weight, self.direction)
        self.frame.synthesise(_planes(self.direction), _planes(self._image_change))
        self.problem.operator.forward(
            from_opponent(self._image_change, self.frame.ndim), self.residual_change
        )

    def _move(self, track: int, distance: float) -> None:
        add_scaled(self.coefficients[track], distance, self.direction[track])
        add_scaled(self.residuals[track], distance, self.residual_change[track])
        self._gradient_is_current = False

    def _estimate(self, image: Real, residuals: Spectrum) -> Estimate:
        np.add(residuals[1:], self._data[1:], out=self._responses)
        return Estimate(image, residuals[0], list(self._responses))


def _planes(array: Real) -> Real:
    """Merge tracks and channels."""
    return array.reshape(-1, *array.shape[2:])
