"""The paper's plots. Estimates are dashed or labelled; true values need a reference."""

import math
from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from gsure_cli.pipeline.result import swept_parameter
from gsure_cli.report.figures import as_png, new_figure
from gsure_cli.tuning.criteria.lcurve import LCurve, curvatures
from gsure_cli.tuning.point import Point
from gsure_cli.tuning.scoreboard import Row

_AXIS_NAMES = {"lambda": "smoothing, λ", "iteration": "iterations, K"}
_ESTIMATED, _TRUE = "estimated_isnr_db", "isnr_db"
# Settings far from the best would flatten the part of a plot that matters.
_DEPTH_DB = 6
_LANE_HEIGHT = 0.22


def has_isnr(rows: Sequence[Row]) -> bool:
    """Where the risk is implausible and there is no reference, there is nothing to draw."""
    return any(row[column] is not None for row in rows for column in (_TRUE, _ESTIMATED))


def isnr_curve(rows: Sequence[Row], key: str, choices: Mapping[str, Row], title: str) -> bytes:
    """ISNR against `key`. Choices often coincide, so each is marked in a lane of its own."""
    lanes_height = _LANE_HEIGHT * (len(choices) + 1)
    figure = new_figure(height=3.4 + lanes_height)
    axes, lanes = figure.subplots(2, sharex=True, height_ratios=(3, lanes_height))
    _draw_isnr(axes, rows, key, "", "0.25")
    _finish_isnr(axes, key, title)
    for lane, row in enumerate(choices.values()):
        axes.axvline(row[key], color=f"C{lane}", lw=0.8, ls=":")
        lanes.plot(row[key], lane, "o", color=f"C{lane}")
    lanes.set_yticks(range(len(choices)), list(choices))
    lanes.set_ylim(len(choices) - 0.4, -0.6)
    axes.set_xlabel("")
    _label_x(lanes, key)
    return as_png(figure)


def runs_by_iteration(histories: Mapping[str, Sequence[Row]]) -> bytes:
    figure = new_figure()
    axes = figure.subplots()
    for index, (name, rows) in enumerate(histories.items()):
        _draw_isnr(axes, rows, "iteration", f"{name}, ", f"C{index}")
    _finish_isnr(axes, "iteration", "Each method, iteration by iteration")
    return as_png(figure)


def risk_curve(search: list[Row], chosen: Row) -> bytes:
    figure, key = new_figure(), swept_parameter(search)
    axes = figure.subplots()
    axes.plot([row[key] for row in search], [row["estimated_risk"] for row in search], ".-")
    axes.plot(chosen[key], chosen["estimated_risk"], "o", ms=10, mfc="none", mew=2, label="used")
    axes.set(title="Estimated risk", ylabel="estimated mean squared error")
    _label_x(axes, key)
    axes.legend()
    return as_png(figure)


def frames(rows: Sequence[Row], base: int) -> bytes:
    figure = new_figure(height=5.6)
    sharpness, weight, shift = figure.subplots(3, sharex=True)
    used = {number: row for number, row in enumerate(rows) if not row["left_out"]}
    others = [number for number in range(len(rows)) if number not in used]
    style = ".-" if len(rows) < 150 else "-"
    for axes, key in ((sharpness, "sharpness"), (weight, "weight")):
        axes.plot(list(used), [row[key] for row in used.values()], style, lw=0.8)
        axes.plot(others, [0] * len(others), "x", color="C3", clip_on=not others)
        axes.plot(base, rows[base][key], "o", ms=9, mfc="none", color="C1", label="base")
        axes.set_ylabel(key)
        axes.set_ylim(0, 1.15 * max(row[key] for row in rows))
    shift.plot(
        list(used), [row["shift"] for row in used.values()], style, lw=0.8, label=["right", "down"]
    )
    shift.set(xlabel="frame", ylabel="shift, in pixels")
    shift.xaxis.set_major_locator(MaxNLocator(integer=True))
    sharpness.set_title("The frames")
    sharpness.legend()
    shift.legend()
    return as_png(figure)


def l_curve(search: list[Row], chosen: Row) -> bytes:
    """From the rows of a search under the L-curve criterion."""
    figure, key = new_figure(height=6.0), swept_parameter(search)
    curve, bend = figure.subplots(2, height_ratios=(3, 2))
    for rows, style in ((search, ".-"), ([chosen], "D")):
        residuals, energies = (
            [math.log10(row[name] or math.nan) for row in rows] for name in ("residual", "score")
        )
        curve.plot(residuals, energies, style)
    curve.set(
        title="L-curve", xlabel="log mean squared residual", ylabel="log mean square of the result"
    )
    points = [
        Point(r["iteration"], r["lambda"], r["residual"], {LCurve.name: r["score"]}) for r in search
    ]
    corners = curvatures(points)
    places = [point.weight if key == "lambda" else point.iteration for point, _ in corners]
    bend.plot(places, [curvature for _, curvature in corners], ".-")
    bend.axvline(chosen[key], color="C1")
    bend.set(title="Its curvature")
    _label_x(bend, key)
    return as_png(figure)


def _draw_isnr(axes: Axes, rows: Sequence[Row], key: str, prefix: str, colour: str) -> None:
    for column, style, name in ((_TRUE, "-", "true"), (_ESTIMATED, "--", "estimated")):
        if any(row[column] is not None for row in rows):
            values = [_number(row[column]) for row in rows]
            axes.plot([row[key] for row in rows], values, style, color=colour, label=prefix + name)


def _finish_isnr(axes: Axes, key: str, title: str) -> None:
    axes.set(title=title, ylabel="ISNR (dB)")
    _label_x(axes, key)
    peaks = [max(filter(math.isfinite, line.get_ydata()), default=math.inf) for line in axes.lines]  # type: ignore[arg-type]
    if math.isfinite(lowest := min(peaks, default=math.inf)):
        axes.set_ylim(bottom=max(axes.get_ylim()[0], lowest - _DEPTH_DB))
        axes.legend(fontsize=9, loc="best")


def _label_x(axes: Axes, key: str) -> None:
    axes.set_xlabel(_AXIS_NAMES[key])
    axes.grid(alpha=0.25)
    if key == "lambda":
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.3g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _number(value: float | None) -> float:
    return math.nan if value is None else value
