"""The residual, tested against the noise at several scales and in every place.

This is the multiresolution constraint of Starck and Murtagh (1994). Where a residual stands clear
of the noise, the solver has removed something that the data shows, or the PSF cannot explain it.
"""

import math
from collections.abc import Iterator
from functools import reduce

import numpy as np
from scipy import ndimage

from gsure_cli.operators.kernel import effective_sigma
from gsure_cli.operators.smoothing import periodic_gaussian
from gsure_cli.runtime.arrays import Array, Real, last_axes
from gsure_cli.runtime.vectors import energy
from gsure_cli.solvers.problem import Problem

# The deviations of the Gaussians that the residual is filtered by, in pixels.
_SCALES = (0.8, 1.6, 3.2)
# Under this share of the PSF's width a residual is a flaw of the sensor, and is not put back.
_FINEST = 0.5
# A filtered residual is significant beyond this many deviations of its noise.
_SIGNIFICANT = 5.0
# Putting back fades in from this many on, so that it leaves no edges.
_SUSPECT = 4.0
# No PSF is exact, so this share of the light that stands above its surroundings counts as noise.
_PSF_ERROR = 0.05
# Those surroundings reach this many deviations of the PSF.
_SURROUNDINGS = 4.0
# A faint pattern fails by its mean square, over a Gaussian of this many scales. Noise alone
# scatters there by one part in as many.
_WINDOW = 4
# In that mean no score counts as more than this, so that one peak does not fail its surroundings.
_MOST_IN_WINDOW = 3.0
# This many accelerated gradient steps put the significant part back.
_STEPS = 6
# Where the data has a dip, the result may sink below it by this many times the dip's depth.
_DEEPENING = 2.0
# The lowest smoothed sample of a neighbourhood lies this many noise deviations under its level.
_BIAS_OF_LOWEST = 0.7
# A pixel with less of the greatest weight of data steps as if it had this share.
_LEAST_WEIGHT = 1e-4


