"""Building blocks for declaring options. Flags and specs supply text; these convert it."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, WrapValidator
from pydantic_core.core_schema import ValidatorFunctionWrapHandler

RESTORING = ("restore", "deblur", "upscale", "denoise", "merge")
TUNING = (*RESTORING, "tune", "compare")
EVERY_COMMAND = (*TUNING, "degrade")
#: Those that may change an image's size, and those that have a blur.
SCALING = ("upscale", "merge", "tune", "compare", "degrade")
BLURRED = ("deblur", *SCALING)


@dataclass(frozen=True)
class Flag:
    """How an option appears on the command line. One without a `Flag` is for specs only."""

    group: str
    help: str
    #: Empty for a switch.
    metavar: str = ""
    commands: tuple[str, ...] = TUNING
    short: str | None = None
    #: Whether a switch has a `--no-` form.
    has_opposite: bool = False
    #: Whether it may be given several times, for a list.
    repeats: bool = False


def one_of(choices: Iterable[str]) -> BeforeValidator:
    allowed = tuple(choices)

    def check(value: object) -> str | None:
        if value is None:
            return None
        if (choice := str(value).strip().lower()) not in allowed:
            raise ValueError(f"should be one of {', '.join(allowed)}")
        return choice

    return BeforeValidator(check)


def _as_list(value: Any) -> Any:
    if isinstance(value, str):
        return value.split(",")
    value = value.tolist() if hasattr(value, "tolist") else value
    return value if isinstance(value, list | tuple) else [value]


def _auto_is_none(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    is_auto = value is None or (isinstance(value, str) and value.strip().lower() == "auto")
    return None if is_auto else handler(value)


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


def _off_if_false(value: Any) -> Any:
    """YAML reads a bare `off` as false."""
    return "off" if value is False else value


def _source(value: Any) -> Any:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, dict) or (isinstance(value, str) and not value.strip()):
        raise ValueError("should be a name or a path")
    return value


class Channels(list[Any]):
    """Sources, one a channel. A plain list may be a matrix."""


def _sources(value: Any) -> Any:
    def is_source(item: Any) -> bool:
        return isinstance(item, str | os.PathLike) or getattr(item, "ndim", 0) >= 2

    if not (isinstance(value, list | tuple) and any(map(is_source, value))):
        return _source(value)
    return Channels(map(_source, value)) if len(value) > 1 else _source(value[0])


#: Choices that stand beside a number are read in any letter case.
ANY_CASE = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)
Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_not_boolean)]
Whole = Annotated[int, BeforeValidator(_not_boolean)]
Count = Annotated[Whole, Field(ge=1)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
AUTO = WrapValidator(_auto_is_none)
AutoOrOff = Annotated[str, one_of(["auto", "off"]), BeforeValidator(_off_if_false)]
#: One value or several, separated by commas in text.
Positives = Annotated[tuple[Positive, ...], Field(min_length=1), BeforeValidator(_as_list)]
NonNegatives = Annotated[tuple[NonNegative, ...], Field(min_length=1), BeforeValidator(_as_list)]
FileName = Annotated[str, BeforeValidator(_source)]
#: A name, a path or an array.
Source = Annotated[Any, AfterValidator(_source)]
#: The same, or a list of them.
Sources = Annotated[Any, AfterValidator(_sources)]
