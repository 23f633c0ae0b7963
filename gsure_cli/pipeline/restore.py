"""The journey of one image: read → inspect → estimate → tune → solve → judge → write.

Reading and writing files is the caller's part.
"""

import time
from dataclasses import replace
from functools import cache

import numpy as np

from gsure_cli.estimation.blur.given import Psf
from gsure_cli.image.raster import Raster
from gsure_cli.image.storage import Output, Storage
from gsure_cli.options.restoration import Options
from gsure_cli.pipeline.arrange import settled
from gsure_cli.pipeline.estimate import estimate_blur, estimate_degradation
from gsure_cli.pipeline.inspect import Inputs, inspect
from gsure_cli.pipeline.judge import Judgement, judge, summarise
from gsure_cli.pipeline.result import Result
from gsure_cli.pipeline.solve import carry_alpha, require_memory, solve
from gsure_cli.pipeline.tune import UNTUNED, tune
from gsure_cli.runtime.progress import Listener, for_plane, ignore


def restore(
    inputs: Inputs,
    options: Options,
    storage: Storage | None = None,
    listener: Listener = ignore,
    *,
    tune_only: bool = False,
) -> Result:
    """With `tune_only` nothing is solved, and the result has an empty image."""
    started, image = time.perf_counter(), inputs.image
    storage = storage or Storage(np.dtype(options.dtype or image.pixels.dtype))
    storage = storage.for_volume() if image.is_volume and not options.dtype else storage
    inputs.check(options)
    options, method = settled(inputs, options)

    psfs = estimate_blur(inputs, options, listener)
    require_memory(image, Psf.of_channels(psfs).kernel, options, None if tune_only else storage)
    output = None if tune_only else Output(image, inputs.output_size(options.scale), storage)
    leaders, planes = _leaders(image, options), dict[int, Judgement]()
    for count, index in enumerate(sorted(leaders, key=lambda index: leaders[index] != index)):
        psf, pins = psfs[image.channel_of(index) % len(psfs)], options.for_plane(index, image)
        progress = for_plane(listener, count, image.plane_count, image.is_volume)
        observation = inspect(inputs, index, pins, psf, progress)
        if (leader := planes.get(leaders[index])) and not leader.degradation.is_flat:
            degradation, tuning = leader.applied_to(observation)
        else:
            degradation, tuning = estimate_degradation(observation, psf, pins, progress), UNTUNED
            if not (degradation.is_flat or psf.is_nil):
                tuning = tune(observation, degradation, method, pins, inputs.peak, progress)
        if output:
            output.store(index, solve(observation, degradation, tuning, pins, progress))
            carry_alpha(image, index, psf.kernel, output)
        restored = output.stored(index) if output and inputs.reference else None
        is_shown = index == image.plane_count // 2
        planes[index] = judge(observation, degradation, tuning, restored, keeps_places=is_shown)

    judged = [planes[index] for index in range(image.plane_count)]
    result = summarise(inputs, options, method, Psf.of_channels(psfs), judged, output)
    return replace(result, seconds=time.perf_counter() - started)


def _leaders(image: Raster, options: Options) -> dict[int, int]:
    """For each plane, the one whose noise and choices it takes."""
    middle_of = cache(image.middle_of)
    planes = range(image.plane_count)
    return {n: middle_of(image.channel_of(n)) if options.tune_once else n for n in planes}
