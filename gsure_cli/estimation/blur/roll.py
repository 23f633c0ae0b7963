"""Let a path differ over the frame, as it does when the camera rolls.

Windows all over the picture each get a cartoon under their own path, and one set of poses is
fitted to all of them. That goes from a coarse copy, where a roll hardly shows, to the full size.
"""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter

from gsure_cli.estimation.blur.kernel_fit import normal_equations
from gsure_cli.estimation.blur.pyramid import Pyramid, reduction
from gsure_cli.estimation.blur.refit import PHOTO, Draft, FitSettings, edges_of
from gsure_cli.estimation.blur.support import extent, framed, pruned, rescaled
from gsure_cli.estimation.blur.view import transfer
from gsure_cli.operators.fourier import fast_length
from gsure_cli.operators.rolling import Poses, phases
from gsure_cli.runtime.arrays import Array
from gsure_cli.runtime.threads import parallel_map

#: A roll is sought in pictures whose shorter side has at least this many pixels.
LEAST_SIDE = 300
# So many windows lie along each axis.
_WINDOWS = 4
# A window has this share of each side, but at most this many pixels.
_WINDOW_SHARE, _WIDEST = 0.32, 200
# The greatest roll moves a corner by half the path's length, within these bounds in pixels.
_SWINGS = (7.0, 12.0)
# From one angle to the next, a corner moves by about this many pixels.
_ANGLE_STEP = 1.5
# Each window has few edges, since all of them count together.
_BOLD = FitSettings(edge_factor=0.1, ridge=1.2, damping=3.0, threshold=0.04)
_EXACT = FitSettings(edge_factor=0.25, ridge=0.01, damping=0.05, threshold=0.03, lens=0.5)
# The level, the cartoon's weight and the fit of each stage.
_STAGES = (
    *[(2, 1e-3, _BOLD)] * 2,
    *[(1, 7e-4, _BOLD)] * 2,
    *[(0, 6e-4, _EXACT)] * 2,
)
_ROUNDS = 4
# The iterations of each least-squares fit.
_STEPS = 60
# In each stage the path may grow by this many pixels on every side.
_ROOM = 3
# In pixels. A thin path would hold the first fits where it is.
_FIRST_THICKNESS = 1.5
# See `pruned`.
_FAINT = 0.05


def find_roll(pyramid: Pyramid, path: Array) -> Poses:
    """From a path that was found for the whole frame."""
    swing = float(np.clip(extent(path) / 2, *_SWINGS))
    greatest = swing / np.hypot(*np.divide(pyramid.size, 2))
    thick = pruned(gaussian_filter(framed(path, 4), _FIRST_THICKNESS), _FAINT)
    poses, last_level = Poses(thick[None], np.zeros(1)), 0
    for level, weight, settings in _STAGES:
        count = 2 * max(round(swing * reduction(level) / _ANGLE_STEP), 1) + 1
        angles = np.linspace(-greatest, greatest, count)
        poses = _regridded(poses, angles, reduction(level - last_level))
        size, last_level = np.array(pyramid.whole(level).shape), level
        sides = np.minimum(_WINDOW_SHARE * size, _WIDEST).astype(int)
        starts = (np.linspace(0, n, _WINDOWS).astype(int) for n in size - sides)
        corners = np.array(list(product(*starts)))
        blank = np.zeros(poses.shape_within(tuple(size)))
        drafts = [Draft.of(pyramid.window_at(level, each, sides), blank) for each in corners]
        for _ in range(_ROUNDS):
            poses = _refitted(poses, drafts, corners + (sides - size) / 2, weight, settings)
    return poses.centred()


def _regridded(poses: Poses, angles: Array, zoom: float) -> Poses:
    """At these angles, and with room around the path."""
    empty = 0 * rescaled(np.ones(poses.weights.shape[1:]), zoom)
    zoomed = [
        each.sum() * rescaled(each / each.sum(), zoom) if each.any() else empty
        for each in poses.weights
    ]
    step = angles[1] - angles[0]
    shares = (1 - abs(poses.angles[:, None] - angles) / step).clip(0)
    weights = np.tensordot(shares, zoomed, (0, 0))
    used = np.argwhere(weights.any(axis=0))
    weights = weights[:, *map(slice, used.min(axis=0), used.max(axis=0) + 1)]
    weights = np.pad(weights, [(0, 0), *((_ROOM, _ROOM + 1 - n % 2) for n in weights.shape[1:])])
    return Poses(weights / weights.sum(), angles)


def _refitted(
    poses: Poses, drafts: list[Draft], offsets: Array, weight: float, settings: FitSettings
) -> Poses:
    """Non-negative least squares, by accelerated projected gradients."""
    shape, (rows, columns) = drafts[0].psf.shape, poses.weights.shape[1:]
    grid = tuple(fast_length(2 * n - 1) for n in shape)

    def equations(draft: Draft) -> tuple[Array, Array]:
        data, edges = edges_of(draft, weight, settings, PHOTO)
        normal, target = normal_equations(
            draft.view, data, edges, draft.psf, settings.damping, settings.lens
        )
        return transfer(normal, grid).real + settings.ridge * normal.max(), fft.rfft2(target, grid)

    paths = poses.paths(offsets, shape)
    drafts = [replace(draft, psf=path) for draft, path in zip(drafts, paths, strict=True)]
    normals, targets = (
        np.stack(each, -1)[..., None] for each in zip(*parallel_map(equations, drafts), strict=True)
    )
    # At each frequency a small matrix leads from the angles to the windows.
    moves = phases(poses.shifts(offsets) + np.subtract(shape, (rows, columns)) // 2, grid)
    moves = np.ascontiguousarray(moves.transpose(2, 3, 0, 1))
    back = moves.conj().swapaxes(2, 3)
    coupling, wanted = back @ (normals * moves), back @ targets
    if not (steepest := abs(coupling).sum(axis=3).max()) > 0:
        return poses
    ahead = estimate = poses.weights.transpose(1, 2, 0).astype(np.float32)
    for step in range(_STEPS):
        misfit = wanted - coupling @ fft.rfft2(ahead, grid, (0, 1))[..., None]
        slope = fft.irfft2(misfit[..., 0], grid, (0, 1))[:rows, :columns]
        previous, estimate = estimate, np.maximum(ahead + slope / steepest, 0)
        ahead = estimate + step / (step + 3) * (estimate - previous)
    if not estimate.any():
        return poses
    weights = estimate.transpose(2, 0, 1).astype(np.float64)
    weights *= weights > settings.threshold * weights.max()
    weights *= pruned(weights.sum(axis=0), _FAINT) > 0
    return replace(poses, weights=weights / weights.sum())
