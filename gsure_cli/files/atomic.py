"""Write files so that a final name only ever holds a whole one, and all change together."""

import os
import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from gsure_cli.errors import GsureError
from gsure_cli.files.digests import digest
from gsure_cli.files.names import names_store
from gsure_cli.files.stores import foreign_part
from gsure_cli.files.streams import STANDARD, require_redirected, write_out
from gsure_cli.runtime.interrupts import held_back

#: It gets an open binary file; or, for a Zarr store, the path of an empty folder.
#: Or it is a store that is written already, which is moved into place, or else left as it is.
Writer = Callable[[Any], object] | Path
# The temporary files and folders of this process.
_unfinished: set[Path] = set()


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
        with writing(path):
            _require_replaceable(path)
            _real(path).parent.mkdir(parents=True, exist_ok=True)
            trial = _temporary(_real(path))
            trial.touch(exist_ok=False)
            trial.unlink()


def _require_replaceable(path: Path) -> None:
    if not path.exists():
        return
    if not (path.is_dir() if names_store(path) else path.is_file()):
        kind = "a Zarr store" if names_store(path) else "a regular file"
        raise GsureError(f"{path}: it exists and is not {kind}; choose another -o")
    if path.is_dir() and (foreign := foreign_part(path)):
        raise GsureError(
            f"{path}: it holds {foreign}, which gsure did not write; move it or choose another -o"
        )


class Staging:
    """Outputs that wait under temporary names."""

    def __init__(self) -> None:
        self.temporaries: dict[Path, Path] = {}

    def add(self, path: Path, writer: Writer) -> str:
        """Gives the SHA-256 of what was written."""
        if isinstance(writer, Path):
            self.temporaries[path] = writer
            with writing(path):
                return _flushed(writer)
        self.temporaries[path] = temporary = _temporary(_real(path))
        _unfinished.add(temporary)
        with writing(path):
            (temporary.mkdir if names_store(path) else temporary.touch)()
            copy_access(_real(path), temporary)
            if names_store(path):
                writer(temporary)
            else:
                with temporary.open("w+b") as file:
                    writer(file)
            return _flushed(temporary)

    def publish(self) -> None:
        """The first that was added comes last. If one fails, all the older files return."""
        renamed: list[tuple[Path, Path]] = []

        def rename(source: Path, target: Path) -> None:
            source.replace(target)
            renamed.append((source, target))

        try:
            for path, temporary in reversed(self.temporaries.items()):
                with writing(path):
                    _require_replaceable(path)
                    # Nothing can fail after the last, but a folder is never renamed over another.
                    is_last = path == next(iter(self.temporaries))
                    if (target := _real(path)).is_dir() or (target.exists() and not is_last):
                        rename(target, _temporary(target))
                    rename(temporary, target)
        except BaseException:
            for source, target in reversed(renamed):
                target.rename(source)
            raise
        for source, target in renamed:
            if source not in self.temporaries.values():
                _remove(target)


def _flushed(written: Path) -> str:
    """Its digest, once all of it is on the disk."""
    for each in filter(Path.is_file, (written, *written.rglob("*"))):
        with each.open("r+b") as file:
            os.fsync(file.fileno())
    return digest(written)


@contextmanager
def staging() -> Iterator[Staging]:
    """All that the block adds takes its final name when it ends, or none does."""
    staged = Staging()
    try:
        yield staged
        with held_back():
            staged.publish()
    finally:
        with held_back():
            for temporary in _unfinished & set(staged.temporaries.values()):
                _remove(temporary)


def write_files(writers: Mapping[Path, Writer]) -> None:
    with staging() as staged:
        for path, writer in writers.items():
            if path == STANDARD and callable(writer):
                with writing(path):
                    write_out(writer)
            else:
                staged.add(path, writer)


def remove_unfinished() -> None:
    """For a process that must end without unwinding."""
    for temporary in list(_unfinished):
        _remove(temporary)


def _remove(temporary: Path) -> None:
    shutil.rmtree(temporary, ignore_errors=True)
    with suppress(OSError):
        temporary.unlink()
    _unfinished.discard(temporary)


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def copy_access(old: Path, new: Path) -> None:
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
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        raise GsureError(
            f"{path}: cannot write it ({cause}); mend that or choose another -o"
        ) from None
