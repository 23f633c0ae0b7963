"""Read small text files as editors and spreadsheets save them."""

import json
from pathlib import Path

from gsure_cli.errors import GsureError
from gsure_cli.files.reading import read_bytes


def read_text(path: Path, limit: int, kind: str) -> str:
    """`kind` names the file in errors. Line ends become `\\n`."""
    data = read_bytes(path, limit + 1)
    if len(data) > limit:
        raise GsureError(
            f"{path}: a {kind} may take {limit >> 10} KiB, and this is larger; shorten it"
        )
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise GsureError(
            f"{path}:{line}: this is not UTF-8 or UTF-16 text, so not a {kind}; save it as UTF-8"
        ) from None
    # Old DOS tools end a file with Ctrl-Z.
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
