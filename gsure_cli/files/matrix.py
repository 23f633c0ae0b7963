"""A PSF as text: a row a line, and values apart by spaces, tabs, commas, semicolons or bars."""

import re
from pathlib import Path

import numpy as np

from gsure_cli.errors import GsureError
from gsure_cli.operators.shapes import MAX_PSF_SIDE
from gsure_cli.runtime.arrays import Array

# With room for comments and blank lines, and for long numbers.
_MOST_LINES, _LONGEST_ROW = 8 * MAX_PSF_SIDE, 64 * MAX_PSF_SIDE
# A spreadsheet's #N/A is a faulty cell, not a comment.
_COMMENT = r"^\s*[#%](?!N/A|[A-Z/0]+[!?]).*|\s[#%]\s.*|^sep=.$"
_NUMBER = r"(?i)[-+]?(?:[\d.,]+(?:e[-+]?\d+)?|nan|inf(?:inity)?)|#[A-Z/0]+[!?]?"
_MOST_HEADINGS = 40
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u00a0": " ", '"': "", "'": ""})


def parse_matrix(text: str, path: Path) -> Array:
    """Blank cells are zeros."""
    lines = _without_heading(_rows(text, path))
    inside = [row.strip(" \t,;|") for _, row in lines]
    # Beside another separator a comma is a decimal mark.
    is_parted = any(re.search("[;|\t]", row) for row in inside) or any(
        re.search(r"[;\t]{2}", row) for _, row in lines if ";" in row
    )
    has_decimal_commas = is_parted and not any(re.search(r",\s", row) for row in inside)
    marks = "[;|]" if has_decimal_commas else "[,;|]"
    has_tabs_alone = not any(re.search(marks, row) for _, row in lines)
    rows = [(n, _cells(row, has_decimal_commas, f"{path}:{n}")) for n, row in lines]
    if not (filled := [(number, row) for number, row in rows if any(row)]):
        raise GsureError(f"{path}: the PSF is empty; give a matrix of numbers")
    if _is_only_layout([row for _, row in filled], has_tabs_alone and len(filled) == len(rows)):
        # Such rows are a spreadsheet's unused ones, unless they lie between others.
        inner = rows[rows.index(filled[0]) : rows.index(filled[-1]) + 1]
        width = sum(map(bool, filled[0][1]))
        rows = [(number, list(filter(None, row)) or [""] * width) for number, row in inner]
    if max(len(row) for _, row in rows) > MAX_PSF_SIDE:
        raise _oversized(path)
    matrix: list[list[float]] = []
    for number, cells in rows:
        matrix.append(row := [_value(cell, f"{path}:{number}") for cell in cells])
        if len(row) != len(matrix[0]):
            raise GsureError(
                f"{path}:{number}: this row has {len(row)} values but the first has "
                f"{len(matrix[0])}; make them equal"
            )
    return np.array(matrix)


def _rows(text: str, path: Path) -> list[tuple[int, str]]:
    """With the numbers of their lines."""
    lines = []
    texts = text.translate(_LOOKALIKES).split("\n", _MOST_LINES)
    for number, line in enumerate(texts[:_MOST_LINES], start=1):
        line = re.sub(_COMMENT, "", line) if re.search("[#%=]", line) else line
        if "]" in line or "[" in line:
            parts = re.split(r"\]\s*,?\s*\[", line, maxsplit=MAX_PSF_SIDE)
            lines += [(number, row) for each in parts if (row := each.strip(" \t,;[]"))]
        elif line.strip(" |"):
            lines.append((number, line))
        if len(lines) > MAX_PSF_SIDE or len(texts) > _MOST_LINES:
            raise _oversized(path)
    if len(lines) == 1 and "[" in texts[lines[0][0] - 1]:  # MATLAB's [1 2; 3 4]
        parts = lines[0][1].split(";", MAX_PSF_SIDE + 1)
        lines = [(lines[0][0], row) for row in parts if row.strip()]
    if len(lines) > MAX_PSF_SIDE or any(len(row) > _LONGEST_ROW for _, row in lines):
        raise _oversized(path)
    return lines


def _without_heading(lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """Titles and names of columns go. A row with a faulty cell stays, and is refused later."""
    tokens = [
        re.findall(r"[^\s;|]+" if ";" in row else r"[^\s,|]+", row)
        for _, row in lines[:_MOST_HEADINGS]
    ]
    words = [[not re.fullmatch(_NUMBER, each) for each in row] for row in tokens]
    first = next((n for n, row in enumerate(words) if row and not any(row)), 0)

    def is_heading(row: list[bool]) -> bool:
        numbers = len(row) - sum(row)
        is_short = bool(row) and row[0] and numbers < len(words[first]) - 1
        return not row or is_short or sum(row) + row[0] > numbers

    has_heading = any(map(any, words[:first])) and all(map(is_heading, words[:first]))
    return lines[first:] if has_heading else lines


def _cells(row: str, has_decimal_commas: bool, where: str) -> list[str]:
    row = row.strip(" ").removeprefix("|").removesuffix("|")
    if has_decimal_commas:
        row = row.replace(",", ".")
    elif re.search(r"\d,\d+ +[-\d]", row):
        raise GsureError(f"{where}: a comma here may be a decimal mark; write points instead")
    parts = re.split("[,;|]" if re.search("[,;|]", row) else "\t", row)
    return [cell for part in parts for cell in part.split() or [""]]


def _is_only_layout(rows: list[list[str]], has_tabs_alone: bool) -> bool:
    """Whether the blanks are indents, or separators that end a row, and so no cells."""
    if has_tabs_alone:
        patterns = {"".join("x" if cell else " " for cell in row).rstrip() for row in rows}
        return len(patterns) == 1
    is_even = len({sum(map(bool, row)) for row in rows}) == 1
    return all(map(all, rows)) or (is_even and all(all(row[:-1]) for row in rows))


def _value(cell: str, where: str) -> float:
    try:
        return float(cell or 0)
    except ValueError:
        raise GsureError(
            f"{where}: '{cell[:20]}' is not a number; a PSF is an image or a matrix of "
            "numbers, with # before any remark"
        ) from None


def _oversized(path: Path) -> GsureError:
    return GsureError(f"{path}: the PSF is over the limit of {MAX_PSF_SIDE} values a side; crop it")
