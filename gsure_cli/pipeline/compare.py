"""Several methods on one problem."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby, product
from typing import Any

import numpy as np

from gsure_cli.errors import GsureError, UsageError
from gsure_cli.estimation.blur.given import GIVEN, Psf
from gsure_cli.image.observation import Observation
from gsure_cli.image.regions import Region
from gsure_cli.image.scene import PHOTO
from gsure_cli.image.scores import decibels
from gsure_cli.operators.interpolation import INTERPOLATORS, interpolated
from gsure_cli.options.method import Method
from gsure_cli.options.restoration import NO_PSF, UNKNOWN_REDUCTION, VARIED, Options
from gsure_cli.pipeline.comparison import Comparison, Entry
from gsure_cli.pipeline.estimate import estimate_blur, estimate_degradation
from gsure_cli.pipeline.inputs import Inputs
from gsure_cli.pipeline.inspect import inspect, plane_of
from gsure_cli.pipeline.model import Model, planned_degradation, settle
from gsure_cli.pipeline.plan import Plan, make_plan
from gsure_cli.pipeline.solve import solve
from gsure_cli.pipeline.tune import UNTUNED, make_tuner, tuning_findings
from gsure_cli.pipeline.verdict import UNSOLVED, Scored, Solved, check
from gsure_cli.pipeline.wording import psf_name
from gsure_cli.runtime.arrays import Array
from gsure_cli.runtime.progress import Listener
from gsure_cli.solvers import LEARNED
from gsure_cli.tuning.criteria import CRITERIA
from gsure_cli.tuning.scoreboard import Row
from gsure_cli.tuning.strategies import STRATEGIES


def compare(
    inputs: Inputs, options: Options, varied: Mapping[str, Sequence[Any]], listener: Listener
) -> Comparison:
    """Run every combination of the `varied` values; with none, every criterion and strategy."""
    plans, warnings = _plans(inputs, options, varied)
    index, image = inputs.image.middle_of(), inputs.image
    plans = [each.for_plane(index, image) for each in plans]
    psf = _blur(inputs, plans[0], index, listener)
    if any(each.if_exact for each in plans):
        plans = _once_noise_is_known(inputs, plans, index, psf, listener)
    if psf.is_varying and len(plans) > 1:
        warnings.append(
            "the blur varies, which one method alone restores; name a PSF to compare more"
        )
        plans = plans[:1]
    if options.scale != options.whole_scale:
        warnings.append(
            f"the results are shown at {options.whole_scale}x, before their last resizing"
        )
    warnings += inputs.warnings + psf.warnings
    if index:
        warnings.append(f"only the middle plane, number {index + 1}, was compared")
    entries, peak = list[Entry](), inputs.peak

    def add(label: str, model: Model, pixels: Array, *, is_method: bool = True) -> None:
        seconds, truth = time.perf_counter() - started, observation.truth
        solved = Solved(scored=None if truth is None else Scored(pixels, truth, observation.scale))
        before, after = check(observation, model, solved).errors or (None, None)
        scores = decibels(before, after), decibels(peak and peak * peak, after)
        method, is_blind = (model.method, degradation.is_blind) if is_method else (None, False)
        name = psf_name(psf.description)
        entries.append(
            Entry(
                label,
                method,
                model.tuning,
                pixels,
                *scores,
                seconds,
                name,
                model.strength,
                is_blind,
            )
        )
        texts = (finding.message for finding in tuning_findings(model.tuning, degradation))
        warnings.extend(text if label in text else f"{label}: {text}" for text in texts)

    strengths, methods = (
        varied.get("strength", [options.strength]),
        [each.method_for(psf) for each in plans],
    )
    curves: tuple[list[Row], ...] = ()
    differing = [name for name in VARIED if len({getattr(each, name) for each in methods}) > 1]
    for _, group in groupby(plans, key=lambda plan: plan.method.solver):
        first, *_ = sharing = list(group)
        plane, tuner = plane_of(inputs, index, first), None
        if image.is_volume:
            # Only a trial shows whether its background is even.
            observation, settled = settle(plane, first, psf, listener)
            degradation = settled.degradation
        else:
            observation = inspect(plane, first, psf, listener)
            degradation = estimate_degradation(observation, first, psf, listener)
        if degradation.is_flat:
            raise GsureError("the image is constant, so all methods agree; use one with detail")
        if not psf.is_varying:
            shared = [each.method for each in sharing]
            tuner = make_tuner(observation, degradation, shared, first.options, peak, thorough=True)
        for plan, strength in product(sharing, strengths):
            started, changes = (
                time.perf_counter(),
                {"strength": strength, "scale": options.whole_scale},
            )
            plan = replace(plan, options=plan.options.model_copy(update=changes))
            tuning = (
                replace(tuner, options=plan.options).tune(plan.method, listener)
                if tuner
                else UNTUNED
            )
            model = Model.of(plan, psf, degradation, tuning)
            words = [_label(model.method, differing)] * bool(differing or len(strengths) == 1)
            words += [f"strength {strength:g}"] * (len(strengths) > 1)
            add(" ".join(words), model, _whole(observation, model, plan, listener))
        curves = curves or (tuner.curves(methods[0], entries[0].tuning) if tuner else ([], []))
    untuned = replace(model, tuning=UNTUNED, strength=1.0)
    for name in INTERPOLATORS if options.scale > 1 else ():
        started = time.perf_counter()
        add(name, untuned, interpolated(observation, psf.kernel, name), is_method=False)
    findings = (*psf.findings, *check(observation, untuned, UNSOLVED).findings)
    return Comparison(
        observation,
        degradation,
        entries,
        warnings + [each.message for each in findings],
        curves[0],
        curves[1],
    )


def _blur(inputs: Inputs, plan: Plan, index: int, listener: Listener) -> Psf:
    """The one that a restoration by this plan ends with."""
    psfs = estimate_blur(inputs, plan, listener)
    psf = psfs[inputs.image.channel_of(index) % len(psfs)]
    may_give_way = psf.origin != GIVEN and plan.scene != PHOTO
    return (
        settle(plane_of(inputs, index, plan), plan, psf, listener)[1].psf if may_give_way else psf
    )


def _once_noise_is_known(
    inputs: Inputs, plans: list[Plan], index: int, psf: Psf, listener: Listener
) -> list[Plan]:
    first = next(each for each in plans if each.if_exact)
    observation = inspect(plane_of(inputs, index, first), first, psf, listener)
    if planned_degradation(observation, first, psf, listener)[0] is first:
        return plans
    exact = (each.if_exact or each for each in plans)
    return list({each.method: each for each in exact}.values())


def _whole(observation: Observation, model: Model, plan: Plan, listener: Listener) -> Array:
    size = Region.whole(observation.size).scaled(observation.scale).size
    pixels = np.empty((len(observation.values), *size))
    for region, values in solve(observation, model, plan.options, listener):
        pixels[region.index] = values
    return pixels


def _label(method: Method, differing: list[str]) -> str:
    words = [getattr(method, name) for name in differing or VARIED]
    return " ".join(word for word in words if word != "global" or len(words) == 1)


def _plans(
    inputs: Inputs, options: Options, varied: Mapping[str, Sequence[Any]]
) -> tuple[list[Plan], list[str]]:
    """One for each method that has a meaning; and why others have none."""
    combinations = list(product(*(varied.get(name, [getattr(options, name)]) for name in VARIED)))
    # Without a model there is nothing for a criterion to judge by.
    is_blind = (
        not varied
        and options.psf_is(UNKNOWN_REDUCTION, NO_PSF)
        and make_plan(inputs, options).method.solver == LEARNED
    )
    if is_blind:
        combinations += [(name, None, None) for name in ("nonlocal", "dct")]
    elif not varied and not options.criterion:
        combinations += [(options.solver, options.strategy, name) for name in CRITERIA]
        if not options.strategy and not options.lambda_:
            combinations += [(options.solver, name, None) for name in STRATEGIES]
    plans, refusals = dict[Method, Plan](), []
    for combination in combinations:
        changes = dict(zip(VARIED, combination, strict=True))
        model = options.model if changes["solver"] in (options.solver, LEARNED) else None
        variant = options.model_copy(update=changes | {"model": model})
        try:
            plan = make_plan(inputs, variant)
            plans.setdefault(plan.method, plan)
        except UsageError as refusal:
            refusals.append(refusal)
    if not plans:
        raise refusals[0]
    skipped = [f"skipped: {refusal}" for refusal in refusals] if varied else []
    return list(plans.values()), list(dict.fromkeys(skipped))
