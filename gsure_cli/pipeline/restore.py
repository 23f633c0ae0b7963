"""The journey of one image: read → inspect → estimate → tune → solve → judge → write.

Reading and writing files is the caller's part.
"""

import time
from dataclasses import replace

import numpy as np

from gsure_cli.image.storage import Output, Storage
from gsure_cli.options.method import choose_method
from gsure_cli.options.restoration import Options
from gsure_cli.pipeline.estimate import estimate_blur, estimate_degradation
from gsure_cli.pipeline.inspect import Inputs, inspect, with_solver
from gsure_cli.pipeline.judge import judge, summarise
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
    inputs.check(options)
    options = with_solver(inputs, options)
    method = choose_method(options, has_gaps=inputs.has_gaps, has_reference=bool(inputs.reference))

    psf = estimate_blur(inputs, options, listener)
    require_memory(image, psf.kernel, options, None if tune_only else storage)
    output = None if tune_only else Output(image, inputs.output_size(options.scale), storage)
    planes = []
    for index in range(image.plane_count):
        pins, progress = options.for_plane(index), for_plane(listener, index, image.plane_count)
        observation = inspect(inputs, index, pins, psf)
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
        planes.append(judge(observation, degradation, tuning, restored))

    result = summarise(inputs, options, method, psf, planes, output)
    return replace(result, seconds=time.perf_counter() - started)
