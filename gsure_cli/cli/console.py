"""Messages. File names and other users' text are never read as markup."""

import re
import textwrap
from collections.abc import Iterable
from functools import partial

from rich.console import Console
from rich.text import Text

_plain = partial(Console, markup=False, emoji=False, highlight=False)
#: Progress and summaries, which `--quiet` silences.
messages = _plain(stderr=True, soft_wrap=True)
_faults = _plain(stderr=True, soft_wrap=True)
results = _plain()
COLUMNS = 80
_LABEL_WIDTH = 8


def printable(text: str) -> str:
    """Escape control characters, and bytes of a file name that are not text."""
    return re.sub("[\x00-\x1f\x7f-\x9f\ud800-\udfff]", lambda m: ascii(m[0])[1:-1], text)


def print_line(label: str, text: str, style: str = "") -> None:
    messages.print(_labelled((label, "bold"), text, style))


def print_verbatim(label: str, text: str) -> None:
    """For a path or a command, which must survive being copied."""
    messages.print(Text.assemble((label.ljust(_padding()), "bold"), " ", printable(text)))


def print_error(text: str) -> None:
    _faults.print(_labelled(("error:", "bold red"), text))


def print_warnings(warnings: Iterable[str], about: str = "") -> None:
    for warning in warnings:
        text = f"{about}: {warning}" if about else warning
        _faults.print(_labelled(("warning:", "yellow"), text))


def _padding() -> int:
    return _LABEL_WIDTH if messages.is_terminal else 0


def _labelled(label: tuple[str, str], text: str, style: str = "") -> Text:
    """Wrapped on a terminal. Anywhere else, one message is one line."""
    name, lines = label[0].ljust(_padding()), [printable(text)]
    if messages.is_terminal:
        width = max(min(messages.width, COLUMNS) - len(name) - 1, _LABEL_WIDTH)
        lines = textwrap.wrap(lines[0], width, break_long_words=False, break_on_hyphens=False)
    return Text.assemble((name, label[1]), " ", (f"\n{' ' * len(name)} ".join(lines), style))


def print_data(text: str) -> None:
    """To standard output, exactly as given."""
    results.file.write(text)
    results.file.flush()
