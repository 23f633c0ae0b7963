"""An image that is never held whole: its model from a sample, and each tile from its own pixels."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from gsure_cli.estimation.blur.given import Psf
from gsure_cli.image.observation import Observation
from gsure_cli.image.raster import Raster
from gsure_cli.image.regions import Region, Tile
from gsure_cli.image.sampling import detail_of
from gsure_cli.image.storage import Output, Storage
from gsure_cli.options.restoration import Options
from gsure_cli.pipeline.inputs import Inputs
from gsure_cli.pipeline.inspect import plane_of
from gsure_cli.pipeline.model import Model, settle
from gsure_cli.pipeline.plan import Plan, make_plan
from gsure_cli.pipeline.restore import find_blur, in_order
from gsure_cli.pipeline.result import Result
from gsure_cli.pipeline.solve import restore_region
from gsure_cli.pipeline.tiling import tile_bytes
from gsure_cli.pipeline.verdict import UNSOLVED, CheckedPlane, Stored, check, summarise
from gsure_cli.runtime.arrays import Array, Shape
from gsure_cli.runtime.memory import reserve
from gsure_cli.runtime.progress import Listener, ignore

# The size of a sample, for a plane and for a volume.
_SAMPLE = {2: (1024, 1024), 3: (48, 192, 192)}
# So many places are looked at for it, and more only while all are blank.
_PROBES = 48


def part_of(inputs: Inputs, index: int, region: Region) -> Inputs:
    """One plane of it, within a region. The pixels stay in the file until `loaded`."""

    def cut(raster: Raster, plane: int) -> Raster:
        axes = len(raster.size)
        own = Region(region.corner[-axes:], region.size[-axes:])
        pixels = raster.plane(plane)[own.index]
        return Raster(pixels, "S" + raster.spatial_axes, raster.white, raster.is_volume)

    mask = inputs.mask and cut(inputs.mask, index % inputs.mask.plane_count)
    return replace(inputs, image=cut(inputs.image, index), mask=mask)


def loaded(inputs: Inputs) -> Inputs:
    return replace(inputs, image=inputs.image.with_pixels(np.asarray(inputs.image.pixels)))


class Samples(NamedTuple):
    #: Where a plane has its usual detail, and where it is darkest.
    typical: Region
    darkest: Region


def find_samples(image: Raster, index: int) -> Samples:
    size = tuple(map(min, image.size, _SAMPLE[len(image.size)]))
    starts = (
        np.linspace(0, n - side, -(-n // side)) for n, side in zip(image.size, size, strict=True)
    )
    regions = [Region(tuple(map(round, corner)), size) for corner in product(*starts)]
    probed: list[tuple[float, float, Region]] = []
    for count, place in enumerate(np.random.default_rng(0).permutation(len(regions))):
        if count >= _PROBES and any(detail for detail, _, _ in probed):
            break
        values = np.asarray(image.plane(index)[: image.channels][regions[place].index])
        finite = values[np.isfinite(values)] if values.dtype.kind == "f" else values
        if finite.size and finite.min() < finite.max():
            detail = detail_of(Observation(np.nan_to_num(values)), Region.whole(size))
            probed.append((detail or 1e-30, float(finite.mean(dtype=np.float64)), regions[place]))
        else:
            probed.append((0.0, math.inf, regions[place]))
    probed.sort(key=lambda each: each[0])
    # Error lies where detail does, so the median is weighted by it.
    totals = np.cumsum([detail for detail, _, _ in probed])
    typical = probed[int(np.searchsorted(totals, totals[-1] / 2))]
    return Samples(typical[2], min(probed, key=lambda each: each[1])[2])


class Settled(NamedTuple):
    checked: CheckedPlane
    #: The sample, without its pixels: the levels at which it is clipped hold for every tile.
    like: Observation


class Sampler:
    """It settles the plan and the blur at once, and each plane's model when that is asked for."""

    def __init__(
        self, inputs: Inputs, options: Options, listener: Listener, *, may_denoise: bool
    ) -> None:
        self._whole, self._listener, image = inputs, listener, inputs.image
        inputs.check(options)
        self._samples = cache(lambda index: find_samples(image, index))
        self.psfs: list[Psf] = []
        for channel in range(len(inputs.psfs) if image.channels == 1 else 1):
            index = image.middle_of(
                channel if len(inputs.psfs) > 1 and image.channels == 1 else None
            )
            sample = replace(self._sample(index), whole_size=image.size)
            if image.channels == 1:
                microscope = inputs.microscope
                own = replace(microscope, channels=(microscope.of_channel(channel),))
                sample = replace(sample, psfs=(inputs.psfs[channel],), microscope=own)
            plain = options.model_copy(update={"planes": None})
            plan = make_plan(sample, plain)
            _, plan, psfs = find_blur(sample, plan, listener, may_denoise=may_denoise)
            self.psfs += [replace(each, regional=None, poses=None) for each in psfs]
        self.plan: Plan = _with_planes(plan, options)

    def _sample(self, index: int, *, is_darkest: bool = False) -> Inputs:
        return loaded(part_of(self._whole, index, self._samples(index)[is_darkest]))

    def planes(self) -> Iterator[tuple[int, Settled]]:
        image, settled = self._whole.image, dict[int, Settled]()
        for index, leader in in_order(image, self.plan.options):
            # Later planes are settled among the tiles, whose progress is what is shown.
            shared, listener = settled.get(leader), ignore if settled else self._listener
            is_shared = shared and not shared.checked.model.degradation.is_flat
            settled[index] = shared if shared and is_shared else self._settled(index, listener)
            yield index, settled[index]

    def summarised(self, planes: list[CheckedPlane], stored: Stored | None) -> Result:
        middle = planes[self._whole.image.middle_of()].model.psf
        psf = Psf.of_channels(self.psfs) if len(self.psfs) > 1 else middle
        return summarise(self._whole, self.plan, psf, planes, stored)

    def _settled(self, index: int, listener: Listener) -> Settled:
        image = self._whole.image
        plan, psf = (
            self.plan.for_plane(index, image),
            self.psfs[image.channel_of(index) % len(self.psfs)],
        )
        plane = plane_of(self._sample(index), 0, plan)
        if image.is_volume:
            darkest = plane_of(self._sample(index, is_darkest=True), 0, plan).observation
            plane = replace(plane, darkest=darkest)
        observation, model = settle(plane, plan, psf, listener)
        checked = check(observation, model, UNSOLVED)
        share = model.tuning.share * math.prod(observation.size) / math.prod(image.size)
        model = replace(checked.model, tuning=replace(checked.model.tuning, share=share))
        bare = replace(observation, values=np.empty(0), seen=None, kept=None, findings=())
        return Settled(replace(checked, model=model), bare)


