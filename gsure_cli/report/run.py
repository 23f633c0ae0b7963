"""The page that `--report` writes for one restoration."""

import numpy as np

from gsure_cli.image.scene import SKY
from gsure_cli.image.transfer_curve import Srgb
from gsure_cli.image.units import MAD_PER_SIGMA
from gsure_cli.operators.kernel import narrowed, place
from gsure_cli.operators.named_psf import VARYING
from gsure_cli.operators.noise_spectrum import NoiseSpectrum
from gsure_cli.operators.resizing import from_nearest
from gsure_cli.operators.rolling import Poses
from gsure_cli.options.geometry import whole_scale
from gsure_cli.options.restoration import NO_PSF, UNKNOWN_REDUCTION
from gsure_cli.pipeline.degrade import observe
from gsure_cli.pipeline.result import GOOD, Result
from gsure_cli.pipeline.wording import (
    checks_in_words,
    found_blurs,
    frames_in_words,
    listed,
    networks_in_words,
    notes,
    outcome_in_words,
    psf_name,
    verdict_in_words,
)
from gsure_cli.report import html, plots, views
from gsure_cli.report.figures import house_style
from gsure_cli.report.pictures import Viewer, findings_map, heat_map
from gsure_cli.report.views import side_by_side
from gsure_cli.runtime.arrays import Array, Shape

# For each key of the log: its name here, and what it means.
_FACTS = {
    "scene": ("Scene", "The kind of picture, which decides what is assumed of it."),
    "psf": ("PSF", "The point spread function: what the blur makes of one point."),
    "psf_error": ("PSF error", "How far the PSF was doubted. At 0 it was taken for exact."),
    "linear": ("Linear light", "Whether the photo's tone curve was undone first."),
    "sigma": ("Noise, σ", "Its standard deviation, in the file's values."),
    "noise_spectrum": (
        "Noise spectrum",
        "Its strength from coarse to fine, as multiples of σ. White noise has 1 throughout.",
    ),
    "gain": ("Gain", "The file's counts for each photon."),
    "solver": ("Solver", "The algorithm that restored the image."),
    "lambda": ("Smoothing, λ", "More gives a calmer picture, and less a sharper, noisier one."),
    "iterations": ("Iterations", "The steps that the solver took."),
    "strength": ("Strength", "Your own correction: above 1 is sharper than the tuned result."),
    "criterion": ("Criterion", "What λ and the iterations were judged by."),
    "strategy": ("Strategy", "How they were searched."),
    "isnr_db": ("True ISNR", "The gain over the input, in decibels. 3 halves the squared error."),
    "psnr_db": ("True PSNR", "Nearness to the reference, in decibels."),
    "seconds": ("Seconds", ""),
}
_PSF = "The PSF. This is what one point of the scene looks like in the input."
_PATHS = "The PSF. The camera rolled, so it differs between the corners, the sides and the middle."
_FRAMES = (
    "The frames. Each counts by its sharpness and its noise, and not where something has moved. "
    "A cross marks one that was left out."
)
_PLACES = "What was found. These pixels were filled in, left as they are, or taken as clipped."
_RISK = (
    "The risk. It is the error that each setting is estimated to leave, so the lowest was used. "
    "Only differences count: the whole curve may lie below zero."
)
_RESIDUAL = (
    "The residual. It should look like noise. Outlines point to a wrong PSF, or to clipping; "
    "along the border they only reflect the unseen scene."
)


