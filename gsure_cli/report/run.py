"""The page that `--report` writes for one restoration."""

import numpy as np

from gsure_cli.image.scene import SKY
from gsure_cli.image.transfer_curve import Srgb
from gsure_cli.image.units import MAD_PER_SIGMA
from gsure_cli.operators.kernel import narrowed, place
from gsure_cli.operators.named_psf import VARYING
from gsure_cli.operators.resizing import from_nearest
from gsure_cli.operators.rolling import Poses
from gsure_cli.options.geometry import whole_scale
from gsure_cli.options.restoration import NO_PSF, UNKNOWN_REDUCTION
from gsure_cli.pipeline.degrade import observe
from gsure_cli.pipeline.result import GOOD, Result
from gsure_cli.pipeline.wording import account, verdict_in_words
from gsure_cli.report import html, plots, views
from gsure_cli.report.facts import fact_rows
from gsure_cli.report.figures import house_style
from gsure_cli.report.pictures import Viewer, findings_map, heat_map
from gsure_cli.report.views import side_by_side
from gsure_cli.runtime.arrays import Array, Shape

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
    is_changed = bool(result.iterations or result.learned or result.frames)
    has_model = is_changed and scale == result.scale and not (is_blind or result.poses)
    places = places if is_changed and not result.frames else {}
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
        sheet = viewer.sheet(screens, name) if is_changed else None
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
    findings = [*map(" ".join, account(result)), *(f"Warning: {e}" for e in result.warnings)]
    cover, shown = viewer.encoded(before, [after])
    detail = html.image(sheet, "Before and after, with a zoomed crop") if sheet else ""
    cropped = "These figures show only the middle of the image." * viewer.is_cropped
    remarks = f"{views.NOTE} " * result.is_volume + "Before is one frame. " * bool(result.frames)
    pieces = (
        html.verdict(
            f"Verdict: {verdict_in_words(result)}", findings, is_doubtful=result.verdict != GOOD
        ),
        html.slider(cover, {"after": shown}),
        html.note(remarks + viewer.remarks(shown)),
        html.section("Detail", detail),
        html.section("Checks", html.figures(figures) + html.note(cropped) if figures else ""),
        html.section("What was chosen", html.facts(fact_rows(result))),
    )
    return html.page(f"gsure: {name}", pieces), viewer.previews(list(screens.values()))


def _paths(poses: Poses, size: Shape) -> Array:
    offsets = (np.indices((3, 3)).reshape(2, -1).T - 1) * size / 2
    paths = poses.paths(offsets, poses.shape_within(size))
    paths /= paths.max(axis=(1, 2), keepdims=True)
    return np.block([list(row) for row in np.split(paths, 3)])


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
