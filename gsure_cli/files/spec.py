"""YAML specs. Every scalar is read as text and converted as a flag's value would be."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from gsure_cli.errors import GsureError, UsageError
from gsure_cli.files.text import read_text
from gsure_cli.options.validation import Location, name_key

SPEC_VERSION = 1
_LARGEST_FILE = 1 << 20
_DEEPEST_NESTING = 8
_MOST_VALUES = 100_000
_NULLS = ("", "~", "null")
_STANDARD_TAG = "tag:yaml.org,2002:"
_PLAIN_TAGS = ("str", "int", "float", "bool", "null", "seq", "map")


@dataclass(frozen=True)
class Spec:
    path: Path
    values: dict[str, Any]
    lines: dict[Location, int] = field(default_factory=dict)

    def describe(self, location: Location) -> str:
        known = (location[:length] for length in range(len(location), 0, -1))
        line = next((self.lines[place] for place in known if place in self.lines), None)
        return f"{self.path}:{line}: {name_key(location)}" if line else str(self.path)


def read_spec(path: Path) -> Spec:
    try:
        text = read_text(path, _LARGEST_FILE, "spec")
    except GsureError as error:
        raise UsageError(str(error)) from None
    return parse_spec(text, path)


def parse_spec(text: str, path: Path) -> Spec:
    try:
        # Events come lazily and nothing is constructed, so the limits act before any cost.
        builder = _Builder(yaml.parse(text, _loader(text)), path)
        values = builder.document()
    except yaml.YAMLError as error:
        mark, cause = getattr(error, "problem_mark", None), getattr(error, "problem", None)
        where = f"{path}:{mark.line + 1}" if mark else path
        cause = cause or getattr(error, "reason", "unreadable")
        raise UsageError(f"{where}: not valid YAML ({cause}); check indents and quotes") from None
    if not isinstance(values, dict):
        raise UsageError(f"{path}: a spec is a mapping; write lines such as 'psf: gaussian:1.6'")
    spec = Spec(path, values, builder.lines)
    if (version := values.pop("spec_version", str(SPEC_VERSION))) != str(SPEC_VERSION):
        raise UsageError(
            f"{spec.describe(('spec_version',))}: this gsure reads version {SPEC_VERSION}, "
            f"not '{version}'; upgrade it"
        )
    return spec


def _loader(text: str) -> Any:
    """The quick one refuses the escapes that stand for a file name's stray bytes."""
    return yaml.SafeLoader if "\\uDC" in text else getattr(yaml, "CSafeLoader", yaml.SafeLoader)


def format_spec(values: dict[str, Any], heading: str) -> str:
    document = {"spec_version": SPEC_VERSION, **values}
    lines = (
        yaml.safe_dump(
            {key: value},
            allow_unicode="\\" not in repr(value),
            default_flow_style=_flow_style(value),
        )
        for key, value in document.items()
    )
    return f"# {heading}\n{''.join(lines)}"


def _flow_style(value: Any) -> bool | None:
    return None if isinstance(value, list | dict) else False


class _Builder:
    def __init__(self, events: Iterator[Any], path: Path) -> None:
        self._events, self._path = events, path
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._count = 0
        self.lines: dict[Location, int] = {}

    def document(self) -> Any:
        starts = (event for event in self._events if isinstance(event, yaml.DocumentStartEvent))
        values = self._value(next(self._events), ()) if next(starts, None) else None
        if second := next(starts, None):
            raise self._refuse(second, "a second document begins; keep one to a file")
        return values

    def _value(self, event: Any, location: Location) -> Any:
        first = self._count
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._refuse(event, f"the alias *{event.anchor} is undefined; quote it")
            value, size = self._anchors[event.anchor]
            self._spend(event, size)
            return value
        self._spend(event, 1)
        if event.tag and event.tag.removeprefix(_STANDARD_TAG) not in _PLAIN_TAGS:
            raise self._refuse(event, f"the tag {event.tag} is not allowed; give a plain value")
        if len(location) > _DEEPEST_NESTING:
            raise self._refuse(
                event, f"nesting goes past the limit of {_DEEPEST_NESTING}; flatten it"
            )
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value.lower() in _NULLS else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            items = enumerate(self._children())
            value = [self._value(item, (*location, index)) for index, item in items]
        else:
            value = self._mapping(location)
        if event.anchor:
            self._anchors[event.anchor] = (value, self._count - first)
        return value

    def _mapping(self, location: Location) -> dict[str, Any]:
        values: dict[str, Any] = {}
        for event in self._children():
            if not isinstance(event, yaml.ScalarEvent):
                raise self._refuse(event, "a key must be a plain name; write 'name: value'")
            key = event.value.replace("-", "_")
            place = (*location, key)
            if key in values:
                raise self._refuse(
                    event, f"the key '{key}' is repeated from line {self.lines[place]}; keep one"
                )
            self.lines[place] = _line(event)
            values[key] = self._value(next(self._events), place)
        return values

    def _children(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _spend(self, event: Any, values: int) -> None:
        self._count += values
        if self._count > _MOST_VALUES:
            raise self._refuse(
                event,
                f"with aliases expanded it passes the limit of {_MOST_VALUES} values; shorten it",
            )

    def _refuse(self, event: Any, message: str) -> UsageError:
        return UsageError(f"{self._path}:{_line(event)}: {message}")


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1
