"""The journey of one image: read → inspect → estimate → tune → solve → judge → write.

Reading and writing files is the caller's part.
"""

import time
from collections.abc import Iterable
from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np

from gsure_cli.estimation.blur.given import Psf
from gsure_cli.estimation.degradation import Degradation
from gsure_cli.image.observation import Observation
from gsure_cli.image.raster import Raster
from gsure_cli.image.scene import PHOTO
from gsure_cli.image.storage import Output, Piece, Storage
from gsure_cli.operators.kernel import place
from gsure_cli.options.method import Method
from gsure_cli.options.restoration import Options
from gsure_cli.pipeline.arrange import may_fall_back, settled
from gsure_cli.pipeline.estimate import as_varying, estimate_blur, estimate_degradation
from gsure_cli.pipeline.inspect import Inputs, inspect
from gsure_cli.pipeline.judge import Judgement, Scored, is_doubted, judge, summarise
from gsure_cli.pipeline.residual import blank_residual, store_residual
from gsure_cli.pipeline.result import Result
from gsure_cli.pipeline.solve import carry_alpha, require_memory, solve
from gsure_cli.pipeline.tune import UNTUNED, Tuning, tune
from gsure_cli.runtime.arrays import Array
from gsure_cli.runtime.progress import Listener, for_plane, ignore

if TYPE_CHECKING:  # SciPy's filters are slow to import
    from gsure_cli.pipeline.audit import Audit
    from gsure_cli.pipeline.fallback import Fallback


def restore(
    inputs: Inputs,
    options: Options,
    storage: Storage | None = None,
    listener: Listener = ignore,
    *,
    tune_only: bool = False,
    keeps_residual: bool = False,
) -> Result:
    """With `tune_only` nothing is solved, and the result has an empty image."""
    started, image = time.perf_counter(), inputs.image
    storage = storage or Storage(np.dtype(options.dtype or image.pixels.dtype))
    inputs.check(options)
    falls_back = may_fall_back(inputs, options)
    options, method = settled(inputs, options)
    if options.scene != PHOTO:
        storage = storage.for_measuring(is_type_free=not options.dtype)

    kept = None if tune_only else storage
    # What fails with the smallest PSF is refused before any search for one.
    require_memory(image, place(np.ones([1] * len(image.size)), options.whole_scale), options, kept)
    psfs = estimate_blur(inputs, options, listener, falls_back=falls_back)
    attempt = partial(_restored, inputs, options, method, kept, listener)
    while isinstance(
        result := attempt(psfs, falls_back=falls_back, keeps_residual=keeps_residual), Psf
    ):
        psfs = [result]
    return replace(result, seconds=time.perf_counter() - started)


def _restored(
    inputs: Inputs,
    options: Options,
    method: Method,
    storage: Storage | None,
    listener: Listener,
    psfs: list[Psf],
    *,
    falls_back: bool,
    keeps_residual: bool,
) -> Result | Psf:
    """Or the stand-in for a PSF that was found, if tuning casts doubt on it."""
    image = inputs.image
    if psfs[0].is_varying:
        options, method = settled(inputs, as_varying(options))
    require_memory(image, Psf.of_channels(psfs).kernel, options, storage)
    output = Output(image, inputs.output_size(options.scale), storage) if storage else None
    has_model = not options.is_blind and options.scale == options.whole_scale
    residual = blank_residual(image) if keeps_residual and has_model else None
    leaders, planes = _leaders(image, options), dict[int, Judgement]()
    shown = image.middle_of()
    for count, index in enumerate(sorted(leaders, key=lambda index: leaders[index] != index)):
        psf, pins = psfs[image.channel_of(index) % len(psfs)], options.for_plane(index, image)
        progress = for_plane(listener, count, image.plane_count, image.is_volume)
        observation = inspect(inputs, index, pins, psf, progress)
        if (leader := planes.get(leaders[index])) and not (
            leader.degradation.is_flat or image.is_blank(index)
        ):
            degradation, tuning = leader.applied_to(observation)
        else:
            degradation, tuning = estimate_degradation(observation, psf, pins, progress), UNTUNED
            if not (degradation.is_flat or psf.is_nil or psf.is_varying):
                tuning = tune(observation, degradation, method, pins, inputs.peak, progress)
        if psf.stand_in and is_doubted(degradation, tuning):
            return psf.stand_in()
        scored, noted, audited = None, [], None
        if output:
            fallback = _fallback(observation, degradation, tuning) if falls_back else None
            pieces = solve(observation, degradation, tuning, pins, progress, fallback)
            _store(inputs, index, pieces, output)
            carry_alpha(image, index, psf.kernel, options.scale, output)
            scored = _scored(inputs, index, options.scale, output)
            noted = fallback.findings if fallback else []
            if has_model and (residual or observation.is_lights):
                restored = output.stored(index)[
                    inputs.selection.box.index if inputs.selection else ...
                ]
                audited = _audit(observation, restored, degradation)
                if residual:
                    store_residual(
                        observation,
                        restored,
                        degradation,
                        residual.plane(index)[: image.channels],
                        inputs.selection,
                    )
        is_shown = index == shown
        planes[index] = judge(
            observation, degradation, tuning, scored, noted, audited, keeps_places=is_shown
        )

    judged = [planes[index] for index in range(image.plane_count)]
    result = summarise(inputs, options, method, Psf.of_channels(psfs), judged, output)
    return replace(result, residual=residual.pixels if residual else None)


def _fallback(
    observation: Observation, degradation: Degradation, tuning: Tuning
) -> "Fallback | None":
    """An exact PSF holds everywhere."""
    if tuning.trust is None or not degradation.noise.psf_error:
        return None
    from gsure_cli.pipeline.fallback import Fallback

    return Fallback(observation, degradation.kernel)


def _audit(observation: Observation, restored: Array, degradation: Degradation) -> "Audit | None":
    if not observation.is_lights or degradation.is_flat:
        return None
    from gsure_cli.pipeline.audit import audit

    return audit(observation, restored, degradation)


def _store(inputs: Inputs, index: int, pieces: Iterable[Piece], output: Output) -> None:
    if inputs.selection:
        plane = inputs.image.plane(index)[: inputs.image.channels]
        output.store_unchanged(index, plane)
        pieces = inputs.selection.blended(pieces, plane)
    output.store(index, pieces)


def _scored(inputs: Inputs, index: int, scale: float, output: Output) -> Scored | None:
    if (truth := inputs.truth(index, scale)) is None:
        return None
    part = inputs.selection.box.index if inputs.selection else ...
    return Scored(output.stored(index)[part], truth[part], scale)


def _leaders(image: Raster, options: Options) -> dict[int, int]:
    """For each plane, the one whose noise and choices it takes."""
    middle_of = cache(image.middle_of)
    planes = range(image.plane_count)
    return {n: middle_of(image.channel_of(n)) if options.tune_once else n for n in planes}
