"""Logs as strict JSON, and tables as CSV."""

import csv
import io
import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

# A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def log_paths(output: Path) -> tuple[Path, Path]:
    """The JSON log and the CSV history that go with an output."""
    return output.with_name(f"{output.name}.json"), output.with_name(f"{output.name}.csv")


def format_json(log: Mapping[str, Any], indent: int | None = None) -> str:
    return json.dumps(_finite(log), allow_nan=False, indent=indent) + "\n"


def format_csv(rows: Sequence[Mapping[str, Any]], columns: Sequence[str] = ()) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, columns or list(rows[0]))
    writer.writeheader()
    writer.writerows({key: _cell(value) for key, value in _finite(row).items()} for row in rows)
    return text.getvalue()


def parse_cell(text: str) -> Any:
    """Undoes what `format_csv` does to a value, as far as writing it again needs."""
    if text.startswith("-") and text[1:2].isdigit():
        return float(text)
    return text[1:] if text.startswith("'") and _cell(text[1:]) == text else text


def _cell(value: Any) -> Any:
    is_formula = isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{value}" if is_formula else value


def _finite(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
