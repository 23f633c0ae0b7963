"""What a kernel's code may name, as it stands before anything is compiled."""

import hashlib
from dataclasses import dataclass
from functools import cache
from types import CodeType, FunctionType
from typing import Any

import numpy as np

#: Of an argument: its data type and its number of axes, which is 0 for a number.
Kind = tuple[np.dtype[Any], int]


@dataclass(frozen=True)
class Helper:
    function: FunctionType
    is_inlined: bool


@dataclass(frozen=True)
class Instruction:
    """One of those in `instructions.py`."""

    name: str


def used_globals(function: FunctionType) -> dict[str, Any]:
    known = function.__globals__
    return {name: known[name] for name in _names(function.__code__) if name in known}


def _names(code: CodeType) -> list[str]:
    inner = (name for each in code.co_consts if isinstance(each, CodeType) for name in _names(each))
    return [*code.co_names, *inner]


@cache
def fingerprint(function: FunctionType) -> str:
    """It changes with the function's code, its helpers' and every constant that they use."""

    def describe(value: Any) -> Any:
        if isinstance(value, Helper):
            return value.is_inlined, fingerprint(value.function)
        if isinstance(value, np.ndarray):
            return value.dtype.str, value.shape, value.tobytes()
        if isinstance(value, tuple):
            return tuple(map(describe, value))
        if isinstance(value, CodeType):
            return value.co_code, value.co_names, describe(value.co_consts)
        is_plain = isinstance(value, int | float | complex | str | type | np.generic | Instruction)
        return value if is_plain else None

    text = repr(describe((function.__code__, *used_globals(function).values())))
    return hashlib.sha256(text.encode()).hexdigest()
