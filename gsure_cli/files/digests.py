"""The SHA-256 of a file or of a store."""

import hashlib
import os
from pathlib import Path


def digest(path: Path) -> str:
    """A store's is that of the lines which `sha256sum` would print for its files, in order."""
    if path.is_file():
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    names = sorted(each.relative_to(path).as_posix() for each in path.rglob("*") if each.is_file())
    listing = "".join(f"{digest(path / name)}  {name}\n" for name in names)
    return hashlib.sha256(os.fsencode(listing)).hexdigest()
