"""A few representative regions of a large plane, so that tuning costs a fixed amount."""

import math

import numpy as np

from gsure_cli.operators.windowed import unseen_reach
from gsure_cli.pipeline.excerpt import Excerpt
from gsure_cli.runtime.arrays import Array, Shape

_REGIONS = 4
# A region much smaller than this many PSF widths would be all border.
_LEAST_PSF_WIDTHS = 4
# Sampling must save enough to pay for restoring the whole afterwards.
_WORTHWHILE = 1.5
_SURVEY_POINTS = 32


def sample_regions(whole: Excerpt, pixels: int) -> Excerpt:
    """About `pixels` output pixels, as one image: regions in a column, with unseen gaps."""
    kernel = whole.kernel
    area = pixels / kernel.scale**2 / _REGIONS
    side = max(math.sqrt(area), area / min(whole.size))
    least = [_LEAST_PSF_WIDTHS * n / kernel.scale for n in kernel.weights.shape]
    size = tuple(
        min(n, round(max(side, limit))) for n, limit in zip(whole.size, least, strict=True)
    )
    count = max(1, min(_REGIONS, round(_REGIONS * area / math.prod(size))))
    if math.prod(whole.size) <= _WORTHWHILE * count * math.prod(size):
        return whole
    regions = [whole.window(corner, size) for corner in _representative(whole, size, count)]
    gap = unseen_reach(kernel)[0]
    seen = [np.ones(size, bool) if each.seen is None else each.seen for each in regions]
    truths = [each.truth.astype(np.float64) for each in regions if each.truth is not None]
    return Excerpt(
        _column([each.values for each in regions], gap, 0),
        _column(seen, gap, False),
        _column(truths, gap * kernel.scale, np.nan) if truths else None,
        kernel,
        "open",
    )


def _representative(whole: Excerpt, size: Shape, count: int) -> list[Shape]:
    """Corners at even quantiles of detail, weighted by it: error lies where detail does."""
    starts = [
        np.linspace(0, n - s, n // s).astype(int) for n, s in zip(whole.size, size, strict=True)
    ]
    corners = [(int(row), int(column)) for row in starts[0] for column in starts[1]]
    details = np.array([_detail(whole, corner, size) for corner in corners])
    if not details.any():  # the survey has missed the few pixels that there are
        row, column = np.argwhere(whole.seen)[0] if whole.seen is not None else (0, 0)
        return [(min(row, whole.size[0] - size[0]), min(column, whole.size[1] - size[1]))]
    order = np.argsort(details, kind="stable")
    cumulative = np.cumsum(details[order]) / details.sum()
    chosen = order[np.searchsorted(cumulative, (np.arange(count) + 0.5) / count)]
    return [corners[index] for index in dict.fromkeys(chosen.tolist())]


def _detail(whole: Excerpt, corner: Shape, size: Shape) -> float:
    """The rms difference between nearby pixels, on a coarse lattice."""
    rows, columns = (
        slice(start, start + n, max(n // _SURVEY_POINTS, 1))
        for start, n in zip(corner, size, strict=True)
    )
    values = whole.values[:, rows, columns].astype(np.float64)
    if whole.seen is not None:
        values = np.where(whole.seen[rows, columns], values, np.nan)
    return math.hypot(
        *(np.linalg.norm(np.nan_to_num(np.diff(values, axis=axis))) for axis in (1, 2))
    )


def _column(parts: list[Array], gap: int, filler: float) -> Array:
    spacer = np.full((*parts[0].shape[:-2], gap, parts[0].shape[-1]), filler, parts[0].dtype)
    return np.concatenate([piece for part in parts for piece in (spacer, part)][1:], axis=-2)
