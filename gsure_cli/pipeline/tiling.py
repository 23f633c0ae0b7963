"""The tiles that a large plane or volume is solved in, and the memory that this takes."""

import math

import numpy as np

from gsure_cli.estimation.blur.given import Psf
from gsure_cli.image.observation import Observation
from gsure_cli.image.raster import Raster
from gsure_cli.image.regions import Region, Tile, cover, unseen_reach
from gsure_cli.image.storage import Storage
from gsure_cli.operators.fourier import fast_length
from gsure_cli.operators.kernel import Kernel, place
from gsure_cli.options.method import solver_class
from gsure_cli.options.restoration import Options
from gsure_cli.pipeline.plan import Plan
from gsure_cli.pipeline.tune import fits_whole
from gsure_cli.runtime.arrays import Array, Shape
from gsure_cli.runtime.memory import FIXED_BYTES, allowed_memory, reserve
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
# In depth, those of an image that is not held whole overlap by this many times the PSF's reach,
_HAZE_REACH = 1.2
# and by these many planes at least and at most.
_DEPTH_OVERLAPS = (12, 36)
#: The tiles of an image that is not held whole start on multiples of this, as patches do.
TILE_STEP = 12
# Such a tile takes at most so many bytes, so that all machines with room for that cut alike.
_MOST_TILE_BYTES = 1600 << 20
# Each of its samples takes so many besides the solver's, most of them for the residual test.
_TILE_BYTES_A_SAMPLE = 80
# Before the solver is known: the bytes of a sample, for a plane and for a volume.
_MOST_BYTES_A_SAMPLE = {2: 150, 3: 60}
# A plane's grid is about this many times its size.
_WITH_MARGINS = 1.5
# The most samples that are solved at once.
_MOST_SOLVED = {2: 4_000_000, 3: _TILE_VOXELS}
# Inspecting all of it takes so many bytes a sample.
_INSPECTING_BYTES = {2: 4, 3: 12}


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


def fits_in_memory(image: Raster, options: Options) -> bool:
    """Whether it may be held whole. A `--memory` that was given must hold in the worst case too."""
    extra = _TILE_BYTES_A_SAMPLE * bool(options.memory)
    plane = math.prod(image.size) * image.channels
    ndim, pixels = len(image.size), image.pixels
    solved = min(plane * _WITH_MARGINS, _MOST_SOLVED[ndim]) * (_MOST_BYTES_A_SAMPLE[ndim] + extra)
    # The output counts twice, since encoders copy it. A volume's may become float.
    held = pixels.nbytes + 2 * pixels.size * max(pixels.itemsize, 4 * image.is_volume)
    return FIXED_BYTES + held + plane * _INSPECTING_BYTES[ndim] + solved <= allowed_memory()


def tile_bytes(read: Shape, channels: int, kernel: Kernel, solver: str) -> int:
    """What a tile of that size takes, from its reading to its checks."""
    grid = map(fast_length, np.add(read, unseen_reach(kernel.shape, 1)).tolist())
    return (
        math.prod(grid) * channels * (solver_class(solver).bytes_per_sample + _TILE_BYTES_A_SAMPLE)
    )


def tile_layout(image: Raster, plan: Plan, psf: Psf) -> tuple[Shape, Shape]:
    """For an image that is not held whole: the kept size and the overlaps that waste least work."""
    kernel, size = psf.kernel, np.array(image.size)
    solvers = [each.method_for(psf).solver for each in (plan, plan.if_exact) if each]
    if image.is_volume:
        reaches = np.clip(np.array(kernel.widths) / 2, *_VOLUME_OVERLAPS)
        reaches[0] = np.clip(kernel.shape[0] // 2 * _HAZE_REACH, *_DEPTH_OVERLAPS)
    else:
        network = solver_class(solvers[0]).network(1)
        reaches = _OVERLAP + _OVERLAP_PSF_WIDTHS * np.array(kernel.widths)
        reaches = reaches.clip(network.reach if network else 0)
    overlaps = TILE_STEP * np.ceil(reaches / TILE_STEP).astype(int)

    def read(kept: Shape) -> Array:
        return np.asarray(np.minimum(kept + overlaps * np.minimum(-(-size // kept) - 1, 2), size))

    def needed(kept: Shape) -> int:
        return max(tile_bytes(tuple(read(kept)), image.channels, kernel, each) for each in solvers)

    def work(kept: Shape) -> float:
        counts = -(-size // kept)
        margins = counts * unseen_reach(kernel.shape, 1) + 2 * (counts - 1) * overlaps
        return float(np.prod(size + margins, dtype=float))

    sides = range(2 * TILE_STEP, _TILE_SIDE, TILE_STEP)
    depths = (
        [(n,) for n in range(2 * TILE_STEP, _DEEPEST_TILE, TILE_STEP)] if image.is_volume else [()]
    )
    shapes = [(*depth, side, side) for depth in depths for side in sides]
    room = min(allowed_memory() - FIXED_BYTES, _MOST_TILE_BYTES)
    fitting = [each for each in shapes if needed(each) <= room] or shapes[:1]
    reserve(needed(best := min(fitting, key=work)))
    return best, tuple(overlaps.tolist())


def _largest(tiles: list[Tile]) -> Array:
    return np.asarray(np.max([tile.read.size for tile in tiles], axis=0))
