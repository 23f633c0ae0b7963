"""The page that `--report` writes for one restoration."""

import numpy as np

from gsure_cli.estimation.blur.given import UNKNOWN
from gsure_cli.image.transfer_curve import Srgb
from gsure_cli.operators.kernel import narrowed, place
from gsure_cli.operators.named_psf import CONFOCAL, SHAKE, STARS, WIDEFIELD
from gsure_cli.options.restoration import SKY_SOLVER
from gsure_cli.pipeline.degrade import observe
from gsure_cli.pipeline.result import Result, verdict_in_words
from gsure_cli.report import html, plots, views
from gsure_cli.report.figures import house_style
from gsure_cli.report.pictures import Viewer, findings_map, heat_map
from gsure_cli.report.views import side_by_side
from gsure_cli.runtime.arrays import Array

_FACTS = {
    "solver": "solver",
    "criterion": "criterion",
    "strategy": "strategy",
    "lambda": "λ",
    "iterations": "iterations",
    "sigma": "noise σ",
    "sigma_source": "σ was",
    "gain": "gain",
    "psf_error": "error of the PSF",
    "linear": "in linear light",
    "isnr_db": "true ISNR (dB)",
    "psnr_db": "true PSNR (dB)",
    "seconds": "seconds",
}


def render_run(result: Result, before: Array, after: Array, white: float | None, name: str) -> str:
    """`before` and `after` are the plane that the result's figures describe."""
    kernel = result.kernel if result.kernel.ndim < before.ndim else result.kernel.mean(axis=0)
    places, psf_view = result.places, kernel
    if result.is_volume:
        aspect = place(kernel).on_voxels(result.voxel).aspect
        masks = [where[None] for where in places.values()]
        after, before, *masks = side_by_side([after, before, *masks], aspect)
        places = {code: where[0] for code, where in zip(places, masks, strict=True)}
        psf_view = np.sqrt(side_by_side([kernel[None]], aspect)[0][0].clip(0))
    viewer = Viewer(
        after,
        None if result.is_volume else white,
        result.scale,
        before if result.solver == SKY_SOLVER else None,
    )
    screens = {"before": viewer.screen(before, is_input=True), "after": viewer.screen(after)}
    places = {
        code: viewer.window(where[None], is_input=True)[0] > 0 for code, where in places.items()
    }
    kind = result.psf["kind"]
    label = (
        kind
        if kind in (SHAKE, STARS, UNKNOWN, WIDEFIELD, CONFOCAL)
        else result.psf.get("pin", kind)
    )
    with house_style():
        sheet = viewer.sheet(screens, name)
        figures = {
            "The PSF": heat_map(psf_view, f"PSF{', as its root' * result.is_volume}: {label}")
        }
        if places:
            figures["What was found"] = findings_map(screens["before"], places)
        if result.search:
            figures["The risk curve"] = plots.risk_curve(result.search, result.history[-1])
        if not result.is_volume:
            predicted = _blurred(viewer.window(after), kernel, result, white, viewer.is_cropped)
            figures["The residual"] = _residual_map(
                viewer.window(before, is_input=True) - predicted, places
            )
    log = result.to_log()
    facts = [(label, _text(log[key])) for key, label in _FACTS.items() if log[key] is not None]
    notes = [each["message"] for each in result.findings if each["gravity"] == "note"]
    pieces = (
        html.verdict(verdict_in_words(result)),
        html.warning_list([*result.warnings, *notes]),
        html.slider(screens["before"], {"after": screens["after"]}),
        html.note(f"{views.NOTE} {viewer.remarks}" if result.is_volume else viewer.remarks),
        html.heading("What was chosen"),
        html.table(("", "value"), facts),
        html.heading("Checks"),
        html.figures(figures),
        html.note(
            "A good residual looks like noise. Outlines in it point to a wrong PSF, or to "
            "clipping; along an open border they only reflect the unseen scene."
            * (not result.is_volume)
        ),
        html.heading("Detail"),
        html.image(sheet, "Before and after, with a zoomed crop"),
    )
    return html.page(f"gsure: {name}", pieces)


def _residual_map(residuals: Array, places: dict[str, Array]) -> bytes:
    residual = np.nan_to_num(residuals).mean(axis=0)
    for where in places.values():
        residual[where] = 0
    limit = 4 * float(np.median(np.abs(residual))) / 0.6745 or 1.0
    return heat_map(residual, "Residual: input less the blurred result", limit)


def _blurred(
    after: Array, weights: Array, result: Result, white: float | None, is_cropped: bool
) -> Array:
    kernel = narrowed(place(weights, result.scale, result.phase), result.star_fwhm)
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
