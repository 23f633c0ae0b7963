"""Inspect: which pixels of a plane count, and as what."""

from dataclasses import dataclass, replace

import numpy as np

from gsure_cli.errors import GsureError
from gsure_cli.estimation.blur.given import Psf
from gsure_cli.image.observation import Observation
from gsure_cli.image.regions import Region
from gsure_cli.image.storage import nominal_white, value_range
from gsure_cli.options.restoration import Options
from gsure_cli.pipeline.inputs import Inputs
from gsure_cli.pipeline.plan import Plan
from gsure_cli.runtime.arrays import Array, Mask
from gsure_cli.runtime.progress import INSPECTING, Listener, Progress, ignore

# Values that reach this many times a header's saturation level were scaled or summed since.
_PAST_SATURATION = 1.5


@dataclass(frozen=True)
class Plane:
    """As it was read, within the box around any region."""

    observation: Observation
    alpha: Array | None
    #: Which of its pixels lie in the region, if there is one.
    inside: Mask | None
    #: Of the PSNR, if there is a reference.
    peak: float | None
    #: If it is a sample of a larger volume: that one's darkest part, which shows its background.
    darkest: Observation | None = None


def plane_of(inputs: Inputs, index: int, plan: Plan) -> Plane:
    image, stored, options = inputs.image, inputs.as_stored, plan.options
    samples, truth = image.plane(index), inputs.truth(index, options.scale)
    values = samples[: image.channels]
    if truth is not None and options.scale != options.whole_scale:
        from gsure_cli.operators.resizing import zoomed_part

        solved = Region.whole(inputs.output_size(options.whole_scale))
        truth = zoomed_part(truth, options.whole_scale / options.scale, solved)
    observation = Observation(
        values,
        seen := inputs.seen(index),
        truth,
        options.whole_scale,
        options.boundary,
        _saturation(inputs, values, options),
        options.saturation != "auto",
        masked_share=0.0 if seen is None else 1 - float(seen.mean()),
        variances=inputs.variances.plane(index)[: image.channels] if inputs.variances else None,
        camera=inputs.camera,
        scene=plan.scene,
        white=nominal_white(stored) if stored.pixels.dtype.kind == "u" else None,
        is_merged=bool(inputs.merged),
    )
    if selection := inputs.selection:
        observation, samples = observation.within(selection.box), samples[selection.box.index]
    alpha = samples[-1] if image.has_alpha and not image.is_volume else None
    return Plane(observation, alpha, selection.inside if selection else None, inputs.peak)


def inspect(plane: Plane, plan: Plan, psf: Psf | None, listener: Listener = ignore) -> Observation:
    """With its defects set aside. `psf` is None while it is yet to be estimated."""
    observation, options = plane.observation, plan.options
    is_blind = psf is not None and plan.is_blind(psf)
    # Around the region the blur may be another. A network can tell, and a PSF cannot.
    if plane.inside is not None and not is_blind:
        observation = _only_in(observation, plane.inside)
    if not psf or psf.kernel.weights.ndim == psf.kernel.ndim:
        observation = _grey_if_it_is(observation)
    if not options.inspects or (psf and psf.is_nil):
        return observation
    listener(Progress(INSPECTING))
    # SciPy's filters are slow to import.
    from gsure_cli.estimation.defects.base import Optics
    from gsure_cli.estimation.defects.search import find_defects, without_transparent

    if plane.alpha is not None:
        observation = without_transparent(observation, plane.alpha)
    if is_blind:
        # With no PSF to test them by, defects cannot be told from fine detail.
        return observation if options.scale == 1 else replace(observation, kept=None)
    # Under a roll, no one kernel says how sharp a place may be.
    optics = Optics.of(
        psf.kernel if psf and not psf.poses else None,
        psf.curve if psf else None,
        counts_photons=options.counts_photons,
    )
    return find_defects(observation, optics, listener)


def _only_in(observation: Observation, inside: Mask) -> Observation:
    seen = observation.seen_mask() & inside
    if not seen.any():
        raise GsureError("every pixel of the region is masked or non-finite; give another")
    return observation if seen.all() else replace(observation, seen=seen)


def _grey_if_it_is(observation: Observation) -> Observation:
    """Colour that is really grey is one channel: its noise is one noise."""
    values, truth = observation.values, observation.truth
    may_be_nan = values.dtype.kind == "f"
    is_same = (np.array_equal(values[0], each, may_be_nan) for each in values[1:])
    if len(values) == 1 or not all(is_same):
        return observation
    truth = None if truth is None else truth.mean(axis=0, keepdims=True)
    variances = None if observation.variances is None else observation.variances[:1]
    return replace(observation, values=values[:1], truth=truth, variances=variances)


def _saturation(inputs: Inputs, values: Array, options: Options) -> float | None:
    if options.saturation != "auto":
        return None if options.saturation == "off" else options.saturation
    level = inputs.camera.saturation
    if (
        level
        and level <= values.max(initial=0, where=np.isfinite(values)) < _PAST_SATURATION * level
    ):
        return level
    return None if inputs.as_stored.pixels.dtype.kind == "f" else value_range(inputs.as_stored)[1]
