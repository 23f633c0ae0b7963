"""Tables in Markdown, which keep their copies in docs/results.md up to date."""

import re
from pathlib import Path

RESULTS = Path(__file__).parents[1] / "docs" / "results.md"


def publish(title, header, rows, page=RESULTS):
    """Print the table. If the page has a line `<!-- TITLE -->`, it replaces the one under that."""
    table = "".join(
        f"| {' | '.join(f'{e:.2f}' if isinstance(e, float) else str(e) for e in row)} |\n"
        for row in (header, ["---"] * len(header), *rows)
    )
    print(f"\n### {title}\n\n{table}", end="", flush=True)
    marker, text = f"<!-- {title} -->\n", page.read_text(encoding="utf-8")
    if marker in text:
        before, _, after = text.partition(marker)
        rest = re.sub(r"\A(\|.*\n)*", "", after)
        page.write_text(before + marker + table + rest, encoding="utf-8")
