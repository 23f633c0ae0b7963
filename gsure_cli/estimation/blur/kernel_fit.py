"""The kernel that best carries a cartoon's edges into the picture's (Cho and Lee, 2009)."""

import math
from typing import NamedTuple

import numpy as np

from gsure_cli.estimation.blur.view import View, directions, power, transfer
from gsure_cli.operators.fourier import Fourier, fast_length
from gsure_cli.operators.smoothing import box_smoothed
from gsure_cli.runtime.arrays import Array, Real, Shape, Spectrum
from gsure_cli.runtime.compiled import kernel, scratch

# A smaller squared gradient is a remnant in a flat area of the cartoon, not an edge.
_LEAST_EDGE = 1e-4
# Edges are not used within this share of the kernel's side from masked or clipped pixels.
_BORDER = 0.3
# The iterations of the non-negative least-squares fit.
_STEPS = 25
# This share of the residual's mean level is added to each direction's, so that none outweighs the
# others.
_DIRECTION_FLOOR = 0.3
# For kernels of up to this many weights, direct sums are quicker than FFTs.
_MOST_DENSE = 1800


class Equations(NamedTuple):
    """The normal equations of a kernel's fit, as spectra on the grid of a view."""

    view: View
    #: Of the scene with itself, and with the data.
    energy: Real
    cross: Spectrum

    def softened(self, variance: float) -> "Equations":
        """With the scene seen through a Gaussian lens, which the kernel then leaves out."""
        lens = np.exp(np.float32(-variance / 2) * self.view.laplacian)
        return Equations(self.view, self.energy * lens**2, self.cross * lens)

    def correlations(self, shape: Shape) -> tuple[Real, Real]:
        """Both, at the lags that a kernel of this shape needs."""
        lags = tuple(2 * n - 1 for n in shape)
        return self.view.correlation(self.energy, lags), self.view.correlation(self.cross, shape)


def strong_edges(view: View, image: Real, shape: Shape, edge_factor: float, thinnest: int) -> Real:
    """Gradients down and across, zero but for enough of the best in each of four directions.

    Each direction gets `edge_factor` times the geometric mean of the kernel's and the picture's
    pixels. Edges that cancel within `thinnest` pixels count for less (Xu and Jia, 2010).
    """
    slopes, merits = np.empty((3, *image.shape), np.float32), np.zeros(image.size, np.float32)
    _slopes(image, slopes)
    inside = view.pad(view.windows.inside(*(int(_BORDER * n) + 1 for n in shape)))
    listed, counts = np.empty((4, image.size), np.float32), np.zeros(4, np.int64)
    means = box_smoothed(slopes, thinnest).reshape(3, -1)
    _rate_edges(slopes.reshape(3, -1), means, inside.ravel().view(np.int8), merits, listed, counts)
    count = math.ceil(edge_factor * math.sqrt(math.prod(shape) * view.windows.values.size))
    rated = (each[:n] for each, n in zip(listed, counts, strict=True) if n)
    least = min((np.partition(e, n := max(len(e) - count, 0))[n] for e in rated), default=0.0)
    return np.asarray(slopes[:2] * (merits >= max(least, _LEAST_EDGE)).reshape(image.shape))


@kernel
def _slopes(images: Real, out: Real) -> None:
    """Down, across, and their length. The grid is periodic."""
    count, rows, columns = images.shape
    for index in range(count):
        for row in range(rows):
            here, below = images[index, row], images[index, (row + 1) % rows]
            down, across, length = out[0, index, row], out[1, index, row], out[2, index, row]
            for i in range(columns - 1):
                across[i] = here[i + 1] - here[i]
            across[columns - 1] = here[0] - here[columns - 1]
            for i in range(columns):
                down[i] = below[i] - here[i]
                length[i] = np.sqrt(down[i] ** 2 + across[i] ** 2)


@kernel
def _rate_edges(
    slopes: Real, means: Real, inside: Array, merits: Real, listed: Real, counts: Array
) -> None:
    """Each edge's merit, which is also listed under its direction."""
    for i in range(len(merits)):
        strength = slopes[2, i] ** 2
        if inside[i] and strength > _LEAST_EDGE:
            down, across = slopes[0, i], slopes[1, i]
            merits[i] = strength * (means[0, i] ** 2 + means[1, i] ** 2) / (means[2, i] + 0.01) ** 2
            excess, product = down**2 - across**2, 2 * down * across
            direction = 2 * (excess > 0) if abs(excess) > abs(product) else 1 + 2 * (product < 0)
            listed[direction, counts[direction]] = merits[i]
            counts[direction] += 1


