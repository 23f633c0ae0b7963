"""Kernels as Numba's functions, in Numba's cache."""

import hashlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from pickle import UnpicklingError
from types import FunctionType
from typing import Any

import numba
from numba.core import event

from gsure_cli.errors import GsureError
from gsure_cli.runtime import instructions
from gsure_cli.runtime.kernel_parts import Helper, Instruction, Kind, fingerprint, used_globals
from gsure_cli.runtime.limits import require_executable_memory

# NumPy's error model drops the division checks that would keep loops from vectorising.
_SETTINGS = {"fastmath": True, "error_model": "numpy"}
_INSTRUCTIONS = Path(instructions.__file__).read_bytes()


@dataclass
class _Announcer(event.Listener):  # type: ignore[misc]
    watchers: Sequence[Callable[[], None]]

    def on_start(self, _: Any) -> None:
        for notify in self.watchers:
            notify()

    def on_end(self, _: Any) -> None:
        """Numba asks for both methods."""


def compile_kernel(
    function: FunctionType, kinds: tuple[Kind, ...], watchers: Sequence[Callable[[], None]]
) -> Any:
    """For arguments of these kinds. The watchers are called unless the code is in the cache."""
    if numba.config.DISABLE_JIT:
        raise GsureError("gsure's loops run only compiled; unset NUMBA_DISABLE_JIT")
    require_executable_memory()
    linked = _linked(function)
    # Numba's cache misses a change to a helper in another file, so the name has to show it.
    origin = repr((fingerprint(function), kinds, _SETTINGS)).encode() + _INSTRUCTIONS
    linked.__qualname__ = f"{function.__name__}_{hashlib.sha256(origin).hexdigest()[:16]}"
    signature = tuple(
        numba.types.Array(numba.from_dtype(dtype), axes, "C") if axes else numba.from_dtype(dtype)
        for dtype, axes in kinds
    )
    with event.install_listener("numba:compile", _Announcer(watchers)):
        # A cache with no writable folder, no room or a damaged file must cost only time.
        with suppress(RuntimeError, OSError, EOFError, UnpicklingError):
            return numba.njit(cache=True, nogil=True, **_SETTINGS)(linked).compile(signature)
        return numba.njit(nogil=True, **_SETTINGS)(linked).compile(signature)


def _linked(function: FunctionType) -> FunctionType:
    """A copy in which the names of helpers and instructions stand for Numba's functions."""
    names = used_globals(function)
    for name, value in names.items():
        if isinstance(value, Helper):
            names[name] = _compiled_helper(value)
        elif isinstance(value, Instruction):
            names[name] = getattr(instructions, value.name)
    return FunctionType(function.__code__, names | {"__name__": function.__module__})


@cache
def _compiled_helper(helper: Helper) -> Any:
    return numba.njit(forceinline=helper.is_inlined, **_SETTINGS)(_linked(helper.function))
