"""Messages. File names and other users' text are never read as markup."""

import re
from collections.abc import Iterable

from rich.console import Console
from rich.text import Text

messages = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)
results = Console(markup=False, emoji=False, highlight=False)


def printable(text: str) -> str:
    """Escape control characters, and bytes of a file name that are not text."""
    return re.sub("[\x00-\x1f\x7f-\x9f\ud800-\udfff]", lambda m: ascii(m[0])[1:-1], text)


def print_line(label: str, text: str, style: str = "bold") -> None:
    messages.print(Text.assemble((label, style), " ", printable(text)))


def print_error(text: str) -> None:
    print_line("error:", text, "bold red")


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print_line("warning:", warning, "yellow")


def print_data(text: str) -> None:
    """To standard output, exactly as given."""
    results.file.write(text)
    results.file.flush()
