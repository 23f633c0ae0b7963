"""A quick grey restoration under a candidate blur, by the solver that a photo gets in the end."""

import math
from dataclasses import replace

import numpy as np

from gsure_cli.estimation.blur.view import Windows
from gsure_cli.estimation.conditions import under_white_noise
from gsure_cli.image.regions import Tile, cover, cross_faded
from gsure_cli.image.tones import Tones
from gsure_cli.image.transfer_curve import Srgb
from gsure_cli.learned.restorer import read
from gsure_cli.operators.kernel import place
from gsure_cli.operators.rolling import Poses
from gsure_cli.operators.windowed import make_operator
from gsure_cli.runtime.arrays import Array, Mask, Real, Shape
from gsure_cli.runtime.threads import parallel_map
from gsure_cli.solvers.base import SolverSettings, run
from gsure_cli.solvers.noise import Noise
from gsure_cli.solvers.problem import Problem
from gsure_cli.solvers.unrolled import Unrolled

# The error that every candidate is taken to have, as `--psf-error` gives it.
_ERROR = 0.25
#: From this share of white on, a value is only a lower bound.
BURNT = 0.99
# In pixels: one path serves a tile of this side, which reads this much more.
_TILE_SIDE, _TILE_OVERLAP = 120, 16
_CURVE = Srgb(1)


def restored_levels(
    windows: Windows,
    psf: Array,
    is_in_light: bool,
    *,
    psf_error: float,
    noise: Array | float = 0,
) -> Real:
    """With white at 1 and nothing clipped, as light if the blur acted on that.

    `noise` is added to the windows first.
    """
    kernel, tones = place(psf / psf.sum()), windows.tones
    sigma = math.hypot(windows.sigma, windows.grain) / tones.span

    def restored(window: tuple[Real, Mask, Mask]) -> Real:
        shown, seen, burnt = window
        clipped = burnt if 0 < burnt.mean() < 1 else None
        operator = make_operator(kernel, seen.shape, "open", seen if seen.any() else None, clipped)
        values = np.asarray(_CURVE.to_light(shown) if is_in_light else shown, np.float32)
        problem = Problem(
            operator,
            operator.embed(values),
            Noise.even([sigma], 2),
            tones=Tones(0.0, 1.0),
            conditions=under_white_noise(shown, sigma, kernel, psf_error, is_linear=is_in_light),
        )
        if clipped is not None:
            sides, bounds = operator.pad(clipped.astype(np.int8)), operator.pad(clipped * values)
            problem = replace(problem, bound_sides=sides, bounds=bounds)
        return np.asarray(run(Unrolled, problem, SolverSettings(), [1.0])[0])

    burnt = (tones.levels(windows.values) > BURNT) & (windows.white is not None)
    shown = tones.levels(windows.values + noise * ~burnt)
    each = zip(shown[:, None], windows.trusted, burnt[:, None], strict=True)
    return np.stack(parallel_map(restored, list(each)))


def sketch(windows: Windows, psf: Array, *, is_in_light: bool) -> Real:
    images = restored_levels(windows, psf, is_in_light, psf_error=_ERROR)
    values = windows.tones.from_levels(_CURVE.from_light(images) if is_in_light else images)
    values = values.clip(min(windows.black, windows.values.min()), windows.white)
    # What was not seen has no input to be judged against.
    return np.asarray(np.where(windows.trusted, values, windows.values), np.float32)


def rolling_sketch(windows: Windows, poses: Poses, frame: Shape, *, is_in_light: bool) -> Real:
    """Each tile under its own path. The windows are at full size, and cut from that frame."""
    tiles = cover(windows.size, _TILE_SIDE, np.full(2, _TILE_OVERLAP), periodic=False)

    def restored(number: int, tile: Tile) -> Real:
        index = (slice(number, number + 1), *tile.read.index[-2:])
        part = replace(windows, values=windows.values[index], trusted=windows.trusted[index])
        centre = windows.corners[number] + tile.kept.corner + np.divide(tile.kept.size, 2)
        return sketch(part, poses.kernel_at(frame, None, centre).weights, is_in_light=is_in_light)

    images = [
        cross_faded(((tile, restored(number, tile)) for tile in tiles), (1, *windows.size))
        for number in range(len(windows.values))
    ]
    return np.concatenate(images, dtype=np.float32)


def varying_sketch(windows: Windows) -> tuple[Real, Real]:
    """By the restorer; and the blur's radius that it reads at each place."""
    readings = [read(each[None]) for each in windows.tones.levels(windows.values)]
    details, _, radii = (np.concatenate(each) for each in zip(*readings, strict=True))
    return windows.values + np.float32(windows.tones.span) * details, radii
