"""Several methods on one problem."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby, product
from typing import Any

import numpy as np

from gsure_cli.errors import GsureError, UsageError
from gsure_cli.image.regions import Region
from gsure_cli.image.scores import decibels
from gsure_cli.operators.interpolation import INTERPOLATORS, interpolated
from gsure_cli.options.method import Method
from gsure_cli.options.restoration import NO_PSF, UNKNOWN_REDUCTION, VARIED, Options
from gsure_cli.pipeline.arrange import settled
from gsure_cli.pipeline.comparison import Comparison, Entry
from gsure_cli.pipeline.estimate import as_varying, estimate_blur, estimate_degradation, has_ground
from gsure_cli.pipeline.inspect import Inputs, inspect
from gsure_cli.pipeline.judge import Scored, judge, tuning_findings
from gsure_cli.pipeline.solve import solve
from gsure_cli.pipeline.tune import UNTUNED, Tuning, make_tuner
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
    inputs.check(options)
    variants, warnings = _variants(options, varied, inputs)
    methods = list(variants)
    options, index = variants[methods[0]], inputs.image.middle_of()
    # Only where nothing else is compared may `auto` end without a PSF.
    finding = options.model_copy(update={"learned": "off"}) if len(methods) > 1 else options
    psfs = estimate_blur(inputs, finding, listener)
    if psfs[0].is_varying:
        options, method = settled(inputs, as_varying(options))
        variants, methods = {method: options}, [method]
    if options.scale != options.whole_scale:
        warnings.append(
            f"the results are shown at {options.whole_scale}x, before their last resizing"
        )
    psf = psfs[inputs.image.channel_of(index) % len(psfs)]
    warnings += inputs.warnings + psf.warnings
    if index:
        warnings.append(f"only the middle plane, number {index + 1}, was compared")
    options, peak = options.for_plane(index, inputs.image), inputs.peak
    observation = inspect(inputs, index, options, psf, listener)
    degradation = estimate_degradation(observation, psf, options, listener)
    if degradation.is_flat:
        raise GsureError("the image is constant, so all methods agree; use one with detail")
    entries: list[Entry] = []

    def add(
        label: str, method: Method | None, tuning: Tuning, image: Array, strength: float = 1.0
    ) -> None:
        seconds = time.perf_counter() - started
        truth = observation.truth
        scored = None if truth is None else Scored(image, truth, observation.scale)
        before, after = judge(observation, degradation, tuning, scored).errors or (None, None)
        scores = decibels(before, after), decibels(peak and peak * peak, after)
        name, is_blind = psf_name(psf.description), bool(method) and degradation.is_blind
        entries.append(
            Entry(label, method, tuning, image, *scores, seconds, name, strength, is_blind)
        )
        texts = (finding.message for finding in tuning_findings(tuning, degradation))
        warnings.extend(text if label in text else f"{label}: {text}" for text in texts)

    strengths = varied.get("strength", [options.strength])
    curves: tuple[list[Row], ...] = ()
    differing = [name for name in VARIED if len({getattr(each, name) for each in methods}) > 1]
    for _, group in groupby(methods, key=lambda method: method.solver):
        sharing = list(group)
        own = variants[sharing[0]].for_plane(index, inputs.image)
        if (
            len({(each.scene, each.solver == LEARNED, has_ground(each)) for each in (own, options)})
            > 1
        ):
            options = own
            observation = inspect(inputs, index, own, psf)
            degradation = estimate_degradation(observation, psf, own, listener)
        tuner = None
        if not psf.is_varying:
            tuner = make_tuner(observation, degradation, sharing, own, peak, thorough=True)
        for method, strength in product(sharing, strengths):
            started, own = (
                time.perf_counter(),
                own.model_copy(update={"strength": strength, "scale": own.whole_scale}),
            )
            tuning = replace(tuner, options=own).tune(method, listener) if tuner else UNTUNED
            image = np.empty(
                (len(observation.values), *Region.whole(observation.size).scaled(own.scale).size)
            )
            for region, values in solve(observation, degradation, tuning, own, listener):
                image[region.index] = values
            words = [_label(method, differing)] * bool(differing or len(strengths) == 1)
            words += [f"strength {strength:g}"] * (len(strengths) > 1)
            add(" ".join(words), method, tuning, image, strength)
        curves = curves or (tuner.curves(methods[0], entries[0].tuning) if tuner else ([], []))
    for name in INTERPOLATORS if options.scale > 1 else ():
        started = time.perf_counter()
        add(name, None, UNTUNED, interpolated(observation, psf.kernel, name))
    shared = (*psf.findings, *judge(observation, degradation, UNTUNED, None).findings)
    return Comparison(
        observation,
        degradation,
        entries,
        warnings + [each.message for each in shared],
        curves[0],
        curves[1],
    )


def _label(method: Method, differing: list[str]) -> str:
    words = [getattr(method, name) for name in differing or VARIED]
    return " ".join(word for word in words if word != "global" or len(words) == 1)


def _variants(
    options: Options, varied: Mapping[str, Sequence[Any]], inputs: Inputs
) -> tuple[dict[Method, Options], list[str]]:
    """Each method that has a meaning, with its settled options; and why others have none."""
    combinations = list(product(*(varied.get(name, [getattr(options, name)]) for name in VARIED)))
    # Without a model there is nothing for a criterion to judge by.
    is_blind = (
        not varied
        and options.psf_is(UNKNOWN_REDUCTION, NO_PSF)
        and settled(inputs, options)[0].is_blind
    )
    if is_blind:
        combinations += [(name, None, None) for name in ("nonlocal", "dct")]
    elif not varied and not options.criterion:
        combinations += [(options.solver, options.strategy, name) for name in CRITERIA]
        if not options.strategy and not options.lambda_:
            combinations += [(options.solver, name, None) for name in STRATEGIES]
    methods, refusals = dict[Method, Options](), []
    for combination in combinations:
        variant = options.model_copy(update=dict(zip(VARIED, combination, strict=True)))
        try:
            variant, method = settled(inputs, variant)
            methods.setdefault(method, variant)
        except UsageError as refusal:
            refusals.append(refusal)
    if not methods:
        raise refusals[0]
    skipped = [f"skipped: {refusal}" for refusal in refusals] if varied else []
    return methods, list(dict.fromkeys(skipped))