class ResidualTest:
    """Images cover the problem's whole grid."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._operator = problem, problem.operator
        kernel, variances = problem.operator.kernel, problem.noise.variances
        self._axes = last_axes(kernel.ndim)
        self._psf_sigma = effective_sigma(kernel.focal_plane.weights) / kernel.scale
        self._finest = min(_FINEST * self._psf_sigma, _SCALES[-1])
        self._light = self._smoothed(problem.extended_data(), _SCALES[0])
        if not kernel.is_point:
            raised = self._light - self._lowest(self._light, _SURROUNDINGS * self._psf_sigma)
            variances = variances + np.square(np.float32(_PSF_ERROR) * raised)
        #: One over each sample's deviation, and zero where nothing is observed.
        self._whitening = np.asarray(self._operator.observed / np.sqrt(variances), np.float32)

    def share(self, image: Real) -> float:
        """Of the observed samples: those with a significant residual at any scale."""
        failing = (score > _SIGNIFICANT for score in self._scores(self._residual(image)))
        count = np.count_nonzero(reduce(np.logical_or, failing) & self._operator.observed)
        return int(count) / self._problem.sample_count

    def put_back(self, image: Real) -> Real:
        """The image with what it lacks where the residual is significant."""
        operator = self._operator
        if not (supports := self._supports(self._residual(image))):
            return image
        precisions = operator.observed / self._problem.noise.variances
        weights: Real = np.broadcast_to(precisions, self._light.shape).astype(np.float32)
        totals = operator.gathered(weights)
        steps = 1 / totals.clip(_LEAST_WEIGHT * totals.max())
        # At each scale, what is missing is a weighted mean of the residual around it.
        means = [
            (n / 2, share / self._smoothed(weights, n / 2).clip(1e-30)) for n, share in supports
        ]
        least, first, ahead = np.minimum(image, self._floor()), image, image
        for number in range(_STEPS):
            weighted = weights * (self._problem.data - operator.blurred(ahead))
            missing = sum(factor * self._smoothed(weighted, scale) for scale, factor in means)
            moved = np.maximum(ahead + steps * operator.gathered(weights * missing), least)
            image, ahead = moved, moved + np.float32(number / (number + 3)) * (moved - image)
        return self._without_excess(image, (image - first).clip(0))

    def _without_excess(self, image: Real, added: Real) -> Real:
        """Where the floor kept light from being taken away, none may be added beside it."""
        operator, reach = self._operator, max(_SCALES[-1], 2 * self._psf_sigma)
        excess = operator.observed * (operator.blurred(image) - self._problem.data)
        excess, spread = (self._smoothed(e, reach) for e in (excess, operator.blurred(added)))
        return image - added * self._on_image((excess / spread.clip(1e-20)).clip(0, 1))

    def _residual(self, image: Real) -> Real:
        """In deviations of each sample's noise."""
        return self._whitening * (self._problem.data - self._operator.blurred(image))

    def _scores(self, residual: Real) -> Iterator[Real]:
        """At each scale: the filtered residual's size, in deviations of its noise."""
        impulse = np.zeros((1, *[8 * math.ceil(max(self._widths(_SCALES[-1])))] * len(self._axes)))
        impulse.flat[0] = 1
        for scale in _SCALES:
            response = self._smoothed(impulse, scale).reshape(-1, *impulse.shape[-2:])
            centred = np.fft.fftshift(response.sum(axis=0))
            colouring = self._problem.noise.spectrum.passed(centred, 1, len(residual))
            yield abs(self._smoothed(residual, scale)) / math.sqrt(energy(response) * colouring)

    def _supports(self, residual: Real) -> list[tuple[float, Real]]:
        """Each scale that fails somewhere, and its share of 0 to 1 at each place.

        The finest scale that fails at a place has it, since it smooths the least.
        """
        supports, taken = [], np.zeros((), np.float32)
        if self._finest > _SCALES[0]:
            # A lone sample far from its neighbours would fail the wider scales too.
            near = ndimage.median_filter(residual, 3, mode="wrap", axes=(-2, -1))
            residual = np.where(abs(residual - near) > _SIGNIFICANT, near, residual)
        for scale, peaks in zip(_SCALES, self._scores(residual), strict=True):
            if scale < self._finest:
                continue
            squares = self._smoothed(np.square(peaks.clip(0, _MOST_IN_WINDOW)), _WINDOW * scale)
            score = np.maximum(peaks, _WINDOW * (squares - 1))
            failing = ((score - _SUSPECT) / (_SIGNIFICANT - _SUSPECT)).clip(0, 1)
            if (failing := failing * self._operator.observed).any():
                # What fails at its peak reaches further than that.
                widened = -self._lowest(-failing, 1.5 * scale)
                supports.append((scale, (1 - taken) * self._smoothed(widened, scale)))
                taken = taken + supports[-1][1]
        return supports

    def _floor(self) -> Real:
        """No correction goes below it, so that a PSF's error digs no hole beside a star."""
        reach = max(1.5 * self._psf_sigma, 2)
        floor = self._lowest(self._light, reach)
        dips = self._lowest(-self._lowest(-floor, 2 * reach), 2 * reach) - floor
        sigma = self._problem.noise.sigma
        floor += _BIAS_OF_LOWEST * sigma - _DEEPENING * (dips - sigma).clip(0)
        return self._on_image(floor)

    def _on_image(self, samples: Real) -> Real:
        for axis in self._axes:
            samples = samples.repeat(self._operator.scale, axis)
        return samples

    def _smoothed(self, values: Array, scale: float) -> Real:
        return periodic_gaussian(values, self._widths(scale), truncate=3)

    def _lowest(self, values: Real, reach: float) -> Real:
        sides = 2 * np.rint(self._widths(reach)).astype(int) + 1
        return np.asarray(ndimage.minimum_filter(values, (1, *sides), mode="wrap"))

    def _widths(self, pixels: float) -> Array:
        """Along each axis. A volume's planes are further apart than its pixels."""
        return np.array([pixels * self._operator.kernel.aspect, pixels, pixels][-len(self._axes) :])
