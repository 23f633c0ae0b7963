"""Pieces of one self-contained page. Every text passes through `escape` here."""

from base64 import b64encode
from collections.abc import Collection, Iterable, Mapping, Sequence
from html import escape
from importlib.resources import files
from string import Template

from gsure_cli.report.pictures import Encoded

_TOOLS = (
    ("out", "−", "Zoom out"),
    ("in", "+", "Zoom in"),
    ("fit", "Fit", "Show all"),
    ("actual", "1:1", "Actual size"),
)


def page(title: str, pieces: Iterable[str]) -> str:
    template, script = (
        files(__package__).joinpath(name).read_text(encoding="utf-8")
        for name in ("page.html", "viewer.js")
    )
    return Template(template).substitute(title=escape(title), body="\n".join(pieces), script=script)


def heading(text: str, address: str | None = None) -> str:
    shown = f'<a href="{escape(address)}">{escape(text)}</a>' if address else escape(text)
    return f"<h2>{shown}</h2>"


def section(title: str, piece: str) -> str:
    """Nothing, if the piece is empty."""
    return piece and heading(title) + piece


def note(text: str) -> str:
    return text and f'<p class="note">{escape(text)}</p>'


def verdict(text: str, findings: Sequence[str], *, is_doubtful: bool = False) -> str:
    kind = "verdict doubtful" if is_doubtful else "verdict"
    return f'<div class="{kind}"><strong>{escape(text)}</strong>{_list(findings, "")}</div>'


def warning_list(warnings: Sequence[str]) -> str:
    return _list(warnings, "warnings")


def facts(rows: Iterable[tuple[str, str, str]]) -> str:
    """Each is a name, a value, and what that means."""
    lines = ("<tr><th>{}</th><td>{}</td><td>{}</td></tr>".format(*map(escape, row)) for row in rows)
    return f'<table class="facts">{"".join(lines)}</table>'


def scores(
    header: Sequence[str], rows: Sequence[Sequence[str]], best: int | None, minor: Collection[str]
) -> str:
    """A narrow screen leaves out the `minor` columns."""

    def line(cells: Sequence[str], tag: str, kind: str = "") -> str:
        kinds = (' class="minor"' * (name in minor) for name in header)
        joined = "".join(
            f"<{tag}{k}>{escape(c)}</{tag}>" for k, c in zip(kinds, cells, strict=True)
        )
        return f'<tr class="{kind}">{joined}</tr>'

    body = "".join(line(row, "td", "best" * (index == best)) for index, row in enumerate(rows))
    return f'<table class="scores">{line(header, "th")}{body}</table>'


def image(data: bytes, description: str, attributes: str = "", kind: str = "png") -> str:
    source = f"data:image/{kind};base64,{b64encode(data).decode()}"
    return f'<img src="{source}" alt="{escape(description)}" {attributes}>'


def figures(pictures: Mapping[str, bytes], kind: str = "png") -> str:
    """By their captions."""
    each = (
        f"<figure>{image(data, text.partition('.')[0], kind=kind)}"
        f"<figcaption>{escape(text)}</figcaption></figure>"
        for text, data in pictures.items()
    )
    return f'<div class="figures">{"".join(each)}</div>'


def slider(before: Encoded, afters: Mapping[str, Encoded], shown: int = 0) -> str:
    """What `viewer.js` brings to life. With several results, one is chosen from a list."""
    options = "".join(
        f"<option{' selected' * (index == shown)}>{escape(name)}</option>"
        for index, name in enumerate(afters)
    )
    right = f'<select aria-label="Result">{options}</select>' if len(afters) > 1 else "After"
    layers = "".join(
        image(each.data, name, f'class="after"{" hidden" * (index != shown)}', each.kind)
        for index, (name, each) in enumerate(afters.items())
    )
    tools = "".join(
        f'<button value="{action}" title="{title}" aria-label="{title}">{sign}</button>'
        for action, sign, title in _TOOLS
    )
    return (
        f'<div class="slider" style="--aspect: {before.width / before.height:.5f}">'
        f'<div class="ends"><span>Before</span>{right}</div>'
        f'<div class="stage" tabindex="0" aria-label="The picture" data-width="{before.width}">'
        f'{layers}<div class="cover">{image(before.data, "before", "", before.kind)}</div>'
        '<input type="range" step="any" value="50" aria-label="Divider between before and after">'
        f'<div class="handle"></div></div><div class="tools">{tools}<output></output></div></div>'
    )


def _list(texts: Sequence[str], kind: str) -> str:
    items = "".join(f"<li>{escape(text)}</li>" for text in texts)
    return f'<ul class="{kind}">{items}</ul>' if items else ""
