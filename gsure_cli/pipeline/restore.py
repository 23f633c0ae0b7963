"""The journey of one image: read → inspect → estimate → tune → solve → judge → write.

Reading and writing files is the caller's part.
"""

import time
from dataclasses import replace

import numpy as np

from gsure_cli.estimation.blur.given import Psf
from gsure_cli.image.raster import Raster
from gsure_cli.image.storage import Output, Storage
from gsure_cli.options.method import choose_method
from gsure_cli.options.restoration import Options
from gsure_cli.pipeline.arrange import with_solver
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
    options = with_solver(inputs, options)
    method = choose_method(options, has_gaps=inputs.has_gaps, has_reference=bool(inputs.reference))

    psfs = estimate_blur(inputs, options, listener)
    require_memory(image, Psf.of_channels(psfs).kernel, options, None if tune_only else storage)
    output = None if tune_only else Output(image, inputs.output_size(options.scale), storage)
    planes: dict[int, Judgement] = {}
    for count, index in enumerate(_in_order(image, options)):
        psf, progress = (
            psfs[image.channel_of(index) % len(psfs)],
            for_plane(listener, count, image.plane_count, image.is_volume),
        )
        pins = options.for_plane(index, image)
        observation = inspect(inputs, index, pins, psf)
        model = planes.get(image.middle_of(image.channel_of(index))) if options.tune_once else None
        if model and not model.degradation.is_flat:
            degradation, tuning = model.applied_to(observation)
        else:
            degradation = estimate_degradation(observation, psf, pins, progress)
            is_left = degradation.is_flat or psf.is_nil
            tuning = (
                UNTUNED
                if is_left
                else tune(observation, degradation, method, pins, inputs.peak, progress)
            )
        if output:
            output.store(index, solve(observation, degradation, tuning, pins, progress))
            carry_alpha(image, index, psf.kernel, output)
        restored = output.stored(index) if output and inputs.reference else None
        is_shown = index == image.plane_count // 2
        planes[index] = judge(observation, degradation, tuning, restored, keeps_places=is_shown)

    judged = [planes[index] for index in range(image.plane_count)]
    result = summarise(inputs, options, method, Psf.of_channels(psfs), judged, output)
    return replace(result, seconds=time.perf_counter() - started)


def _in_order(image: Raster, options: Options) -> list[int]:
    """The planes that others are to follow come first."""
    count = image.channel_count if image.channels == 1 else 1
    first = set(map(image.middle_of, range(count))) if options.tune_once else set()
    return sorted(range(image.plane_count), key=lambda index: index not in first)
