"""Solve: restore a plane by its model, in overlapping tiles if it is large."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from gsure_cli.image.observation import Observation
from gsure_cli.image.raster import Raster
from gsure_cli.image.regions import Region, Tile, cover, cross_faded
from gsure_cli.image.storage import Output, Piece
from gsure_cli.operators.interpolation import interpolate
from gsure_cli.operators.kernel import Kernel
from gsure_cli.operators.resizing import zoomed_part
from gsure_cli.options.method import solver_class
from gsure_cli.options.restoration import Options
from gsure_cli.pipeline.model import Model
from gsure_cli.pipeline.pose import answer_of, in_file_values, pose
from gsure_cli.pipeline.tiling import tiling
from gsure_cli.pipeline.tune import regional_size
from gsure_cli.runtime.arrays import Array
from gsure_cli.runtime.progress import RESTORING, Listener, Progress
from gsure_cli.runtime.threads import in_batches, thread_count
from gsure_cli.solvers.base import run

# Regions that each have a PSF of their own overlap by this many pixels.
_REGION_OVERLAP = 24


def restore_region(
    model: Model, part: Observation, tile: Tile, after_step: Callable[[], None] = lambda: None
) -> Array:
    """The file's values over all that the tile reads, at the solver's own scale.

    `part` holds the pixels there. Nothing else of the plane is needed.
    """
    own = model.degradation.within(tile.kept)
    if own.is_flat:
        return part.with_kept(own.units.means)
    if model.psf.is_varying:
        values = _with_lost_detail(model, part, tile.read)
        after_step()
        return values
    if not model.schedule:
        return part.filled()
    problem = pose(part, own, model.tuning.threshold or own.units.unit)
    kind = solver_class(model.method.solver)
    image = run(kind, problem, model.settings, model.schedule, after_step, whole=True)
    return in_file_values(answer_of(kind, problem, image), part, own)


def _with_lost_detail(model: Model, part: Observation, region: Region) -> Array:
    """The noise stays as it is, so that restored places have the grain of the others."""
    # SciPy's filters are slow to import.
    from gsure_cli.estimation.blur.varying import shown_to_restorer
    from gsure_cli.learned.levels import lost_in

    tones, darkest = model.degradation.tones, model.degradation.darkest
    shown, gain = shown_to_restorer(part, tones), min(model.strength, math.sqrt(model.strength))
    values = tones.stored(shown + np.float32(gain) * lost_in(shown, region, model.wide_blur)[:-1])
    return part.with_kept(values if darkest is None else values.clip(darkest))


def solve(
    observation: Observation,
    model: Model,
    options: Options,
    listener: Listener,
) -> Iterator[Piece]:
    """In pieces, so that a large plane is never held whole in floating point."""
    scale = observation.scale
    for tile, values in _solved_tiles(
        observation, _with_wide_blur(model, observation, options), listener
    ):
        read, kept = tile.read.scaled(scale), tile.kept.scaled(scale)
        values = np.broadcast_to(values, (len(values), *read.size))
        if options.scale == scale:
            yield kept, values[kept.within(read).index]
        else:
            wanted = tile.kept.scaled(options.scale)
            yield wanted, zoomed_part(values, options.scale / scale, wanted, read.corner)


def _with_wide_blur(model: Model, observation: Observation, options: Options) -> Model:
    if not model.psf.is_varying or model.degradation.is_flat:
        return model
    from gsure_cli.estimation.blur.varying import least_side, source_of
    from gsure_cli.learned.levels import wide_blur

    source = source_of(observation, model.degradation.tones)
    return replace(model, wide_blur=wide_blur(source, observation.size, least_side(options)))


def _solved_tiles(
    observation: Observation, model: Model, listener: Listener
) -> Iterator[tuple[Tile, Array]]:
    whole, degradation = Tile(*2 * [Region.whole(observation.size)]), model.degradation

    def in_turn(tiles: list[Tile], together: int) -> Iterator[tuple[Tile, Array]]:
        steps, total = count(1), len(tiles) * max(len(model.schedule), 1)

        def restored(tile: Tile) -> Array:
            part = observation if tile == whole else observation.within(tile.read)
            return restore_region(
                model, part, tile, lambda: listener(Progress(RESTORING, next(steps) / total))
            )

        listener(Progress(RESTORING, 0.0))
        return zip(tiles, in_batches(restored, tiles, together), strict=True)

    if degradation.is_flat or model.psf.is_nil:
        yield whole, restore_region(model, observation, whole)
    elif model.tuning.answer is not None:
        yield whole, in_file_values(model.tuning.answer, observation, degradation)
    elif degradation.regional:
        side, overlaps = max(regional_size(observation.size)), np.full(2, _REGION_OVERLAP)
        tiles = cover(observation.size, side, overlaps, periodic=False)
        yield whole, cross_faded(in_turn(tiles, thread_count()), observation.values.shape)
    else:
        kind = solver_class(model.method.solver)
        yield from in_turn(
            *tiling(observation, degradation.kernel, kind, is_tuned=not model.psf.is_varying)
        )


def carry_alpha(image: Raster, index: int, kernel: Kernel, scale: float, output: Output) -> None:
    if not image.has_alpha:
        return
    alpha = np.nan_to_num(image.plane(index)[-1:])
    enlarged = interpolate(alpha, kernel, "bicubic", periodic=False)
    if scale != kernel.scale:
        wanted = Region.whole(image.size).scaled(scale)
        enlarged = zoomed_part(enlarged, scale / kernel.scale, wanted)
    output.store_alpha(index, np.clip(enlarged, alpha.min(), alpha.max()))
