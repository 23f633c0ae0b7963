"""How the hot loops are declared and called. Numba is imported when the first of them runs."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import FunctionType
from typing import Any, TypeVar, cast

import numpy as np

from gsure_cli.runtime import interrupts
from gsure_cli.runtime.arrays import Real, Shape
from gsure_cli.runtime.kernel_parts import Helper, Kind

F = TypeVar("F", bound=Callable[..., Any])

# In bytes. A vector that straddles two cache lines loads more slowly.
_CACHE_LINE = 64
_NUMBERS: dict[type, Kind] = {
    int: (np.dtype(np.int64), 0),
    bool: (np.dtype(np.int64), 0),
    float: (np.dtype(np.float64), 0),
}
_lock = threading.Lock()
_watchers: list[Callable[[], None]] = []


@dataclass(frozen=True)
class _Scratch:
    shape: Shape

    def zeros(self) -> Real:
        # NumPy's zeros would hand the GIL over, and then wait to have it back.
        space = np.frombuffer(bytearray(4 * math.prod(self.shape) + _CACHE_LINE), np.uint8)
        return np.ndarray(self.shape, np.float32, space, -space.ctypes.data % _CACHE_LINE)


def scratch(*shape: int) -> Real:
    """In place of this argument, each call of a kernel gets float32 zeros of its own."""
    return cast(Real, _Scratch(shape))


def kernel(function: F) -> F:
    """It takes numbers and contiguous arrays, and runs without the GIL."""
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
        self._versions: dict[tuple[Kind, ...], Callable[..., Any]] = {}

    def __call__(self, *given: Any) -> Any:
        arguments = [each.zeros() if type(each) is _Scratch else each for each in given]
        kinds = tuple([_NUMBERS.get(type(each)) or _kind(each) for each in arguments])
        return (self._versions.get(kinds) or self._compiled(kinds))(*arguments)

    def _compiled(self, kinds: tuple[Kind, ...]) -> Callable[..., Any]:
        from gsure_cli.runtime.jit import compile_kernel

        with _lock, interrupts.held_back():
            if kinds not in self._versions:
                self._versions[kinds] = compile_kernel(self.function, kinds, _watchers)
        return self._versions[kinds]


def _kind(argument: Any) -> Kind:
    if not argument.flags.c_contiguous:
        raise TypeError("kernels take only contiguous arrays")
    return argument.dtype, argument.ndim
