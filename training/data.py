"""The pictures that models learn from and are validated on, and the list of their hashes."""

import hashlib
from functools import cache
from pathlib import Path

from PIL import Image

#: Where checkpoints and simulated examples are kept.
WORK = Path("out/training")
#: Folders within the data.
TRAINING, VALIDATION = "train", "scenes"
# So many of the scenes come first, and are kept for reporting.
_REPORTED = 30


def _paths(folder: Path) -> list[Path]:
    if paths := sorted(folder.glob("*"))[_REPORTED * (folder.name == VALIDATION) :]:
        return paths
    raise SystemExit(f"{folder}: too few pictures are there; give the data's folder as DATA=...")


@cache
def photographs(folder: Path) -> list[Image.Image]:
    return [Image.open(path).convert("RGB") for path in _paths(folder)]


def hashes(data: Path) -> str:
    """As `sha256sum --check` reads them, within the data's folder."""
    return "".join(
        f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {part}/{path.name}\n"
        for part in (TRAINING, VALIDATION)
        for path in _paths(data / part)
    )
