"""The page that `--report` writes for a batch: each picture before and after, and its outcome."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from gsure_cli.pipeline.result import GOOD, Result
from gsure_cli.pipeline.wording import found_blurs, outcome_in_words, verdict_in_words
from gsure_cli.report import html

_NOTE = "Each pair shows the part with the most detail, at full size. Its name leads to all of it."


class Item(NamedTuple):
    name: str
    #: Of its own page, from the overview's folder. None if it has none.
    address: str | None
    result: Result | None
    #: Why there is no result.
    status: str


def render_overview(items: Sequence[Item]) -> str:
    """What needs a look comes first."""
    counts = Counter(
        each.result.outcome.replace("_", " ") if each.result else each.status.partition(":")[0]
        for each in items
    )
    total = ", ".join(f"{count} {name}" for name, count in counts.most_common())
    pieces = [html.note(f"{total}. {_NOTE}")]
    for item in sorted(items, key=lambda each: (not _needs_a_look(each), each.name)):
        pieces.append(html.heading(item.name, item.address))
        if not (result := item.result):
            pieces.append(html.verdict(item.status, [], is_doubtful=_needs_a_look(item)))
            continue
        said = [verdict_in_words(result), *(f"found {each}" for each in found_blurs(result))]
        pieces += [
            html.verdict(outcome_in_words(result), said, is_doubtful=_needs_a_look(item)),
            html.figures(dict(zip(("Before", "After"), result.previews, strict=True)), "jpeg"),
        ]
    return html.page(f"gsure: {len(items)} pictures", pieces)


def _needs_a_look(item: Item) -> bool:
    return item.result.verdict != GOOD if item.result else item.address is None
