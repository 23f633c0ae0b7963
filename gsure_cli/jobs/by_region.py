"""One large image, tile by tile, from its file into a store. Here, or on a cluster."""

import hashlib
import math
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np

from gsure_cli import __version__
from gsure_cli.estimation.blur.given import Psf
from gsure_cli.files.atomic import writing
from gsure_cli.files.formats import ZARR
from gsure_cli.files.formats.ome_zarr import describe, stored_axes
from gsure_cli.files.formats.zarr_arrays import StoredArray, fill_halved, halving, level_count
from gsure_cli.files.picture import Picture
from gsure_cli.files.unfinished import Unfinished
from gsure_cli.files.writing import OutputPlan
from gsure_cli.image.lazy import LazyArray
from gsure_cli.image.raster import Raster
from gsure_cli.image.storage import Storage
from gsure_cli.jobs.plan import Job
from gsure_cli.options.restoration import Options
from gsure_cli.pipeline.by_region import Sampler, TileJob, grid_of_tiles, part_of
from gsure_cli.pipeline.gather import Checks, gathered, storing_findings
from gsure_cli.pipeline.inputs import Inputs
from gsure_cli.pipeline.restore import for_scene
from gsure_cli.pipeline.result import Result
from gsure_cli.pipeline.tiling import TILE_STEP, tile_layout
from gsure_cli.pipeline.verdict import CheckedPlane, Stored
from gsure_cli.runtime.progress import Listener, Progress

#: It runs tasks, here or elsewhere, and gives their results in any order.
Runner = Callable[[Iterable[Callable[[], Any]]], Iterator[Any]]


@dataclass(frozen=True)
class Finished:
    #: Its image lies in the store.
    result: Result
    work: Unfinished
    #: Of each channel's values.
    ranges: list[tuple[float, float]]

    def writer(self, plan: OutputPlan) -> Path | Callable[[Any], None]:
        """A store is ready as it is. Any other format is copied from it."""
        if plan.format is not ZARR:
            return partial(plan.write, pixels=self.result.image)
        describe(self.work.store, plan.picture.with_pixels(self.result.image), self.ranges)
        self.work.sweep()
        return self.work.store


def restore_by_region(
    job: Job, inputs: Inputs, plan: OutputPlan, output: Path, listener: Listener
) -> Finished:
    options, image = job.options, inputs.image
    # A cluster that does not answer shows before the long work.
    with _runner(job, listener) as run, writing(output):
        sampler = Sampler(inputs, options, listener, may_denoise=job.command == "restore")
        psf = Psf.of_channels(sampler.psfs)
        kept, overlaps = tile_layout(image, sampler.plan, psf)
        asked = for_scene(plan.storage, image, options, sampler.plan.scene)
        storage = replace(asked, dtype=asked.fallback or asked.dtype, fallback=None)
        work = Unfinished.of(output, _key(job, kept, storage, psf))
        stored, target = _target(work, plan.picture, image, kept, storage)
        tiles, planes = grid_of_tiles(image.size, kept, overlaps), dict[int, CheckedPlane]()
        names = [[f"{n}-{t}" for t in range(len(tiles))] for n in range(image.plane_count)]
        checks = {name: work.recall(name) for own in names for name in own}
        left = due = sum(each is None for each in checks.values())

        def tasks() -> Iterator[Callable[[], tuple[str, Checks]]]:
            for index, (checked, like) in sampler.planes():
                planes[index] = checked
                announce()
                for name, tile in zip(names[index], tiles, strict=True):
                    if checks[name] is None:
                        part = part_of(inputs, index, tile.read)
                        own = TileJob(part, tile, sampler.plan, checked.model, like, storage)
                        place = cast(LazyArray, target.plane(index)[tile.kept.index])
                        yield partial(_store_tile, own, stored, place, work, name)

        def announce() -> None:
            detail = f"{len(checks) - left} of {len(checks)} tiles done"
            listener(Progress("restoring tiles", 1 - left / max(due, 1), detail))

        for name, own_checks in run(tasks()):
            checks[name], left = own_checks, left - 1
            announce()
        if plan.format is ZARR:
            _fill_pyramid(stored, run, listener)

    by_plane = [[checks[name] for name in own] for own in names]
    checked = [gathered(planes[index], own) for index, own in enumerate(by_plane)]
    storing = storing_findings(asked, list(checks.values()))
    clipped = sum(each["clipped"] for each in checks.values())
    result = sampler.summarised(checked, Stored(target, storing, clipped))
    return Finished(result, work, _ranges(image, by_plane))


def _runner(job: Job, listener: Listener) -> AbstractContextManager[Runner]:
    if not job.options.scheduler:
        return nullcontext(lambda tasks: (task() for task in tasks))
    from gsure_cli.jobs.workers import cluster_runner

    return cluster_runner(job.options.scheduler, listener)


def _key(job: Job, kept: object, storage: Storage, psf: Psf) -> str:
    """Of all that the tiles depend on."""

    def stamps(path: Path) -> list[object]:
        files = sorted(path.rglob("*")) if path.is_dir() else [path]
        return [(each.name, each.stat().st_size, each.stat().st_mtime_ns) for each in files]

    own = {*Options.model_fields, "series"} - {"threads", "memory", "strict", "max_pixels"}
    files = [stamps(path) for path in job.files_read() if os.path.exists(path) and path != job.spec]
    facts = __version__, job.command, job.options.model_dump(include=own), files, kept, storage
    return hashlib.sha256(repr(facts).encode() + psf.kernel.weights.tobytes()).hexdigest()[:16]


def _target(
    work: Unfinished, picture: Picture, image: Raster, kept: tuple[int, ...], storage: Storage
) -> tuple[StoredArray, Raster]:
    """The store's full size; and a view of it with the input's axes."""
    order, stored = stored_axes(picture.raster)[0], StoredArray(work.store / "0")
    if not work.recall("array"):
        # A tile's planes go into several chunks, which viewers load sooner.
        sides = dict(zip(image.spatial_axes, (TILE_STEP, *kept[-2:])[-len(kept) :], strict=True))
        chunks = tuple(sides.get(image.axes[axis], 1) for axis in order)
        StoredArray.create(
            stored.folder, image.pixels.transpose(order).shape, storage.dtype, chunks
        )
        work.note("array", True)
    return stored, image.with_pixels(stored.pixels().transpose(np.argsort(order)))


def _store_tile(
    job: TileJob, stored: StoredArray, place: LazyArray, work: Unfinished, name: str
) -> tuple[str, Checks]:
    """A tile counts as done once its checks are noted, which comes last."""
    values, checks = job.run()
    stored.write(*place.as_stored(values))
    work.note(name, checks)
    return name, checks


def _fill_pyramid(level: StoredArray, run: Runner, listener: Listener) -> None:
    for number in range(1, count := level_count(level.opened().shape)):
        source, level = level, halving(level)
        chunks = list(level.chunks())
        for done, _ in enumerate(run(partial(fill_halved, source, level, box) for box in chunks)):
            share = 1 - 4.0**-number * (4 - 3 * done / len(chunks))
            listener(Progress("making smaller sizes", share, f"size {number} of {count - 1}"))


def _ranges(image: Raster, by_plane: list[list[Checks]]) -> list[tuple[float, float]]:
    ranges = [(math.inf, -math.inf)] * image.channel_count
    for index, tiles in enumerate(by_plane):
        for each in tiles:
            for channel, (low, high) in enumerate(each["range"], image.channel_of(index)):
                ranges[channel] = min(ranges[channel][0], low), max(ranges[channel][1], high)
    return ranges
