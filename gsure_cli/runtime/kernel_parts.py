"""What a kernel's code may name, as it stands before anything is compiled."""

import hashlib
from dataclasses import dataclass
from functools import cache
from types import FunctionType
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
    return {name: known[name] for name in function.__code__.co_names if name in known}


@cache
def fingerprint(function: FunctionType) -> str:
    """It changes with the function's code, its helpers' and every constant that they use."""

    def describe(value: Any) -> Any:
        if isinstance(value, Helper):
            return value.is_inlined, fingerprint(value.function)
        return value if isinstance(value, int | float | tuple | np.generic | Instruction) else None

    code, values = function.__code__, used_globals(function).values()
    text = repr((code.co_code, code.co_consts, code.co_names, *map(describe, values)))
    return hashlib.sha256(text.encode()).hexdigest()
