"""The comparison table as text, for the terminal and the page alike."""

from collections.abc import Sequence

from gsure_cli.tuning.scoreboard import Row

_COLUMNS = {
    "method": ("method", ""),
    "lambda": ("lambda", ".4g"),
    "iterations": ("K", "d"),
    "estimated_isnr_db": ("estimated ISNR", ".2f"),
    "isnr_db": ("ISNR", ".2f"),
    "psnr_db": ("PSNR", ".2f"),
    "seconds": ("seconds", ".1f"),
}


def comparison_cells(rows: Sequence[Row]) -> tuple[list[str], list[list[str]]]:
    """The header and the body, without columns that are empty."""
    keys = [key for key in _COLUMNS if any(row[key] is not None for row in rows)]
    body = [
        ["" if row[key] is None else format(row[key], _COLUMNS[key][1]) for key in keys]
        for row in rows
    ]
    return [_COLUMNS[key][0] for key in keys], body
