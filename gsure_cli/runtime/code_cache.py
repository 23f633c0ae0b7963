"""Machine code on disk. A fault of this cache costs only time."""

import hashlib
import os
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_PACKAGE = Path(__file__).parent / "__pycache__"
_DIGEST_BYTES = 32
#: Why code could not be saved, each time that it could not.
faults: list[str] = []


def read(name: str) -> bytes | None:
    for folder in _folders():
        with suppress(OSError):
            stored = (folder / f"{name}.code").read_bytes()
            # Damaged code would crash the process.
            if hashlib.sha256(code := stored[_DIGEST_BYTES:]).digest() == stored[:_DIGEST_BYTES]:
                return code
    return None


def write(name: str, code: bytes) -> None:
    """To the first folder that takes it."""
    errors = []
    for folder in _folders():
        unfinished = folder / f"{name}.{os.getpid()}.part"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            unfinished.write_bytes(hashlib.sha256(code).digest() + code)
            unfinished.replace(folder / f"{name}.code")
        except OSError as error:
            errors.append(f"{folder}: {error.strerror or error}")
            with suppress(OSError):
                unfinished.unlink()
        else:
            return
    faults.extend(errors[:1])


def _folders() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "gsure")
    else:
        yield _PACKAGE
        with suppress(RuntimeError):  # no home
            own = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
            yield Path(own or Path.home() / ".cache", "gsure")
    with suppress(OSError):
        yield _private_folder()


def _private_folder() -> Path:
    """Cached code is run, so nobody else may be able to put any there."""
    user = os.getuid() if hasattr(os, "getuid") else None
    folder = Path(tempfile.gettempdir(), f"gsure-cache-{user}")
    folder.mkdir(0o700, exist_ok=True)
    status = folder.lstat()
    if user is not None and (status.st_uid != user or status.st_mode & 0o077):
        raise PermissionError(folder)
    return folder
