"""Standard input and output, which go by the name `-`."""

import atexit
import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import BinaryIO

from gsure_cli.errors import GsureError, UsageError

DASH = "-"
STANDARD = Path(DASH)


def on_disk(path: Path) -> Path:
    """Decoders seek, so standard input is copied to a file first."""
    return _copy_of(sys.stdin) if path == STANDARD else path


@cache
def _copy_of(stream: object) -> Path:
    if stream is None or sys.stdin.isatty():
        raise UsageError("'-' reads an image from standard input; pipe one in, or name a file")
    with tempfile.NamedTemporaryFile(prefix="gsure-", delete=False) as file:
        atexit.register(Path(file.name).unlink, missing_ok=True)
        shutil.copyfileobj(sys.stdin.buffer, file)
        if not file.tell():
            raise GsureError("-: standard input is empty; check the command that feeds it")
    return Path(file.name)


def require_redirected() -> None:
    if sys.stdout is None or sys.stdout.isatty():
        raise UsageError("the image would go to the terminal; redirect it, or name a file with -o")


def write_out(writer: Callable[[BinaryIO], object]) -> None:
    """Encoders seek too, and a failure should send nothing."""
    with (
        tempfile.TemporaryDirectory(prefix="gsure-") as folder,
        Path(folder, "out").open("w+b") as file,
    ):
        writer(file)
        file.seek(0)
        try:
            shutil.copyfileobj(file, sys.stdout.buffer)
            sys.stdout.buffer.flush()
        except BrokenPipeError:
            # Or Python would try again as it exits, and print a second error.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise GsureError("-: standard output was closed early; check what reads it") from None
