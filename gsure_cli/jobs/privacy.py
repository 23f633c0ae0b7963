"""Images and reports are passed on, so they name files without their folders."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from gsure_cli.jobs.plan import Job


def without_folders(job: Job, *others: object) -> Callable[[Any], Any]:
    """A function that shortens the job's paths, and the others, in texts, lists and dicts."""
    short = _short_names([*job.names_read(), *map(str, others)])
    pattern = "|".join(map(re.escape, sorted(short, key=len, reverse=True)))

    def shortened(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: shortened(each) for key, each in value.items()}
        if isinstance(value, list):
            return list(map(shortened, value))
        is_text = short and isinstance(value, str)
        return re.sub(pattern, lambda found: short[found[0]], value) if is_text else value

    return shortened


def _short_names(paths: Iterable[str]) -> dict[str, str]:
    """For each as it was typed, and as it is printed. Namesakes are numbered."""
    short, counts = dict[str, str](), Counter[str]()
    for typed in dict.fromkeys(paths):
        if (name := Path(typed).name) and typed != name and typed not in short:
            counts[name] += 1
            short[typed] = name + f" ({counts[name]})" * (counts[name] > 1)
            short |= {str(Path(typed)): short[typed]} if str(Path(typed)) != name else {}
    return short
