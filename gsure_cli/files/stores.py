"""Which parts of a Zarr store gsure wrote. Only those may be replaced."""

import json
import re
from pathlib import Path

OME_XML = "OME/METADATA.ome.xml"
#: How the history in a result's metadata begins.
PROCESSED = "Processed by gsure"
_LAYOUT = re.compile(
    rf"\.zgroup|\.zattrs|\d+(/\d+)*|\d+/\.z(array|attrs)|OME(/\.zgroup)?|{OME_XML}"
)
_ATTRIBUTES = {"multiscales", "omero"}


def foreign_part(store: Path) -> str | None:
    """In words, something that would be lost with the folder. None if it is empty, or all ours."""
    parts = sorted(store.rglob("*"))
    for each in parts:
        if each.is_symlink() or not _LAYOUT.fullmatch(each.relative_to(store).as_posix()):
            return each.relative_to(store).as_posix()
    if not parts:
        return None
    try:
        attributes = json.loads((store / ".zattrs").read_bytes())
        history = attributes["multiscales"][0]["metadata"]["description"]
        levels = {each["path"] for each in attributes["multiscales"][0]["datasets"]}
    except (OSError, ValueError, LookupError, TypeError):
        return "data"
    if others := sorted({each.name for each in store.glob("[0-9]*")} - levels):
        return others[0]
    if others := sorted(attributes.keys() - _ATTRIBUTES):
        return f"the attribute {others[0]}"
    return None if not history or str(history).startswith(PROCESSED) else "an image"
