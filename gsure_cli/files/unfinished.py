"""The hidden folder in which a large result grows, and which lets a stopped run go on.

Its store has no group and no OME metadata until the end, so no viewer takes it for an image.
"""

import glob
import json
import os
import re
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gsure_cli.files.atomic import copy_access

_ENDING = "unfinished"
_OF_A_STORE = re.compile(r"\d+|\.zarray|\.zattrs")


@dataclass(frozen=True)
class Unfinished:
    folder: Path

    @classmethod
    def of(cls, output: Path, key: str) -> "Unfinished":
        """Runs with one `key` must give the same tiles."""
        output = Path(os.path.realpath(output))
        own = cls(output.with_name(f".{output.name}.{key}.{_ENDING}"))
        for folder in (own.folder, own.store):
            folder.mkdir(exist_ok=True)
        if output.is_dir():
            copy_access(output, own.store)
        return own

    @property
    def store(self) -> Path:
        return self.folder / "store"

    def recall(self, name: str) -> Any:
        """What was noted under that name. None if nothing was, or not all of it."""
        try:
            return json.loads((self.folder / f"{name}.json").read_bytes())
        except (OSError, ValueError):
            return None

    def note(self, name: str, facts: Any) -> None:
        (self.folder / f"{name}.json").write_text(json.dumps(facts))

    def sweep(self) -> None:
        """A worker that was killed may have left half a chunk under a temporary name."""
        for path in self.store.glob("[0-9]*/**/*"):
            if path.is_file() and not _OF_A_STORE.fullmatch(path.name):
                path.unlink()

    def remove(self) -> None:
        """Also what runs with other options have left for the same output."""
        name = self.folder.name.rsplit(".", 2)[0]
        for folder in self.folder.parent.glob(f"{glob.escape(name)}.{'[0-9a-f]' * 16}.{_ENDING}"):
            shutil.rmtree(folder, ignore_errors=True)
