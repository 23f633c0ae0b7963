"""Kernels as Numba's own functions, through its public names alone."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from types import FunctionType
from typing import Any

from gsure_cli.runtime.kernel_parts import Helper, Instruction, used_globals

# NumPy's error model drops the division checks that would keep loops from vectorising.
SETTINGS: dict[str, Any] = {"fastmath": True, "error_model": "numpy"}


@contextmanager
def default_settings() -> Iterator[None]:
    """Those that other work left in the environment would slow kernels down, or break them."""
    foreign = {name: os.environ.pop(name) for name in list(os.environ) if name[:6] == "NUMBA_"}
    try:
        from numba import config

        config.reload_config()
        was_disabled, config.DISABLE_JIT = config.DISABLE_JIT, False
        try:
            yield
        finally:
            config.DISABLE_JIT = was_disabled
    finally:
        os.environ.update(foreign)
    config.reload_config()


@cache
def jitted(function: FunctionType, is_inlined: bool, *settings: tuple[str, Any]) -> Any:
    import numba

    names = used_globals(function)
    for name, value in names.items():
        if isinstance(value, Helper):
            names[name] = jitted(value.function, value.is_inlined, *settings)
        elif isinstance(value, Instruction):
            names[name] = getattr(import_module("gsure_cli.runtime.instructions"), value.name)
    twin = FunctionType(function.__code__, names | {"__name__": function.__module__})
    return numba.njit(forceinline=is_inlined, **SETTINGS, **dict(settings))(twin)


def plain_kernel(function: FunctionType, arguments: list[Any]) -> Any:
    """For arguments of these kinds. It is compiled anew in every process."""
    import numba

    def kind(argument: Any) -> Any:
        if not getattr(argument, "ndim", 0):
            return numba.typeof(argument)
        return numba.types.Array(numba.from_dtype(argument.dtype), argument.ndim, "C")

    return jitted(function, False, ("nogil", True)).compile(tuple(map(kind, arguments)))
