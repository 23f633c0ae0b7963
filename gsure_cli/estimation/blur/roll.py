"""Let a path differ over the frame, as it does when the camera rolls.

Windows all over the picture each get a cartoon under their own path, and one set of poses is
fitted to all of them. That goes from a coarse copy, where a roll hardly shows, to the full size.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter

from gsure_cli.estimation.blur.evidence import cost
from gsure_cli.estimation.blur.kernel_fit import Equations, normal_equations
from gsure_cli.estimation.blur.pyramid import Pyramid, reduction
from gsure_cli.estimation.blur.refit import PHOTO, Draft, FitSettings, edges_of
from gsure_cli.estimation.blur.support import centred, extent, framed, pruned, rescaled
from gsure_cli.estimation.blur.view import Windows, transfer
from gsure_cli.operators.fourier import fast_length
from gsure_cli.operators.rolling import Poses, phases
from gsure_cli.runtime.arrays import Array, Shape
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
# The level, the cartoon's weight and the fit.
_Stage = tuple[int, float, FitSettings]
_COARSE_STAGES = [(2, 1e-3, _BOLD)] * 2
_FINE_STAGES = [(1, 7e-4, _BOLD)] * 2 + [(0, 6e-4, _EXACT)] * 2
# In nats a pixel: what a roll needs after the coarse stages, and in the end.
_LEAST_COARSE_EVIDENCE, _LEAST_EVIDENCE = 0.0003, 0.002
# The path that it came from was chosen for its evidence, so that may have this much more.
_PATHS_LEAD = 0.002
# With so much after the coarse stages, it is worth a try on the other side of the curve.
_PLAIN_EVIDENCE = 0.003
_ROUNDS = 4
# The iterations of each least-squares fit.
_STEPS = 60
# In each stage the path may grow by this many pixels on every side.
_ROOM = 3
# In pixels. A thin path would hold the first fits where it is.
_FIRST_THICKNESS = 1.5
# See `pruned`.
_FAINT = 0.05


def find_roll(starts: Sequence[tuple[Pyramid, Array]]) -> tuple[Poses, Pyramid] | None:
    """From a path that was found for the whole frame. None unless the frame shows a roll.

    `starts` are the sides of the transfer curve with their paths, the likelier one first. A roll
    hides which side is right, and a fit on the wrong one fails at full size.
    """
    for pyramid, path in starts:
        swing = float(np.clip(extent(path) / 2, *_SWINGS))
        thick = pruned(gaussian_filter(framed(path, 4), _FIRST_THICKNESS), _FAINT)
        coarse = _fitted(pyramid, Poses(thick[None], np.zeros(1)), swing, _COARSE_STAGES, 0)
        evidence = _evidence(pyramid, level := _COARSE_STAGES[-1][0], coarse.centred(), path)
        if evidence > _LEAST_COARSE_EVIDENCE:
            poses = _fitted(pyramid, coarse, swing, _FINE_STAGES, level).centred()
            if _evidence(pyramid, 0, poses, path) > _LEAST_EVIDENCE:
                return poses, pyramid
        if evidence < _PLAIN_EVIDENCE:
            break
    return None


def _fitted(
    pyramid: Pyramid, poses: Poses, swing: float, stages: Sequence[_Stage], last_level: int
) -> Poses:
    """`poses` are in the pixels of `last_level`, and the result in those of the last stage."""
    greatest = swing / np.hypot(*np.divide(pyramid.size, 2))
    for level, weight, settings in stages:
        count = 2 * max(round(swing * reduction(level) / _ANGLE_STEP), 1) + 1
        angles = np.linspace(-greatest, greatest, count)
        poses = _regridded(poses, angles, reduction(level - last_level))
        size, last_level = pyramid.whole(level).shape, level
        (windows, offsets), shape = _spread(pyramid, level), poses.shape_within(size)
        for _ in range(_ROUNDS):
            jobs = list(zip(windows, poses.paths(offsets, shape), strict=True))
            equations = parallel_map(partial(_equations, weight, settings), jobs)
            poses = _refitted(poses, equations, offsets, shape, settings)
    return poses


def _spread(pyramid: Pyramid, level: int, count: int = _WINDOWS) -> tuple[list[Windows], Array]:
    """So many windows along each axis, and their offsets from the middle."""
    size = np.array(pyramid.whole(level).shape)
    sides = np.minimum(_WINDOW_SHARE * size, _WIDEST).astype(int)
    corners = np.array(list(product(*(np.linspace(0, n, count).astype(int) for n in size - sides))))
    return [pyramid.window_at(level, each, sides) for each in corners], corners + (sides - size) / 2


def _evidence(pyramid: Pyramid, level: int, poses: Poses, path: Array) -> float:
    """In nats a pixel: for each place's own path, over the one in the middle.

    At full size it is none unless they also match the `path` that they came from.
    """
    size = pyramid.whole(level).shape

    def costs(place: tuple[Windows, Array]) -> list[float]:
        centres = (np.divide(size, 2) + each for each in (place[1], 0))
        rivals = [poses.kernel_at(size, None, each).weights for each in centres]
        return [cost(place[0], each) for each in rivals + [centred(path)] * (level == 0)]

    places = zip(*_spread(pyramid, level, _WINDOWS - 1), strict=True)
    own, middle, *single = np.mean(parallel_map(costs, list(places)), axis=0)
    return 0.0 if single and single[0] < own - _PATHS_LEAD else float(middle - own)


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


def _equations(weight: float, settings: FitSettings, job: tuple[Windows, Array]) -> Equations:
    draft = Draft.of(*job)
    data, edges = edges_of(draft, weight, settings, PHOTO)
    return normal_equations(draft.view, data, edges, draft.psf, settings.damping, settings.lens)


def _refitted(
    poses: Poses, equations: list[Equations], offsets: Array, shape: Shape, settings: FitSettings
) -> Poses:
    """Non-negative least squares, by accelerated projected gradients."""
    rows, columns = poses.weights.shape[1:]
    grid = tuple(fast_length(2 * n - 1) for n in shape)

    def on_grid(each: Equations) -> tuple[Array, Array]:
        normal, target = each.correlations(shape)
        return transfer(normal, grid).real + settings.ridge * normal.max(), fft.rfft2(target, grid)

    normals, targets = (
        np.stack(each, -1)[..., None] for each in zip(*map(on_grid, equations), strict=True)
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