def fit_kernel(
    view: View, data: Real, edges: Real, psf: Array, ridge: float, damping: float, lens: float
) -> Array:
    """Non-negative least squares from `psf` on, with its shape. The sum is left free.

    `ridge` is relative to the edges' energy.
    """
    equations = normal_equations(view, data, edges, psf, damping, lens)
    return least_squares(*equations.correlations(psf.shape), psf, ridge)


def normal_equations(
    view: View, data: Real, edges: Real, psf: Array, damping: float, lens: float
) -> Equations:
    """The edges' correlation with themselves, and with the data.

    What the edges leave out is blurred too, so each frequency is weighted by the inverse of
    `|psf|² + damping |grad|²`, and of the residual's level in its direction, since long lines
    would draw themselves into the kernel. The edges are first softened by a Gaussian of deviation
    `lens`, which the kernel then leaves out.
    """
    passed, steps, seen = view.transfer(psf), view.differences, view.spectrum(data)
    weights = 1 / (power(passed) + np.float32(damping) * (view.laplacian + 0.1))
    down, across = spectra = view.spectrum(edges) * np.exp(-(lens**2) / 2 * view.laplacian)
    cross = ((down.conj() * steps[0] + across.conj() * steps[1]) * seen).sum(axis=0)
    energy, sectors = power(spectra).sum(axis=(0, 1)), directions(view.shape)
    residual = view.laplacian * power(seen).sum(axis=0) + power(passed) * energy
    residual -= 2 * (cross * passed.conj()).real
    levels = np.bincount(sectors.ravel(), (residual * weights).ravel()).clip(0)
    levels /= np.bincount(sectors.ravel()).clip(1)
    weights /= (levels / (levels.mean() or 1) + _DIRECTION_FLOOR).astype(np.float32)[sectors]
    return Equations(view, energy * weights, cross * weights)


def least_squares(normal: Real, target: Real, start: Array, ridge: float) -> Array:
    """`normal * k = target` with k >= 0, by accelerated projected gradients."""
    shape = tuple(fast_length(n) for n in normal.shape)
    added = np.float32(ridge) * normal.max()
    gain = transfer(normal, shape).real + added
    if not (steepest := gain.max()) > 0:
        return start
    if start.size <= _MOST_DENSE:
        # With rows as long as the normal's, a shift is an offset into the flat array.
        spare = [(0, 0), (0, start.shape[1] - 1)]
        goal = np.pad(target / steepest, spare, constant_values=-1e30).ravel()
        found = np.pad(start, spare).astype(np.float32)
        lags = np.pad(normal.ravel() / steepest, (0, start.shape[1]))
        lags[normal.size // 2] += added / steepest
        _descend(lags, normal.size // 2, goal, found.ravel(), scratch(2, goal.size))
        return found[:, : start.shape[1]]
    remainder, target = 1 - gain / steepest, target / steepest
    fourier, inside = Fourier(shape), np.s_[: start.shape[0], : start.shape[1]]
    ahead, moved = np.zeros(shape, np.float32), np.empty(shape, np.float32)
    ahead[inside] = estimate = start
    for step in range(_STEPS):
        fourier.consume(fourier.spectrum(ahead) * remainder, moved)
        previous, estimate = estimate, np.maximum(moved[inside] + target, 0)
        ahead[inside] = estimate + step / (step + 3) * (estimate - previous)
    return estimate


@kernel
def _descend(lags: Real, middle: int, target: Real, estimate: Real, spare: Real) -> None:
    """The same steps without FFTs, which skips the weights that are zero."""
    ahead, moved, count = spare[0], spare[1], len(target)
    for i in range(count):
        ahead[i] = estimate[i]
    for step in range(_STEPS):
        for i in range(count):
            moved[i] = ahead[i] + target[i]
        for place in range(count):
            weight = ahead[place]
            if weight != 0:
                shifted = lags[middle - place :]
                for i in range(count):
                    moved[i] -= weight * shifted[i]
        for i in range(count):
            value = max(moved[i], np.float32(0))
            ahead[i] = value + np.float32(step / (step + 3)) * (value - estimate[i])
            estimate[i] = value
