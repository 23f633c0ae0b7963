"""A result in plain words, for the terminal and the report alike."""

from typing import Any

import numpy as np

from gsure_cli.estimation.blur.given import UNKNOWN
from gsure_cli.image.findings import percent
from gsure_cli.image.microscope import CONFOCAL, WIDEFIELD
from gsure_cli.operators.named_psf import (
    COADDED,
    SEEING,
    SHAKE,
    SHARP,
    STARS,
    VARYING,
    NamedPsf,
)
from gsure_cli.operators.shapes import FAMILIES
from gsure_cli.options.restoration import NO_PSF, UNKNOWN_REDUCTION
from gsure_cli.pipeline.result import DOUBTFUL, GOOD, NOT_RESTORED, RESTORED, UNCHANGED, Result
from gsure_cli.runtime.arrays import describe_size
from gsure_cli.solvers import UNROLLED

_IN_WORDS = {
    "motion": "a straight streak, {length:.0f} pixels long",
    "disk": "defocus, with a radius of {radius:.1f} pixels",
    "gaussian": "general softness",
    "moffat": "a round blur with a halo, {fwhm:.1f} pixels wide",
    SHARP.kind: "no blur",
    UNKNOWN: "no blur that can be undone",
    WIDEFIELD: "the blur of a widefield microscope",
    CONFOCAL: "the blur of a confocal microscope",
}
_OF_FRAMES = {
    COADDED: "camera shake, with a path of its own in each frame",
    SEEING: "the blur of the air and the telescope",
}
_OUTCOMES = {
    UNCHANGED: "unchanged, since nothing was needed",
    NOT_RESTORED: "not restored, and still blurred",
}
_NETWORKS = {UNROLLED: "unrolled solver"}


def account(result: Result) -> list[tuple[str, str]]:
    """What was done and found, as lines with their labels."""
    said = {
        "Outcome:": [outcome_in_words(result)],
        "Merged:": _frames_in_words(result),
        "Found:": found_blurs(result),
        "Network:": _networks_in_words(result),
        "Noted:": notes(result),
        "Checked:": _checks_in_words(result),
    }
    return [(label, text) for label, texts in said.items() for text in texts]


def outcome_in_words(result: Result) -> str:
    """With what was done."""
    if result.outcome != RESTORED:
        return _OUTCOMES[result.outcome]
    kind, is_enlarged = result.psf["kind"], result.scale > 1
    # A stack's middle plane may be sharp while others were deblurred.
    is_blurred = kind != NO_PSF and not (result.frames and kind == SHARP.kind)
    steps = {
        "merging": bool(result.frames),
        f"enlarging {result.scale:.3g} times": is_enlarged,
        "deblurring": is_blurred and not is_enlarged,
        "denoising": kind == NO_PSF and not is_enlarged,
    }
    return f"restored, by {' and '.join(name for name, is_done in steps.items() if is_done)}"


def _frames_in_words(result: Result) -> list[str]:
    """One line, or none if nothing was merged."""
    if not result.frames or result.base is None:
        return []
    used, name = (
        sum(not each["left_out"] for each in result.frames),
        result.frames[result.base]["name"],
    )
    return [f"{used} of {len(result.frames)} frames, seen as in {name} (--base {result.base})"]


def verdict_in_words(result: Result) -> str:
    """With the reasons for any doubt, but not their remedies."""
    doubts = [each["message"] for each in result.findings if each["gravity"] == "doubt"]
    if not doubts:
        return f"{GOOD}: nothing speaks against this result"
    return f"{DOUBTFUL}: {'; '.join(dict.fromkeys(each.partition(';')[0] for each in doubts))}"


def noise_in_words(result: Result) -> str:
    """Its kind alone."""
    return "white" if len(set(result.noise_spectrum or ())) <= 1 else "correlated"


