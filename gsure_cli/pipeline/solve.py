"""Solve: restore a plane with settled parameters, in overlapping tiles if it is large."""

import math
from collections.abc import Callable, Iterator
from itertools import count

import numpy as np

from gsure_cli.estimation.degradation import Degradation
from gsure_cli.image.observation import Observation
from gsure_cli.image.raster import Raster
from gsure_cli.image.regions import Region, Tile, cover, cross_faded, unseen_reach
from gsure_cli.image.storage import Output, Piece, Storage
from gsure_cli.operators.interpolation import interpolate
from gsure_cli.operators.kernel import Kernel
from gsure_cli.operators.named_psf import VARYING
from gsure_cli.operators.resizing import zoomed_part
from gsure_cli.options.method import solver_class
from gsure_cli.options.restoration import Options
from gsure_cli.pipeline.pose import in_file_values, pose
from gsure_cli.pipeline.tune import Tuning, fits_whole, regional_size, with_strength
from gsure_cli.runtime.arrays import Array
from gsure_cli.runtime.memory import reserve
from gsure_cli.runtime.progress import RESTORING, Listener, Progress
from gsure_cli.runtime.threads import in_batches, thread_count
from gsure_cli.solvers.base import Solver, SolverSettings, run

# Of a tile's kept part, in the output. Smaller ones waste work on their overlaps.
_TILE_SIDE = 1024
# Threads take a tile each while all of those together hold no more samples than this.
_SAMPLES_IN_FLIGHT = 9_000_000
# A tile's open border disturbs it this far in: some pixels, and some PSF widths.
_OVERLAP, _OVERLAP_PSF_WIDTHS = 12, 2
_REGION_OVERLAP = 24
# Of a volume's tile: its whole grid, its planes, and the least and most overlap.
_TILE_VOXELS, _DEEPEST_TILE, _VOLUME_OVERLAPS = 24_000_000, 160, (12, 24)


def solve(
    observation: Observation,
    degradation: Degradation,
    tuning: Tuning,
    options: Options,
    listener: Listener,
    amend: Callable[[Tile, Array], Array] | None = None,
) -> Iterator[Piece]:
    """In pieces, so that a large plane is never held whole in floating point."""
    scale = observation.scale
    for tile, values in _solved_tiles(observation, degradation, tuning, options, listener):
        read, kept = tile.read.scaled(scale), tile.kept.scaled(scale)
        values = np.broadcast_to(values, (len(values), *read.size))
        values = amend(tile, values) if amend else values
        if options.scale == scale:
            yield kept, values[kept.within(read).index]
        else:
            wanted = tile.kept.scaled(options.scale)
            yield wanted, zoomed_part(values, options.scale / scale, wanted, read.corner)


def _solved_tiles(
    observation: Observation,
    degradation: Degradation,
    tuning: Tuning,
    options: Options,
    listener: Listener,
) -> Iterator[tuple[Tile, Array]]:
    """Each with the values over all that it reads, at the solver's own scale."""
    whole = Tile(*2 * [Region.whole(observation.size)])
    if options.psf_is(VARYING) and not degradation.is_flat:
        from gsure_cli.pipeline.varying import solve_varying  # SciPy's filters are slow to import

        yield from solve_varying(observation, degradation, options, listener)
        return
    if not tuning.schedule:
        flat = degradation.units.means
        yield whole, observation.with_kept(flat) if degradation.is_flat else observation.filled()
        return
    if tuning.answer is not None:
        yield whole, in_file_values(tuning.answer, observation, degradation)
        return
    kind, settings = solver_class(options.solver), SolverSettings(options.wavelet, options.levels)
    schedule = with_strength(tuning.schedule, options.strength)

    def in_turn(tiles: list[Tile], together: int) -> Iterator[tuple[Tile, Array]]:
        steps = count(1)

        def after_step() -> None:
            listener(Progress(RESTORING, next(steps) / (len(tiles) * len(schedule))))

        def restored(tile: Tile) -> Array:
            part = observation if tile == whole else observation.within(tile.read)
            own = degradation.within(tile.kept)
            problem = pose(part, own, tuning.threshold or own.units.unit)
            return in_file_values(run(kind, problem, settings, schedule, after_step), part, own)

        listener(Progress(RESTORING, 0.0))
        return zip(tiles, in_batches(restored, tiles, together), strict=True)

    if degradation.regional:
        side, overlaps = max(regional_size(observation.size)), np.full(2, _REGION_OVERLAP)
        tiles = cover(observation.size, side, overlaps, periodic=False)
        yield whole, cross_faded(in_turn(tiles, thread_count()), observation.values.shape)
    else:
        yield from in_turn(*_tiling(observation, degradation.kernel, kind))


def carry_alpha(image: Raster, index: int, kernel: Kernel, scale: float, output: Output) -> None:
    if not image.has_alpha:
        return
    alpha = np.nan_to_num(image.plane(index)[-1:])
    enlarged = interpolate(alpha, kernel, "bicubic", periodic=False)
    if scale != kernel.scale:
        wanted = Region.whole(image.size).scaled(scale)
        enlarged = zoomed_part(enlarged, scale / kernel.scale, wanted)
    output.store_alpha(index, np.clip(enlarged, alpha.min(), alpha.max()))


def require_memory(
    image: Raster, kernel: Kernel, options: Options, storage: Storage | None
) -> None:
    """Refuse at the start what would run out on the way. Without `storage`, it is only tuned."""
    kind, block = solver_class(options.solver), kernel.scale**kernel.ndim
    plane = Observation(
        image.plane(0)[: image.channels], scale=kernel.scale, boundary=options.boundary
    )
    tiles, together = _tiling(plane, kernel, kind)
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


def _tiling(plane: Observation, kernel: Kernel, kind: type[Solver]) -> tuple[list[Tile], int]:
    """The tiles, and how many are solved at once."""
    if fits_whole(plane):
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
