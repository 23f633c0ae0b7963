"""The search's risk curve, drawn with characters."""

from rich.text import Text

from gsure_cli.cli.console import messages
from gsure_cli.pipeline.result import Result, swept_parameter

_MOST_ROWS = 14
_WIDTH = 36


def print_risk_curve(result: Result) -> None:
    if not result.search:
        return
    key = swept_parameter(result.search)
    chosen = result.history[-1][key]
    stride = -(-len(result.search) // _MOST_ROWS)
    rows = [row for i, row in enumerate(result.search) if i % stride == 0 or row[key] == chosen]
    risks = [row["estimated_risk"] for row in rows]
    lowest, span = min(risks), max(risks) - min(risks) or 1.0
    block = "#" if messages.options.ascii_only else "█"
    messages.print(Text(f"{key:>10}  estimated error (risk); lower is better", "bold"))
    for row, risk in zip(rows, risks, strict=True):
        # A square root keeps the differences near the minimum visible.
        bar = block * (1 + round((_WIDTH - 1) * ((risk - lowest) / span) ** 0.5))
        mark, style = (" < chosen", "green") if row[key] == chosen else ("", "cyan")
        messages.print(Text.assemble(f"{row[key]:>10.5g}  {risk:<11.5g} ", (bar + mark, style)))
