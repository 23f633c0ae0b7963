import csv
import errno
import json
from pathlib import Path

import pytest

from gsure_cli import GsureError
from gsure_cli.files.atomic import text_writer, write_files
from gsure_cli.files.log import format_csv, format_json


@pytest.mark.parametrize(
    ("failure", "seen"),
    [
        (OSError(errno.ENOSPC, "No space left"), GsureError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_failed_write_leaves_older_files_whole(tmp_path, failure, seen):
    def fail(file):
        file.write(b"half")
        raise failure

    for name in "ab":
        (tmp_path / name).write_text("old")
    with pytest.raises(seen):
        write_files({tmp_path / "a": text_writer("new"), tmp_path / "b": fail})
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "old", "b": "old"}


def test_a_failed_renaming_brings_the_older_files_back(tmp_path, monkeypatch):
    def replace(source, target, original=Path.replace):
        if target.name == "image":
            raise OSError(errno.EIO, "Input/output error")
        return original(source, target)

    for name in ("image", "log"):
        (tmp_path / name).write_text("old")
    monkeypatch.setattr(Path, "replace", replace)
    with pytest.raises(GsureError, match="image: cannot write"):
        write_files({tmp_path / name: text_writer("new") for name in ("image", "log", "extra")})
    left = {path.name: path.read_text() for path in tmp_path.iterdir()}
    assert left == {"image": "old", "log": "old"}


def test_text_cells_cannot_become_formulas():
    row = {"a": "=1+1", "b": " @x", "c": "-dark.png", "d": -1.5, "e": "plain"}
    _, cells = csv.reader(format_csv([row]).splitlines())
    assert cells == ["'=1+1", "' @x", "'-dark.png", "-1.5", "plain"]


def test_json_is_strict():
    assert json.loads(format_json({"a": [float("nan"), {"b": float("inf")}]})) == {
        "a": [None, {"b": None}]
    }
