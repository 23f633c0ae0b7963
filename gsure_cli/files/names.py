"""File names: their endings, and what differs from system to system."""

import os
import re
import shlex
import subprocess
from collections.abc import Sequence
from pathlib import Path

SPEC_SUFFIXES = (".yaml", ".yml")
_ENDING = re.compile(
    r"(?<=.)(?:\.ome\.(?:tiff?|zarr)|\.(?:fits?|fts)\.(?:gz|bz2|fz)|\.[^.]*)\Z", re.I | re.DOTALL
)
_STORE_MARKS = (".zgroup", "zarr.json")


def split_name(path: Path) -> tuple[str, str]:
    """The stem, and the ending in lower case, which may have two parts."""
    ending = _ENDING.search(path.name)
    return (path.name[: ending.start()], ending[0].lower()) if ending else (path.name, "")


def is_store(path: Path) -> bool:
    """Whether it is a folder that holds one Zarr dataset."""
    return any(os.path.isfile(path / mark) for mark in _STORE_MARKS)


def names_store(path: Path) -> bool:
    return path.suffix.lower() == ".zarr"


def relative_to(folder: Path, path: object) -> str:
    """With forward slashes. From another drive there is no relative way."""
    real = os.path.realpath(str(path))
    try:
        return Path(os.path.relpath(real, folder.resolve())).as_posix()
    except ValueError:
        return Path(real).as_posix()


def folders_around(path: Path) -> set[Path]:
    """Those that hold it, and those that hold whatever it links to."""
    link = Path(os.path.realpath(path.parent), path.name)
    return {*Path(os.path.realpath(path)).parents, *(link.parents if path.is_symlink() else ())}


def identity(path: Path) -> object:
    """The same for all names of one file, links included, whether or not it exists."""
    try:
        status = path.stat()
    except OSError:
        real = os.path.realpath(path)
        return real.casefold() if _ignores_case(Path(real)) else real
    return status.st_dev, status.st_ino


def _ignores_case(path: Path) -> bool:
    """By the nearest folder above it that exists and has letters in its name."""
    for folder in path.parents:
        if folder.name.swapcase() != folder.name and os.path.isdir(folder):
            other = folder.with_name(folder.name.swapcase())
            return os.path.isdir(other) and os.path.samefile(folder, other)
    return os.path.normcase("A") == "a"


def command_line(words: Sequence[str], system: str = os.name) -> str:
    """For the system's shell, in printable characters."""

    def quoted(word: str) -> str:
        if system == "nt":
            plain = subprocess.list2cmdline([word])
            return f'"{plain}"' if plain == word and re.search(r"[&|<>^(),;]", word) else plain
        if not re.search("[\x00-\x1f\x7f-\x9f\ud800-\udfff]", word):
            return shlex.quote(word)
        return "$'{}'".format("".join(f"\\x{byte:02x}" for byte in os.fsencode(word)))

    return " ".join(map(quoted, words))


def as_argument(path: object) -> str:
    """So that it cannot be taken for a flag."""
    return os.path.join(os.curdir, str(path)) if re.match("-.", str(path), re.S) else str(path)
