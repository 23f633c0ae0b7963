"""How the hot loops are compiled."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache

F = TypeVar("F", bound=Callable[..., Any])

# NumPy's error model drops the division checks that would keep loops from vectorising.
_SETTINGS: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy"}
#: Why compiled code could not be saved, each time that it could not.
cache_faults: list[str] = []


def kernel(function: F) -> F:
    """Compile on first use and cache on disk. The result runs without the GIL.

    Numba's cache watches only the kernel's own file: after editing a helper in another one,
    run `make clean`.
    """
    dispatcher = numba.njit(**_SETTINGS)(function)
    with suppress(RuntimeError, OSError):
        try:
            dispatcher._cache = _Cache(function)
        except RuntimeError:  # neither the package's folder nor the user's can be written
            numba.config.CACHE_DIR = _private_folder()
            dispatcher._cache = _Cache(function)
    return cast(F, dispatcher)


class _Cache(FunctionCache):  # type: ignore[misc]
    """Its faults cost only time."""

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # a damaged file raises many kinds
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            super().save_overload(*arguments)
        except Exception as error:
            cache_faults.append(f"{self.cache_path}: {getattr(error, 'strerror', None) or error}")


def _private_folder() -> str:
    """Cached code is run, so nobody else may be able to put any there."""
    user = os.getuid() if hasattr(os, "getuid") else None
    folder = Path(tempfile.gettempdir(), f"gsure-cache-{user}")
    folder.mkdir(0o700, exist_ok=True)
    status = folder.lstat()
    if user is not None and (status.st_uid != user or status.st_mode & 0o077):
        raise PermissionError(folder)
    return str(folder)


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
