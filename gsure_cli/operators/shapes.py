"""Named PSFs: the paper's kernels and the parametric families. Sizes are in output pixels."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gsure_cli.errors import UsageError
from gsure_cli.operators.kernel import centres_on_blocks, cubic
from gsure_cli.runtime.arrays import Array

MAX_PSF_SIDE = 2048
_AIRY_HALF_MAXIMUM = 1.616339948  # where (2 J1(x) / x)² = 1/2


@dataclass(frozen=True)
class Grid:
    """Where a continuous shape is sampled."""

    scale: int = 1
    phase: str = "center"

    def axis(self, radius: float) -> Array:
        """Offsets from the shape's middle, which lies between pixels in an even block."""
        if 2 * radius + 1 > MAX_PSF_SIDE:
            raise UsageError(
                f"this PSF would be {2 * radius + 1:.0f} pixels wide, and the limit is "
                f"{MAX_PSF_SIDE}; give its size in pixels"
            )
        if centres_on_blocks(self.scale, self.phase) and self.scale % 2 == 0:
            half = math.ceil(radius + 0.5)
            return np.arange(-half, half) + 0.5
        return np.arange(-math.ceil(radius), math.ceil(radius) + 1.0)

    def distances(self, radius: float) -> Array:
        axis = self.axis(radius)
        return np.asarray(np.hypot(axis[:, None], axis))

    def coverage(self, radius: float, inside: Callable[[Array, Array, float], Array]) -> Array:
        """The share of each pixel under a shape; `inside(up, right, step)` is its soft mask."""
        axis = self.axis(radius)
        parts = max(1, min(16, 1024 // len(axis)))
        fine = (axis[:, None] + (np.arange(parts) + 0.5) / parts - 0.5).ravel()
        covered = inside(-fine[:, None], fine, 1 / parts)
        return np.asarray(covered.reshape(len(axis), parts, len(axis), parts).mean(axis=(1, 3)))


def _within(distance: Array, limit: float, step: float) -> Array:
    """A step edge, softened over one sub-pixel so that shapes vary smoothly with their size."""
    return np.asarray(np.clip((max(limit, step) - np.abs(distance)) / step + 0.5, 0, 1))


def _separable(taps: Array | list[int]) -> Array:
    return np.outer(taps, taps).astype(np.float64)


def _gaussian(grid: Grid, sigma: float) -> Array:
    squares = grid.axis(4 * sigma) ** 2
    return _separable(np.exp((squares.min() - squares) / (2 * sigma**2)))


def _disk(grid: Grid, radius: float, edge: float = 0, oval: float = 1, angle: float = 0) -> Array:
    """`edge` is the width of a soft rim. `oval` is the ratio of its axes, the first at `angle`."""
    cosine, sine, stretch = math.cos(math.radians(angle)), math.sin(math.radians(angle)), oval**0.5

    def inside(up: Array, right: Array, step: float) -> Array:
        if oval != 1:
            up, right = (
                (up * cosine - right * sine) * stretch,
                (right * cosine + up * sine) / stretch,
            )
        if edge:
            return np.asarray(np.clip((radius - np.hypot(up, right)) / max(edge, step) + 0.5, 0, 1))
        return _within(np.hypot(up, right), radius, step)

    return grid.coverage((radius + edge / 2) * max(stretch, 1 / stretch) - 0.5, inside)


def _box(grid: Grid, width: float) -> Array:
    axis = grid.axis((width - 1) / 2)
    if float(width).is_integer() and not centres_on_blocks(grid.scale, grid.phase):
        return np.ones((int(width), int(width)))
    return _separable(np.clip(width / 2 + 0.5 - np.abs(axis), 0, 1))


def _motion(grid: Grid, length: float, angle: float) -> Array:
    """A streak one pixel wide, at `angle` degrees counter-clockwise from the right."""
    cosine, sine = math.cos(math.radians(angle)), math.sin(math.radians(angle))

    def inside(up: Array, right: Array, step: float) -> Array:
        along = _within(right * cosine + up * sine, length / 2, step)
        return np.asarray(along * _within(up * cosine - right * sine, 0.5, step))

    weights = grid.coverage(length / 2, inside)
    used: Any = weights > 1e-9
    return np.asarray(weights[np.ix_(_span(used.any(axis=1)), _span(used.any(axis=0)))])


def _span(used: Array) -> Array:
    margin = int(min(used.argmax(), used[::-1].argmax()))
    return np.arange(margin, len(used) - margin)


def _moffat(grid: Grid, fwhm: float, beta: float) -> Array:
    core = fwhm / (2 * math.sqrt(math.expm1(math.log(2) / beta)))
    # Out to 99.9% of the flux, unless the wings are too heavy for that.
    reach = core * math.sqrt(1000 ** (1 / max(beta - 1, 0.5)) - 1)
    falloff = np.log1p((grid.distances(min(reach, 8 * fwhm)) / core) ** 2)
    return np.asarray(np.exp(-beta * (falloff - falloff.min())))


def _airy(grid: Grid, fwhm: float) -> Array:
    from scipy.special import j1

    argument = np.maximum(grid.distances(8 * fwhm) * 2 * _AIRY_HALF_MAXIMUM / fwhm, 1e-9)
    return np.asarray((2 * j1(argument) / argument) ** 2)


def _ker1(_: Grid) -> Array:
    squares = np.arange(-7.0, 8) ** 2
    return np.asarray(1 / (1 + squares[:, None] + squares))


@dataclass(frozen=True)
class Family:
    draw: Callable[..., Array]
    example: str = ""
    #: Parameter names in positional order, with their defaults.
    parameters: dict[str, float | None] = field(default_factory=dict)
    needs_scale: bool = False
    #: Further parameters, which a PSF's name and log hold only where they are given.
    optional: tuple[str, ...] = ()


FAMILIES: dict[str, Family] = {
    "gaussian": Family(_gaussian, "gaussian:1.6", {"sigma": None}),
    "disk": Family(_disk, "disk:4", {"radius": None}, optional=("edge", "oval", "angle")),
    "box": Family(_box, "box:9", {"width": None}),
    "motion": Family(_motion, "motion:15,30", {"length": None, "angle": 0.0}),
    "moffat": Family(_moffat, "moffat:fwhm=3,beta=2.5", {"fwhm": None, "beta": 2.5}),
    "airy": Family(_airy, "airy:fwhm=3", {"fwhm": None}),
    "area": Family(lambda grid: np.ones((grid.scale, grid.scale)), needs_scale=True),
    # A reduction that a network judges for itself. Other solvers take it for `area`.
    "unknown": Family(lambda grid: np.ones((grid.scale, grid.scale)), needs_scale=True),
    "bicubic": Family(
        lambda grid: _separable(cubic(grid.axis(2 * grid.scale - 1) / grid.scale)), needs_scale=True
    ),
    "sharp": Family(lambda _: np.ones((1, 1))),
    "none": Family(lambda _: np.ones((1, 1))),
    "ker1": Family(_ker1),
    "ker2": Family(lambda _: np.ones((9, 9))),
    "ker3": Family(lambda _: _separable([1, 4, 6, 4, 1])),
    "ker4": Family(lambda _: _separable([1, 2, 1])),
    "ker5": Family(lambda _: _separable([1, 1])),
}