def tune_on_samples(inputs: Inputs, options: Options, listener: Listener) -> Result:
    sampler = Sampler(inputs, options, listener, may_denoise=False)
    planes = [each.checked for _, each in sorted(sampler.planes(), key=lambda pair: pair[0])]
    return sampler.summarised(planes, None)


def _with_planes(plan: Plan, options: Options) -> Plan:
    own = plan.options.model_copy(update={"planes": options.planes})
    return replace(
        plan, options=own, if_exact=plan.if_exact and _with_planes(plan.if_exact, options)
    )


@dataclass(frozen=True)
class TileJob:
    """All that one tile needs. It can be pickled."""

    #: What the tile reads.
    part: Inputs
    tile: Tile
    plan: Plan
    model: Model
    like: Observation
    storage: Storage

    def run(self) -> tuple[Array, dict[str, Any]]:
        """The kept pixels, as `(samples, *size)` in the output's type; and the tile's checks."""
        from gsure_cli.estimation.defects.base import Optics  # SciPy's filters are slow to import
        from gsure_cli.estimation.defects.search import find_sensor_defects
        from gsure_cli.pipeline.audit import audit

        reserve(
            tile_bytes(
                self.tile.read.size,
                self.part.image.channels,
                self.model.psf.kernel,
                self.model.method.solver,
            )
        )
        part, model, kept = loaded(self.part), self.model, self.tile.kept.within(self.tile.read)
        observation = replace(self.like, values=part.image.pixels, seen=part.observed(0))
        masked = 1 - float(observation.seen_mask()[kept.index].mean())
        is_blank = masked == 1 or not np.ptp(observation.filled())
        if is_blank or model.degradation.is_flat or model.psf.is_nil:
            restored = model.degradation.of_whole_psf(np.nan_to_num(observation.filled()))
        else:
            if self.plan.options.inspects:
                optics = Optics.of(model.psf.kernel, model.psf.curve, counts_photons=False)
                observation = find_sensor_defects(observation, optics)
            restored = restore_region(model, observation, self.tile)
        restored, observation = restored[kept.index], observation.within(kept)
        output = Output(part.image, kept.size, self.storage)
        output.store(0, [(Region.whole(kept.size), restored)])
        stored = output.finish()[0].pixels
        checks = {
            "pixels": math.prod(kept.size),
            "masked": masked,
            "unobserved": 1 - float(observation.seen_mask().mean()),
            "saturated": observation.saturated_share() if observation.seen_mask().any() else 0.0,
            "clipped": output.clipped,
            "range": [[float(each.min()), float(each.max())] for each in stored],
        }
        if observation.is_measurement and not (is_blank or model.degradation.is_flat):
            found = audit(observation, np.asarray(restored, np.float32), model.degradation)
            doubts = {each.code: each.message for each in found.findings}
            checks |= {"light": found.light.tolist(), "figures": found.figures, "doubts": doubts}
        return stored, checks


def grid_of_tiles(size: Shape, kept: Shape, overlaps: Shape) -> list[Tile]:
    """All of one size but the last ones, so that each has chunks of its own."""

    def spans(length: int, side: int, overlap: int) -> Iterator[tuple[int, int, int, int]]:
        for start in range(0, length, side):
            first, last = max(start - overlap, 0), min(start + side + overlap, length)
            yield first, last - first, start, min(side, length - start)

    boxes = (tuple(zip(*e, strict=True)) for e in product(*map(spans, size, kept, overlaps)))
    return [Tile(Region(*box[:2]), Region(*box[2:])) for box in boxes]
