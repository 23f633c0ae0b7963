"""`--help`, laid out here because Typer's own shows Python types."""

from typing import Any

from rich.table import Table
from rich.text import Text
from typer.core import TyperCommand, TyperGroup

from gsure_cli.cli.console import results

_NAME_WIDTH, _WIDEST = 25, 100


class Command(TyperCommand):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _print_head(f"gsure {self.name} INPUT... [OPTIONS]", self.help)
        _print_section(
            "Arguments",
            [("INPUT", "Images, folders, patterns, YAML specs, or - for standard input.")],
        )
        _print_options(self, ctx)
        _print_section("Examples", [])
        for line in (self.epilog or "").splitlines():
            results.print(f"  {line}", soft_wrap=True)


class Group(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _print_head("gsure COMMAND INPUT... [OPTIONS]", self.help)
        summaries = ((name, each.help or "") for name, each in self.commands.items())
        _print_section("Commands", [(name, _paragraphs(text)[0]) for name, text in summaries])
        _print_options(self, ctx)
        results.print("\nStart with: gsure deblur photo.jpg")


def _paragraphs(text: str) -> list[str]:
    return [" ".join(each.split()) for each in text.split("\n\n")]


def _print_head(usage: str, text: str | None) -> None:
    results.print(Text.assemble(("Usage: ", "bold"), usage))
    for paragraph in _paragraphs(text or ""):
        results.print(f"\n{paragraph}", width=min(results.width, _WIDEST))


def _print_options(command: Any, context: Any) -> None:
    sections: dict[str, list[tuple[str, str]]] = {}
    for each in command.get_params(context):
        if each.param_type_name == "option":
            names = ", ".join(sorted([*each.opts, *each.secondary_opts], key=len))
            rows = sections.setdefault(
                getattr(each, "rich_help_panel", None) or "Other options", []
            )
            rows.append((f"{names} {each.metavar or ''}", each.help))
    for title, rows in sections.items():
        _print_section(title, rows)


def _print_section(title: str, rows: list[tuple[str, str]]) -> None:
    results.print(Text(f"\n{title}:", "bold"))
    table = Table.grid()
    table.add_column(width=_NAME_WIDTH, style="cyan")
    table.add_column(overflow="fold")
    for name, text in rows:
        table.add_row(Text(f"  {name}"), Text(text))
    if rows:
        results.print(table, width=min(results.width, _WIDEST))
