"""Pieces of one self-contained page. Every text passes through `escape` here."""

from base64 import b64encode
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib.resources import files
from string import Template

from gsure_cli.report.pictures import screen_png
from gsure_cli.runtime.arrays import Array


def page(title: str, pieces: Iterable[str]) -> str:
    template = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    return Template(template).substitute(title=escape(title), body="\n".join(pieces))


def heading(text: str) -> str:
    return f"<h2>{escape(text)}</h2>"


def note(text: str) -> str:
    return f'<p class="note">{escape(text)}</p>'


def verdict(text: str) -> str:
    return f"<p><strong>Verdict: {escape(text)}</strong></p>"


def warning_list(warnings: Sequence[str]) -> str:
    items = "".join(f"<li>{escape(warning)}</li>" for warning in warnings)
    return f'<ul class="warnings">{items}</ul>' if items else ""


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(cells: Sequence[str], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

    body = "".join(line(row, "td") for row in rows)
    return f'<div class="scroll"><table>{line(header, "th")}{body}</table></div>'


def image(png: bytes, description: str, attributes: str = "") -> str:
    source = f"data:image/png;base64,{b64encode(png).decode()}"
    return f'<img src="{source}" alt="{escape(description)}" {attributes}>'


def figures(pngs: Mapping[str, bytes]) -> str:
    return f'<div class="figures">{"".join(image(png, name) for name, png in pngs.items())}</div>'


def slider(before: Array, afters: Mapping[str, Array]) -> str:
    """Drag to compare; with several results, choose one."""
    options = "".join(f"<option>{escape(name)}</option>" for name in afters)
    right = f'<select aria-label="Result">{options}</select>' if len(afters) > 1 else "after"
    layers = "".join(
        image(screen_png(screen), name, f'class="after" {"hidden" if index else ""}')
        for index, (name, screen) in enumerate(afters.items())
    )
    cover = image(screen_png(before), "before", 'class="before"')
    return (
        f'<div class="slider" style="--aspect: {before.shape[1] / before.shape[0]:.4f}">'
        f'<div class="ends"><span>before</span><span>{right}</span></div>'
        f'<div class="stage" style="--at: 50%">{layers}{cover}'
        '<input type="range" step="0.1" value="50" aria-label="Before and after"></div></div>'
    )
