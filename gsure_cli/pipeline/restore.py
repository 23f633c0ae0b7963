"""The stages of one image: read → plan → estimate → tune → solve → check → write.

Reading and writing files is the caller's part.
"""

import time
from dataclasses import replace
from functools import cache

import numpy as np

from gsure_cli.estimation.blur.given import Psf
from gsure_cli.image.raster import Raster
from gsure_cli.image.scene import PHOTO
from gsure_cli.image.storage import Storage
from gsure_cli.operators.named_psf import parse_psf
from gsure_cli.options.restoration import NO_PSF, Options
from gsure_cli.pipeline.canvas import Canvas
from gsure_cli.pipeline.estimate import estimate_blur
from gsure_cli.pipeline.inputs import Inputs
from gsure_cli.pipeline.inspect import plane_of
from gsure_cli.pipeline.model import Model, is_noisy, settle
from gsure_cli.pipeline.plan import Plan, make_plan
from gsure_cli.pipeline.result import Result
from gsure_cli.pipeline.tiling import require_memory
from gsure_cli.pipeline.verdict import UNSOLVED, CheckedPlane, Stored, check, summarise
from gsure_cli.runtime.progress import Listener, for_plane, ignore


def restore(
    inputs: Inputs,
    options: Options,
    storage: Storage | None = None,
    listener: Listener = ignore,
    *,
    tune_only: bool = False,
    keeps_residual: bool = False,
    may_denoise: bool = False,
) -> Result:
    """With `tune_only` nothing is solved, and the result has an empty image.

    With `may_denoise`, a noisy picture that has no blur to undo is denoised. So is a merged one.
    """
    started, image = time.perf_counter(), inputs.image
    plan = make_plan(inputs, options)
    storage = None if tune_only else for_scene(storage, inputs.as_stored, options, plan.scene)
    # What fails with the smallest PSF is refused before any search for one.
    require_memory(image, plan, None, storage)
    inputs, plan, psfs = find_blur(inputs, plan, listener, may_denoise=may_denoise)
    require_memory(image, plan, Psf.of_channels(psfs), storage)
    canvas = Canvas(inputs, plan, storage, keeps_residual=keeps_residual) if storage else None

    planes, shown = dict[int, CheckedPlane](), image.middle_of()
    for count, (index, leader) in enumerate(in_order(image, options)):
        progress = for_plane(listener, count, image.plane_count, image.is_volume)
        own, psf = plan.for_plane(index, image), psfs[image.channel_of(index) % len(psfs)]
        like = _model_to_share(planes.get(leader), image, index)
        observation, model = settle(plane_of(inputs, index, own), own, psf, progress, like)
        solved = canvas.solve(index, observation, model, progress) if canvas else UNSOLVED
        planes[index] = check(observation, model, solved, keeps_places=index == shown)

    checked = [planes[index] for index in range(image.plane_count)]
    psf = Psf.of_channels(psfs) if len(psfs) > 1 else planes[shown].model.psf
    stored = Stored(*canvas.output.finish(), canvas.output.clipped) if canvas else None
    result = summarise(inputs, plan, psf, checked, stored)
    residual = canvas.residual.pixels if canvas and canvas.residual else None
    return replace(result, residual=residual, seconds=time.perf_counter() - started)


def find_blur(
    inputs: Inputs, plan: Plan, listener: Listener, *, may_denoise: bool
) -> tuple[Inputs, Plan, list[Psf]]:
    """If there is none and the picture is to be denoised, with the inputs and the plan for that."""
    psfs = estimate_blur(inputs, plan, listener)
    may_denoise = may_denoise or bool(inputs.merged and plan.options.psf_is("auto"))
    if not (may_denoise and all(each.is_nil for each in psfs) and _is_noisy(inputs, plan, psfs[0])):
        return inputs, plan, psfs
    inputs, blur = replace(inputs, psfs=(parse_psf(NO_PSF),)), Psf.of_channels(psfs)
    plan = make_plan(inputs, plan.options.model_copy(update={"psf": NO_PSF}))
    (psf,) = estimate_blur(inputs, plan, listener)
    return inputs, plan, [replace(psf, findings=blur.findings, next_best=blur.next_best)]


def _is_noisy(inputs: Inputs, plan: Plan, psf: Psf) -> bool:
    if inputs.merged and plan.scene == PHOTO:
        return True  # or there would have been nothing to merge for
    middle = plane_of(inputs, inputs.image.middle_of(), plan)
    return is_noisy(*settle(middle, plan, psf, ignore))


def for_scene(storage: Storage | None, image: Raster, options: Options, scene: str) -> Storage:
    storage = storage or Storage(np.dtype(options.dtype or image.pixels.dtype))
    return storage if scene == PHOTO else storage.for_measuring(is_type_free=not options.dtype)


def in_order(image: Raster, options: Options) -> list[tuple[int, int]]:
    """Each plane with its leader, whose model it takes under `--tune-once`. Leaders come first."""
    middle_of, planes = cache(image.middle_of), range(image.plane_count)
    pairs = ((n, middle_of(image.channel_of(n)) if options.tune_once else n) for n in planes)
    return sorted(pairs, key=lambda pair: pair[0] != pair[1])


def _model_to_share(leader: CheckedPlane | None, image: Raster, index: int) -> Model | None:
    is_shared = leader and not (leader.model.degradation.is_flat or image.is_blank(index))
    return leader.model if leader and is_shared else None
