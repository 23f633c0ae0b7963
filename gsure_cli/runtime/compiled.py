"""How the hot loops are declared and called.

Numba only compiles them, once (`compiler.py`). Later runs load the machine code and never import
it, which would take longer than restoring a small image. That rests on Numba's private names, so
where it fails, Numba runs them itself (`jit.py`).
"""

import ctypes
import hashlib
import math
import struct
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numpy as np

from gsure_cli.errors import GsureError, first_line
from gsure_cli.runtime import code_cache, interrupts, jit, machine
from gsure_cli.runtime.arrays import Real, Shape
from gsure_cli.runtime.kernel_parts import Helper, Kind, fingerprint

F = TypeVar("F", bound=Callable[..., Any])

_CACHE_LINE = 64
_SINGLE, _WHOLE = np.dtype(np.float32), np.dtype(np.int64)
_NUMBERS: dict[type, Kind] = {int: (_WHOLE, 0), bool: (_WHOLE, 0), float: (np.dtype(float), 0)}
_FIELDS = {"int64": "q", "float64": "d", "float32": "f4x"}
# Numba's calling convention: a status from places for the result and an error, and the arguments.
_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_char_p)
_Result = ctypes.c_double * 1
_lock = threading.Lock()
_watchers: list[Callable[[], None]] = []
#: Why kernels were left to plain Numba, if any were.
loader_faults: list[str] = []


@dataclass(frozen=True)
class _Scratch:
    shape: Shape


def scratch(*shape: int) -> Real:
    """Kernels cannot allocate. In place of this argument, each call gets zeros of its own."""
    return cast(Real, _Scratch(shape))


def kernel(function: F) -> F:
    """It takes numbers and contiguous arrays, returns a float or nothing, and frees the GIL."""
    return cast(F, Kernel(cast(FunctionType, function)))


def helper(function: F) -> F:
    """A function that only kernels call."""
    return cast(F, Helper(cast(FunctionType, function), False))


def inlined(function: F) -> F:
    """A helper that is small enough to be worth copying into every caller."""
    return cast(F, Helper(cast(FunctionType, function), True))


@contextmanager
def when_compiling(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` whenever a kernel is not in the cache and has to be compiled."""
    _watchers.append(notify)
    try:
        yield
    finally:
        _watchers.remove(notify)


class Kernel:
    def __init__(self, function: FunctionType) -> None:
        self.function = function
        self._has_result = function.__annotations__.get("return") is not None
        #: For each set of arguments so far, the code and how they are packed, if they are.
        self.versions: dict[tuple[Kind, ...], tuple[Any, struct.Struct | None]] = {}

    def __call__(self, *arguments: Any) -> float | None:
        kinds, words, held = [], list[Any](), []
        for each in arguments:
            kind = type(each)
            if kind in _NUMBERS:
                kinds.append(_NUMBERS[kind])
                words.append(each)
            elif kind is _Scratch:
                # NumPy's zeros would hand the GIL over, and then wait to have it back.
                held.append(space := bytearray(4 * math.prod(each.shape) + _CACHE_LINE))
                kinds.append((_SINGLE, len(each.shape)))
                words += (_address(space) + _CACHE_LINE - 1 & -_CACHE_LINE, *each.shape)
            else:
                kinds.append((each.dtype, each.ndim))
                words += (_address(each), *each.shape) if each.ndim else (each,)
        entry, packing = self.versions.get(tuple(kinds)) or self._prepare(tuple(kinds), arguments)
        if packing is None:
            answer = entry(*map(_as_value, arguments))
            return float(answer) if self._has_result else None
        result = _Result()
        if entry(result, _Result(), packing.pack(*words)) > 0:
            raise RuntimeError(f"{self.function.__name__} failed")
        return result[0] if self._has_result else None

    def _prepare(
        self, kinds: tuple[Kind, ...], arguments: tuple[Any, ...]
    ) -> tuple[Any, struct.Struct | None]:
        with _lock, interrupts.held_back():
            if kinds not in self.versions:
                machine.require_executable_memory()
                self.versions[kinds] = self._loaded(kinds) or (self._plain(arguments), None)
        return self.versions[kinds]

    def _loaded(self, kinds: tuple[Kind, ...]) -> tuple[Any, struct.Struct] | None:
        try:
            entry = _ENTRY(machine.load(self._machine_code(kinds)))
        except MemoryError:
            raise
        except Exception as error:  # whatever another release of Numba or LLVM may raise
            loader_faults.append(first_line(error))
            return None
        # Eight bytes for each number, and for an array's address and each of its lengths.
        fields = (f"Q{axes}q" if axes else _FIELDS[dtype.name] for dtype, axes in kinds)
        return entry, struct.Struct("=" + "".join(fields))

    def _plain(self, arguments: tuple[Any, ...]) -> Any:
        try:
            with jit.default_settings():
                return jit.plain_kernel(self.function, list(map(_as_value, arguments)))
        except MemoryError:
            raise
        except Exception as error:
            raise GsureError(
                f"Numba cannot compile gsure's code ({first_line(error)}); install numba and "
                "llvmlite again"
            ) from error

    def _machine_code(self, kinds: tuple[Kind, ...]) -> bytes:
        origin = repr((_toolchain(), fingerprint(self.function), kinds))
        name = f"{self.function.__name__}-{hashlib.sha256(origin.encode()).hexdigest()[:24]}"
        if (code := code_cache.read(name)) is None:
            for notify in _watchers:
                notify()
            with jit.default_settings():
                from gsure_cli.runtime.compiler import compile_kernel

                code = machine.emit(compile_kernel(self.function, kinds))
            code_cache.write(name, code)
        return code


def _as_value(argument: Any) -> Any:
    """As plain Numba takes it."""
    if isinstance(argument, _Scratch):
        return np.zeros(argument.shape, _SINGLE)
    return int(argument) if isinstance(argument, bool) else argument


def _address(array: Any) -> int:
    try:  # several times quicker than NumPy's own way
        return ctypes.addressof(ctypes.c_char.from_buffer(array))
    except (TypeError, ValueError):  # read-only, empty or scattered
        if not array.flags.c_contiguous:
            raise TypeError("kernels take only contiguous arrays") from None
        return int(array.ctypes.data)


@cache
def _toolchain() -> tuple[Any, ...]:
    sources = (
        Path(__file__).with_name(f"{name}.py") for name in ("compiler", "instructions", "jit")
    )
    return machine.describe(), *(hashlib.sha256(each.read_bytes()).digest() for each in sources)
