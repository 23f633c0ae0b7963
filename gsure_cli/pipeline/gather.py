"""The checks of a plane that was restored by region, from those of its tiles."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gsure_cli.image.findings import Finding, Gravity, doubt, percent, warning
from gsure_cli.image.storage import Storage
from gsure_cli.pipeline.audit import Audit
from gsure_cli.pipeline.verdict import CheckedPlane

Checks = dict[str, Any]
# A check fails if it does on more than this share of the tiles. Light crosses their borders.
_MOST_DOUBTED = 0.2
# The findings that the tiles give anew, or that hold for the sample alone.
_OF_THE_SAMPLE = ("masked", "bad_pixels", "saturated", "dim_planes", "border", "overlay", "banding")


def gathered(plane: CheckedPlane, tiles: Sequence[Checks]) -> CheckedPlane:
    def mean(key: str) -> float:
        return float(np.average([e[key] for e in tiles], weights=[e["pixels"] for e in tiles]))

    findings = [each for each in plane.findings if each.code not in _OF_THE_SAMPLE]
    shares = {
        ("masked", "are masked or non-finite, and were filled in", Gravity.WARNING): mean("masked"),
        ("bad_pixels", "are hot or dead, and were filled in", Gravity.NOTE): mean("unobserved")
        - mean("masked"),
        ("saturated", "are saturated: true values may be higher", Gravity.NOTE): mean("saturated"),
    }
    findings += [
        Finding(code, f"{percent(share)} of the pixels {what}", gravity, share)
        for (code, what, gravity), share in shares.items()
        if share > 0
    ]
    audit = None
    if audited := [each for each in tiles if "light" in each]:
        brightest = max(audited, key=lambda each: sum(each["light"][0]))
        figures = brightest["figures"] | {"filled_share": mean("unobserved")}
        audit = Audit(np.sum([each["light"] for each in audited], axis=0), figures)
        messages = {code: text for each in audited for code, text in each["doubts"].items()}
        findings += [
            doubt(
                code, f"{count} of {len(audited)} tiles fail a check, and in one {messages[code]}"
            )
            for code, count in Counter(code for each in audited for code in each["doubts"]).items()
            if count > _MOST_DOUBTED * len(audited)
        ]
    degradation = replace(plane.model.degradation, saturated_share=mean("saturated"))
    model = replace(plane.model, degradation=degradation)
    return replace(
        plane, model=model, unobserved_share=mean("unobserved"), findings=findings, audit=audit
    )


def storing_findings(asked: Storage, tiles: Sequence[Checks]) -> list[Finding]:
    if asked.fallback:
        message = (
            f"a tile cannot know whether the others fit into {asked.dtype}, so the result is "
            f"{asked.fallback}; --dtype {asked.dtype} clips it instead"
        )
        return [Finding("wider_type", message)]
    if not (clipped := sum(each["clipped"] for each in tiles)):
        return []
    share = clipped / sum(each["pixels"] for each in tiles)
    message = (
        f"{clipped} pixels ({percent(share)}) were clipped to the range of {asked.dtype}; "
        "--dtype float32 keeps them"
    )
    return [replace(warning("clipped_output", message), share=share)]
