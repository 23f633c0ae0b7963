"""The tiles that a large plane or volume is solved in, and the memory that this takes."""

import math

import numpy as np

from gsure_cli.estimation.blur.given import Psf
from gsure_cli.image.observation import Observation
from gsure_cli.image.raster import Raster
from gsure_cli.image.regions import Region, Tile, cover, unseen_reach
from gsure_cli.image.storage import Storage
from gsure_cli.operators.kernel import Kernel, place
from gsure_cli.options.method import solver_class
from gsure_cli.pipeline.plan import Plan
from gsure_cli.pipeline.tune import fits_whole
from gsure_cli.runtime.arrays import Array
from gsure_cli.runtime.memory import reserve
from gsure_cli.runtime.threads import thread_count
from gsure_cli.solvers.base import Solver

# The side of a tile's kept part, in output pixels. Smaller tiles waste work on their overlaps.
_TILE_SIDE = 1024
# Threads take a tile each while all of those together hold no more samples than this.
_SAMPLES_IN_FLIGHT = 9_000_000
# A tile's open border disturbs it this many pixels in, whatever the PSF.
_OVERLAP = 12
# It disturbs it this many widths of the PSF further.
_OVERLAP_PSF_WIDTHS = 2
# The most voxels in the grid of a volume's tile, its margins included.
_TILE_VOXELS = 24_000_000
# The most planes that such a tile keeps.
_DEEPEST_TILE = 160
# The least and the most voxels by which such tiles overlap.
_VOLUME_OVERLAPS = (12, 24)


def require_memory(image: Raster, plan: Plan, psf: Psf | None, storage: Storage | None) -> None:
    """Refuse at the start what would run out on the way. Without `storage`, it is only tuned.

    `psf` is None while it is yet to be estimated.
    """
    options, method = plan.options, plan.method_for(psf) if psf else plan.method
    kernel = psf.kernel if psf else place(np.ones([1] * len(image.size)), options.whole_scale)
    kind, block = solver_class(method.solver), kernel.scale**kernel.ndim
    plane = Observation(
        image.plane(0)[: image.channels], scale=kernel.scale, boundary=options.boundary
    )
    tiles, together = tiling(plane, kernel, kind)
    grid = _largest(tiles) + unseen_reach(kernel.shape, kernel.scale)
    samples = math.prod(grid.tolist()) * block * image.channels
    tuned = min(samples, 2 * kind.tuning_pixels * image.channels) * (1 + options.probes)
    needed = image.pixels.nbytes + tuned * kind.bytes_per_sample
    if storage:
        # The output counts twice, since encoders copy it.
        written = image.pixels.size * round(options.scale**kernel.ndim)
        needed += 2 * written * (storage.fallback or storage.dtype).itemsize
        needed += samples * together * kind.bytes_per_sample
    reserve(needed)


def tiling(
    plane: Observation, kernel: Kernel, kind: type[Solver], *, is_tuned: bool = True
) -> tuple[list[Tile], int]:
    """The tiles, and how many are solved at once. What tuning may have seen whole stays whole."""
    if is_tuned and fits_whole(plane):
        return [Tile(*2 * [Region.whole(plane.size)])], 1
    channels = len(plane.values)
    if plane.ndim == 3:
        return _columns(plane, kernel), 1
    side = _TILE_SIDE / plane.scale
    overlaps = (_OVERLAP + _OVERLAP_PSF_WIDTHS * np.array(kernel.widths)) / plane.scale
    periodic = plane.boundary == "periodic"
    if network := kind.network(plane.scale):
        return network.tiles(plane.size, overlaps.max(), periodic=periodic), network.tiles_at_once
    tiles = cover(plane.size, side, overlaps, periodic=periodic)
    samples = np.prod(plane.scale * _largest(tiles)) * channels
    return tiles, thread_count() if thread_count() * samples <= _SAMPLES_IN_FLIGHT else 1


def _columns(volume: Observation, kernel: Kernel) -> list[Tile]:
    """As deep as may be, since haze reaches furthest that way."""
    overlaps = np.clip(np.array(kernel.widths) / 2, *_VOLUME_OVERLAPS)
    margins = 2 * overlaps + unseen_reach(kernel.shape, 1)
    depth = min(volume.size[0], _DEEPEST_TILE)
    area = (
        _TILE_VOXELS
        / len(volume.values)
        / (depth + margins[0] - 2 * overlaps[0] * (depth == volume.size[0]))
    )
    sides = [depth, *(area**0.5 - margins[1:])]
    return cover(volume.size, sides, overlaps, periodic=volume.boundary == "periodic")


def _largest(tiles: list[Tile]) -> Array:
    return np.asarray(np.max([tile.read.size for tile in tiles], axis=0))