def found_blurs(result: Result) -> list[str]:
    """Those that the user did not spell out: one, or one a channel."""
    if result.scale > 1 and result.psf["kind"] == UNKNOWN_REDUCTION:
        return [_small_picture(result)]
    if result.psf["kind"] in _OF_FRAMES:
        return [_OF_FRAMES[result.psf["kind"]]]
    psfs = result.psf.get("channels", [result.psf])
    return [_found(psf, result) for psf in psfs if "pin" in psf or psf["kind"] in (SHAKE, STARS)]


def psf_name(psf: dict[str, Any]) -> str:
    """From the log's entry: mostly as `--psf` would take it."""
    if "channels" in psf:
        return "; ".join(map(psf_name, psf["channels"]))
    kind: str = psf["kind"]
    if kind in FAMILIES:
        return str(NamedPsf(kind, {key: psf[key] for key in psf if key not in ("kind", "pin")}))
    if kind in (SHAKE, STARS):
        return f"{kind}, saved as {psf['pin']}" if psf.get("pin", kind) != kind else kind
    return kind if kind == UNKNOWN else str(psf.get("pin") or psf.get("path") or kind)


def notes(result: Result) -> list[str]:
    return [each["message"] for each in result.findings if each["gravity"] == "note"]


def _networks_in_words(result: Result) -> list[str]:
    return [
        f"your model {each['name']} worked on these pixels"
        if "path" in each
        else f"the {_NETWORKS.get(each['name'], each['name'])}, a trained network, "
        "worked on these pixels; --learned off uses none"
        for each in result.learned or ()
    ]


def _checks_in_words(result: Result) -> list[str]:
    """One line, or none for a photo."""
    if (checks := result.checks) is None:
        return []
    ratios = [f"{each:.3f}" for each in result.flux_ratio or () if each is not None]
    parts = [f"flux ratio {', '.join(ratios)}" if ratios else "no light above the background"]
    if fwhms := checks["fwhm"]:
        parts.append(f"FWHM of {checks['fwhm_of']} from {fwhms[0]:.2f} to {fwhms[1]:.2f} pixels")
    if checks.get("residual") is not None:
        parts.append(f"residual {checks['residual']:.2f} times the noise")
    filled = checks["filled_share"]
    return ["; ".join([*parts, f"{percent(filled) if filled else 'nothing'} filled in"])]


def _small_picture(result: Result) -> str:
    noise = "noise" if noise_in_words(result) == "white" else "compression or grain"
    level = np.sqrt(np.mean(np.square(result.sigma)))
    return f"a picture whose reduction is unknown, with {noise} of about {level:.2g} levels"


def _found(psf: dict[str, Any], result: Result) -> str:
    kind, light = psf["kind"], ", in linear light" if result.linear else ""
    if kind == VARYING:
        where = f"a radius of about {psf['radius']:.0f} pixels at {psf['share']:.0%} of its edges"
        return f"blur that varies: {where if psf['share'] else 'hardly any'} (--psf {VARYING})"
    if kind == SHAKE:
        roll = f", with a roll of {psf['roll']:.1f}°" if "roll" in psf else ""
        return f"camera shake within {describe_size(psf['shape'])} pixels{roll}{light}"
    if "axial_fwhm" in psf:
        return (
            f"a PSF from {psf['count']} bead(s), with FWHM {psf['fwhm']:.2f} pixels "
            f"and {psf['axial_fwhm']:.2f} planes"
        )
    if kind == STARS:
        return (
            f"a PSF from {psf['count']} star(s), with FWHM {psf['fwhm']:.2f} pixels "
            f"and elongation {psf['elongation']:.2f}"
        )
    flags = f"--psf {psf['pin']}"
    if kind in (WIDEFIELD, CONFOCAL):
        flags += f" --voxel {listed(result.voxel, '.4g')}"
    words = _IN_WORDS[kind].format_map(psf) + light
    return words if kind == UNKNOWN else f"{words} ({flags})"


def listed(value: Any, style: str) -> str:
    """A number or several, as a flag takes them."""
    return ",".join(format(item, style) for item in (value if isinstance(value, list) else [value]))
