"""Python drops an exception that is raised in a callback from C. These keep Ctrl-C from it."""

import _thread
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_SECONDS_TO_LEAVE_CALLBACK = 0.02
# Those that end a process unless it handles them. Windows has only the first.
_ENDINGS = [getattr(signal, n) for n in ("SIGTERM", "SIGHUP", "SIGQUIT") if hasattr(signal, n)]


def on_ending(handler: Callable[[int, Any], object]) -> None:
    """When the process is told to end, or its terminal hangs up. `nohup` stays in force."""
    for number in _ENDINGS:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, handler)


@contextmanager
def held_back() -> Iterator[None]:
    """An interrupt takes effect when the block has ended."""
    if threading.current_thread() is not threading.main_thread():
        yield  # only the main thread is ever interrupted
        return
    arrived: list[int] = []
    numbers = [n for n in (signal.SIGINT, *_ENDINGS) if callable(signal.getsignal(n))]
    handlers = [signal.signal(n, lambda number, _: arrived.append(number)) for n in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, handlers, strict=True):
            signal.signal(number, handler)
        if arrived:
            signal.raise_signal(arrived[0])


def repeat_dropped() -> None:
    """From now on, an interrupt that was dropped comes again."""
    earlier = sys.unraisablehook

    def hook(dropped: Any) -> None:
        if not isinstance(dropped.exc_value, KeyboardInterrupt):
            earlier(dropped)
        else:
            again = threading.Timer(
                _SECONDS_TO_LEAVE_CALLBACK, _thread.interrupt_main, [signal.SIGTERM]
            )
            again.start()

    sys.unraisablehook = hook
