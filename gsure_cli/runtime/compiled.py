"""How the hot loops are compiled."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])

# NumPy's error model drops the division checks that would keep loops from vectorising.
_SETTINGS: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy"}


def kernel(function: F) -> F:
    """Compile on first use and cache on disk. The result runs without the GIL.

    Numba's cache watches only the kernel's own file: after editing a helper in another one,
    run `make clean`.
    """
    try:
        return cast(F, numba.njit(cache=True, **_SETTINGS)(function))
    except RuntimeError:  # no writable cache folder anywhere
        return helper(function)


def helper(function: F) -> F:
    """Compile a function that only kernels call; it is cached as part of them."""
    return cast(F, numba.njit(**_SETTINGS)(function))


def inlined(function: F) -> F:
    """A helper that is small enough to be worth copying into every caller."""
    return cast(F, numba.njit(forceinline=True, **_SETTINGS)(function))


@contextmanager
def when_compiling(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` whenever a kernel is not in the cache and has to be compiled."""

    class Notifier(event.Listener):  # type: ignore[misc]
        def on_start(self, _: Any) -> None:
            notify()

        def on_end(self, _: Any) -> None:
            """Nothing to say."""

    with event.install_listener("numba:compile", Notifier()):
        yield
