"""YAML specs. Every scalar is read as text and converted as a flag's value would be."""

from dataclasses import dataclass, field, replace
from itertools import count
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
_TOO_DEEP = f"with aliases expanded, nesting goes past the limit of {_DEEPEST_NESTING}; flatten it"
_TOO_LONG = f"with aliases expanded it passes the limit of {_MOST_VALUES} values; shorten it"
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
        _require_shallow(text, path)
        root = yaml.compose(text, _loader(text))
    except yaml.YAMLError as error:
        mark, cause = getattr(error, "problem_mark", None), getattr(error, "problem", None)
        where = f"{path}:{mark.line + 1}" if mark else path
        if cause == "but found another document":
            raise UsageError(f"{where}: a second document begins; keep one to a file") from None
        cause = cause or getattr(error, "reason", "unreadable")
        raise UsageError(f"{where}: not valid YAML ({cause}); check indents and quotes") from None
    if not isinstance(root, yaml.MappingNode):
        raise UsageError(f"{path}: a spec is a mapping; write lines such as 'psf: gaussian:1.6'")
    spec = _as_text(root, path)
    if (version := spec.values.pop("spec_version", str(SPEC_VERSION))) != str(SPEC_VERSION):
        raise UsageError(
            f"{spec.describe(('spec_version',))}: this gsure reads version {SPEC_VERSION}, "
            f"not '{version}'; upgrade it"
        )
    return replace(spec, values=_migrated(spec.values))


def _migrated(values: dict[str, Any]) -> dict[str, Any]:
    """Version 0.1 of `tune` left the noise spectrum out where it was white."""

    def with_spectrum(pins: Any) -> Any:
        given = values | pins if isinstance(pins, dict) else {}
        has_noise = any(given.get(key) for key in ("sigma", "variance"))
        is_tuned = has_noise and given.get("solver") and given.get("lambda")
        return pins | {"noise_spectrum": given.get("noise_spectrum", "white")} if is_tuned else pins

    if isinstance(planes := values.get("planes"), list):
        return values | {"planes": list(map(with_spectrum, planes))}
    return dict(with_spectrum(values))


def _require_shallow(text: str, path: Path) -> None:
    """The composer recurses in C, where too deep a nesting would end the process."""
    depth = 0
    for event in yaml.parse(text, _loader(text)):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > _DEEPEST_NESTING + 1:
            raise _refusal(path, event, _TOO_DEEP)


def _as_text(root: yaml.MappingNode, path: Path) -> Spec:
    lines, counter = dict[Location, int](), count(1)

    def value_of(node: yaml.Node, location: Location) -> Any:
        if next(counter) > _MOST_VALUES:
            raise _refusal(path, node, _TOO_LONG)
        if len(location) > _DEEPEST_NESTING:
            raise _refusal(path, node, _TOO_DEEP)
        if node.tag.removeprefix(_STANDARD_TAG) not in _PLAIN_TAGS:
            raise _refusal(path, node, f"the tag {node.tag} is not allowed; give a plain value")
        if isinstance(node, yaml.ScalarNode):
            return None if not node.style and node.value.lower() in _NULLS else node.value
        if isinstance(node, yaml.SequenceNode):
            return [value_of(item, (*location, index)) for index, item in enumerate(node.value)]
        values = {}
        for name, item in node.value:
            if not isinstance(name, yaml.ScalarNode):
                raise _refusal(path, name, "a key must be a plain name; write 'name: value'")
            place = (*location, key := name.value.replace("-", "_"))
            if key in values:
                repeated = f"the key '{key}' is repeated from line {lines[place]}; keep one"
                raise _refusal(path, name, repeated)
            lines[place] = name.start_mark.line + 1
            values[key] = value_of(item, place)
        return values

    return Spec(path, value_of(root, ()), lines)


def _refusal(path: Path, part: Any, message: str) -> UsageError:
    return UsageError(f"{path}:{part.start_mark.line + 1}: {message}")


def _loader(text: str) -> Any:
    """The quick one refuses the escapes that stand for a file name's stray bytes."""
    return yaml.BaseLoader if "\\uDC" in text else getattr(yaml, "CBaseLoader", yaml.BaseLoader)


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
