"""The figures and the page of `gsure compare`."""

from gsure_cli.image.scene import SKY
from gsure_cli.pipeline.comparison import Comparison, Entry
from gsure_cli.report import html, plots, views
from gsure_cli.report.figures import house_style
from gsure_cli.report.pictures import Viewer
from gsure_cli.report.tables import LEGEND, MINOR, comparison_cells

PAGE = "index.html"
SHEET = "sheet.png"
_BY_LAMBDA, _BY_ITERATIONS = "isnr_by_lambda.png", "isnr_by_iterations.png"
_L_CURVE, _STRATEGIES = "l_curve.png", "strategies.png"
FILE_NAMES = (PAGE, SHEET, _BY_LAMBDA, _BY_ITERATIONS, _L_CURVE, _STRATEGIES)
_CAPTIONS = {
    _BY_LAMBDA: "Gain against the weight of smoothing. Below the curve is where each method ended.",
    _BY_ITERATIONS: "Gain against iterations. Below the curve is where each method stopped.",
    _L_CURVE: "The L-curve. That criterion takes the setting where it bends most.",
    _STRATEGIES: "Gain at each iteration. Every method's own run is shown.",
}


def render_comparison(comparison: Comparison, name: str, white: float | None) -> dict[str, bytes]:
    """File contents by name. A plot is left out where nothing was varied along its axis."""
    whole, entries = comparison.observation, comparison.entries
    images = [*(entry.image for entry in entries), whole.values]
    images += [] if whole.truth is None else [whole.truth]
    if is_volume := whole.ndim == 3:
        images, white = views.side_by_side(images, comparison.degradation.kernel.aspect), None
    values, *truths = images[len(entries) :]
    values = views.brightened(values, images[0]) if is_volume else values
    viewer = Viewer(images[0], white, whole.scale, values if whole.scene == SKY else None)
    before = viewer.screen(values, is_input=True)
    afters = {
        entry.label: viewer.screen(image) for entry, image in zip(entries, images, strict=False)
    }
    panels = {"input": before} | ({"reference": viewer.screen(truths[0])} if truths else {})
    panels |= {_caption(entry): afters[entry.label] for entry in entries}
    with house_style():
        sheet = viewer.sheet(panels, name)
        figures = {} if comparison.has_several_psfs else _plots(comparison)
    cover, *shown = viewer.encoded(values, images[: len(entries)])
    pieces = (
        html.verdict(f"Best: {comparison.best_in_words()}", []),
        html.scores(*comparison_cells(comparison.rows()), comparison.best, MINOR),
        html.note(f"{LEGEND} Seconds leave out runs that an earlier row had made."),
        html.warning_list(comparison.warnings),
        html.slider(
            cover,
            dict(zip((each.label for each in entries), shown, strict=True)),
            comparison.best or 0,
        ),
        html.note(f"{views.NOTE} " * is_volume + viewer.remarks(cover)),
        html.heading("Curves") * bool(figures),
        html.figures({_CAPTIONS[file]: png for file, png in figures.items()}),
        html.heading("Side by side"),
        html.image(sheet, "Every result, with a zoomed crop"),
    )
    return {**figures, SHEET: sheet, PAGE: html.page(f"gsure compare: {name}", pieces).encode()}


def _caption(entry: Entry) -> str:
    estimate = entry.estimated_isnr_db
    if entry.isnr_db is not None:
        return f"{entry.label}\nISNR {entry.isnr_db:.2f} dB"
    return entry.label if estimate is None else f"{entry.label}\nestimated ISNR {estimate:.2f} dB"


def _plots(comparison: Comparison) -> dict[str, bytes]:
    tuned = [
        (entry.label, entry.method, entry.tuning) for entry in comparison.entries if entry.method
    ]
    if comparison.entries[0].is_blind:
        return {}
    _, first, tuning = tuned[0]
    alike = {
        label: each.history[-1]
        for label, method, each in tuned
        if (method.solver, method.strategy) == (first.solver, first.strategy)
    }
    figures = {}
    if len(by_weight := comparison.by_weight) > 1 and plots.has_isnr(by_weight):
        title = f"{first.solver} at K = {len(tuning.schedule)}"
        figures[_BY_LAMBDA] = plots.isnr_curve(by_weight, "lambda", alike, title)
    if plots.has_isnr(by_iteration := comparison.by_iteration):
        title = f"{first.solver} at λ = {tuning.schedule[-1]:.3g}"
        figures[_BY_ITERATIONS] = plots.isnr_curve(by_iteration, "iteration", alike, title)
    for _, method, each in tuned:
        if method.criterion == "lcurve" and _L_CURVE not in figures:
            figures[_L_CURVE] = plots.l_curve(each.search, each.history[-1])
    runs = {
        method.strategy if method.solver == first.solver else label: each.history
        for label, method, each in tuned
        if method.criterion == first.criterion or method.solver != first.solver
    }
    if len(runs) > 1:
        figures[_STRATEGIES] = plots.runs_by_iteration(runs)
    return figures
