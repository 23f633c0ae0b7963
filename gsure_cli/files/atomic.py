"""Write files so that a final name only ever holds a whole one."""

import os
import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from gsure_cli.errors import GsureError
from gsure_cli.files.names import is_store, names_store
from gsure_cli.files.streams import STANDARD, require_redirected, write_out

Writer = Callable[[BinaryIO], object]


def bytes_writer(data: bytes) -> Writer:
    return lambda file: file.write(data)


def text_writer(text: str) -> Writer:
    return bytes_writer(text.encode("utf-8", "backslashreplace"))


def require_writable(paths: Iterable[Path]) -> None:
    """Find out now, by trying, whether these can be written later. Makes their folders."""
    for path in paths:
        if path == STANDARD:
            require_redirected()
            continue
        with _writing(path):
            target, is_folder = _real(path), names_store(path)
            if target.exists() and not (is_store(target) if is_folder else target.is_file()):
                kind = "a Zarr store" if is_folder else "a regular file"
                raise GsureError(f"{path}: it exists and is not {kind}; choose another -o")
            target.parent.mkdir(parents=True, exist_ok=True)
            trial = _temporary(target)
            trial.touch(exist_ok=False)
            trial.unlink()


def write_files(writers: Mapping[Path, Writer]) -> None:
    """Write all under temporary names, then rename them in the order given.

    For a Zarr store the writer gives a ZIP archive, which is unpacked.
    """
    temporaries = {path: _temporary(_real(path)) for path in writers if path != STANDARD}
    try:
        for path, temporary in temporaries.items():
            with _writing(path), temporary.open("w+b") as file:
                _copy_access(_real(path), temporary)
                writers[path](file)
                file.flush()
                os.fsync(file.fileno())
        for path, temporary in temporaries.items():
            with _writing(path):
                (_unpack if names_store(path) else os.replace)(temporary, _real(path))
        if STANDARD in writers:
            with _writing(STANDARD):
                write_out(writers[STANDARD])
    finally:
        for temporary in temporaries.values():
            with suppress(OSError):
                temporary.unlink()


def _unpack(archive: Path, target: Path) -> None:
    """A folder cannot be renamed over another, so the old one steps aside first."""
    new, old = _temporary(target), _temporary(target)
    try:
        new.mkdir()
        _copy_access(target, new)
        shutil.unpack_archive(archive, new, "zip")
        if is_store(target):
            target.rename(old)
        new.rename(target)
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
        for each in (new, old):
            shutil.rmtree(each, ignore_errors=True)


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _copy_access(old: Path, new: Path) -> None:
    """Before anything is written, so that private data is never readable by others."""
    with suppress(FileNotFoundError):
        status = old.stat()
        with suppress(PermissionError, AttributeError):  # another's file, or Windows
            os.chown(new, status.st_uid if os.geteuid() == 0 else -1, status.st_gid)
        with suppress(PermissionError):  # some file systems have no modes
            new.chmod(status.st_mode & 0o777)


def _temporary(target: Path) -> Path:
    return target.with_name(f".gsure-{secrets.token_hex(6)}.part")


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        raise GsureError(
            f"{path}: cannot write it ({cause}); mend that or choose another -o"
        ) from None