def render_run(
    result: Result, before: Array, after: Array, white: float | None, name: str
) -> tuple[str, tuple[bytes, ...]]:
    """The page, and previews. `before` and `after` are the plane that the figures describe."""
    kernel = result.kernel if result.kernel.ndim < before.ndim else result.kernel.mean(axis=0)
    places, psf_view, scale = result.places, kernel, whole_scale(result.scale)
    # The residual needs the model that the result was made by.
    is_blind = result.learned and result.psf["kind"] in (VARYING, UNKNOWN_REDUCTION)
    has_model = scale == result.scale and not (is_blind or result.poses)
    places = {} if result.frames else places
    if scale != result.scale:
        before, scale = from_nearest(before, after.shape[1:]), 1
        places = {code: from_nearest(where, after.shape[1:]) for code, where in places.items()}
    if result.is_volume:
        aspect = place(kernel).on_voxels(result.voxel).aspect
        masks = [where[None] for where in places.values()]
        after, before, *masks = side_by_side([after, before, *masks], aspect)
        before = views.brightened(before, after)
        places = {code: where[0] for code, where in zip(places, masks, strict=True)}
        psf_view = np.sqrt(side_by_side([kernel[None]], aspect)[0][0].clip(0))
    viewer = Viewer(
        after,
        None if result.is_volume else white,
        scale,
        before if result.scene == SKY and not result.is_volume else None,
    )
    screens = {"before": viewer.screen(before, is_input=True), "after": viewer.screen(after)}
    places = {
        code: viewer.window(where[None], is_input=True)[0] > 0 for code, where in places.items()
    }
    with house_style():
        sheet = viewer.sheet(screens, name)
        figures = {}
        if result.frames and result.base is not None:
            figures[_FRAMES] = plots.frames(result.frames, result.base)
        if result.psf["kind"] != NO_PSF and has_model:
            figures[_PSF] = heat_map(
                np.pad(psf_view, 1), f"PSF{', as its root' * result.is_volume}"
            )
        if result.poses:
            figures[_PATHS] = heat_map(_paths(result.poses, after.shape[1:]), "PSF over the frame")
        if places:
            figures[_PLACES] = findings_map(screens["before"], places)
        if len(result.search) > 1:
            figures[_RISK] = plots.risk_curve(result.search, result.history[-1])
        if has_model and not (result.is_volume or result.frames):
            predicted = _blurred(viewer.window(after), kernel, result, white, viewer.is_cropped)
            figures[_RESIDUAL] = _residual_map(
                viewer.window(before, is_input=True) - predicted, places
            )
    log = result.to_log() | {
        "psf": psf_name(result.psf),
        "sigma": f"{_text(result.sigma)} ({result.sigma_source})",
        "noise_spectrum": _spectrum_text(result.noise_spectrum),
    }
    facts = [
        (name, _text(log[key]), text)
        for key, (name, text) in _FACTS.items()
        if log[key] is not None
    ]
    findings = [
        outcome_in_words(result),
        *(f"merged {each}, which is shown as before" for each in frames_in_words(result)),
        *(f"found {blur}" for blur in found_blurs(result)),
        *networks_in_words(result),
        *notes(result),
        *checks_in_words(result),
        *result.warnings,
    ]
    cover, shown = viewer.encoded(before, [after])
    pieces = (
        html.verdict(
            f"Verdict: {verdict_in_words(result)}", findings, is_doubtful=result.verdict != GOOD
        ),
        html.slider(cover, {"after": shown}),
        html.note(f"{views.NOTE} " * result.is_volume + viewer.remarks(shown)),
        html.heading("What was chosen"),
        html.facts(facts),
        html.heading("Checks"),
        html.figures(figures),
        html.note("These figures show only the middle of the image." * viewer.is_cropped),
        html.heading("Detail"),
        html.image(sheet, "Before and after, with a zoomed crop"),
    )
    return html.page(f"gsure: {name}", pieces), viewer.previews(list(screens.values()))


def _paths(poses: Poses, size: Shape) -> Array:
    offsets = (np.indices((3, 3)).reshape(2, -1).T - 1) * size / 2
    paths = poses.paths(offsets, poses.shape_within(size))
    paths /= paths.max(axis=(1, 2), keepdims=True)
    return np.block([list(row) for row in np.split(paths, 3)])


def _spectrum_text(amplitudes: list[float] | None) -> str:
    if amplitudes is None:
        return "white"
    spectrum = NoiseSpectrum.of(amplitudes)
    luminance, chroma = (
        listed(list(each), ".2g") for each in (spectrum.luminance, spectrum.chroma)
    )
    return luminance if luminance == chroma else f"luminance {luminance}; chroma {chroma}"


def _residual_map(residuals: Array, places: dict[str, Array]) -> bytes:
    residual = np.nan_to_num(residuals).mean(axis=0)
    for where in places.values():
        residual[where] = 0
    limit = 4 * float(np.median(np.abs(residual))) / MAD_PER_SIGMA or 1.0
    return heat_map(residual, "Residual: input less the blurred result", limit)


def _blurred(
    after: Array, weights: Array, result: Result, white: float | None, is_cropped: bool
) -> Array:
    kernel = narrowed(place(weights, whole_scale(result.scale), result.phase), result.star_fwhm)
    boundary = "open" if is_cropped else result.boundary
    if not (result.linear and white):
        return observe(after, kernel, boundary)
    curve = Srgb(white)
    return curve.from_light(observe(curve.to_light(after), kernel, boundary))


def _text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return (
            ", ".join(map(_text, value))
            if len(value) <= 3
            else f"{_text(value[0])} to {_text(value[-1])}"
        )
    return f"{value:.4g}" if isinstance(value, float) else str(value)
