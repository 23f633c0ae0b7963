"""Messages. File names and other users' text are never read as markup."""

import re
from collections.abc import Iterable
from functools import partial

from rich.console import Console
from rich.text import Text

_plain = partial(Console, markup=False, emoji=False, highlight=False)
#: Progress and summaries, which `--quiet` silences.
messages = _plain(stderr=True, soft_wrap=True)
_faults = _plain(stderr=True, soft_wrap=True)
results = _plain()


def printable(text: str) -> str:
    """Escape control characters, and bytes of a file name that are not text."""
    return re.sub("[\x00-\x1f\x7f-\x9f\ud800-\udfff]", lambda m: ascii(m[0])[1:-1], text)


def print_line(label: str, text: str) -> None:
    messages.print(Text.assemble((label, "bold"), " ", printable(text)))


def print_error(text: str) -> None:
    _faults.print(Text.assemble(("error:", "bold red"), " ", printable(text)))


def print_warnings(warnings: Iterable[str], about: str = "") -> None:
    for warning in warnings:
        text = f"{about}: {warning}" if about else warning
        _faults.print(Text.assemble(("warning:", "yellow"), " ", printable(text)))


def print_data(text: str) -> None:
    """To standard output, exactly as given."""
    results.file.write(text)
    results.file.flush()
