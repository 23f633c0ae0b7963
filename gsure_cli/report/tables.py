"""The comparison table as text, for the terminal and the page alike."""

from collections.abc import Sequence

from gsure_cli.image.scores import ESTIMATE_NOTE
from gsure_cli.tuning.scoreboard import Row

_COLUMNS = {
    "isnr_db": ("ISNR", ".2f"),
    "estimated_isnr_db": ("estimated ISNR", ".2f"),
    "psnr_db": ("PSNR", ".2f"),
    "lambda": ("lambda", ".4g"),
    "iterations": ("K", "d"),
    "seconds": ("seconds", ".1f"),
}
#: The first columns to go where there is no room.
MINOR = ("lambda", "K", "seconds")
LEGEND = (
    "ISNR is the gain over the input, in decibels: 3 halves the squared error. Lambda is the "
    f"weight of smoothing, and K the number of iterations. {ESTIMATE_NOTE}"
)


def comparison_cells(rows: Sequence[Row]) -> tuple[list[str], list[list[str]]]:
    """The header and the body, without columns that are empty."""
    keys = [key for key in _COLUMNS if any(row[key] is not None for row in rows)]
    body = [
        [
            row["method"] + " (best)" * row["best"],
            *("" if row[key] is None else format(row[key], _COLUMNS[key][1]) for key in keys),
        ]
        for row in rows
    ]
    return ["method", *(_COLUMNS[key][0] for key in keys)], body
