"""Refuse a job that cannot fit, and make those that run side by side wait for room."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gsure_cli.errors import GsureError
from gsure_cli.runtime.limits import address_limit, memory_limit

#: The interpreter, its libraries and the compiler.
FIXED_BYTES = 300 << 20
# For the libraries that every job loads, and for those that load on its way.
_LEAST_ADDRESSES, _LATER_ADDRESSES = 480 << 20, 128 << 20


@dataclass(frozen=True)
class Budget:
    """Of several jobs at once, in threads or in processes."""

    limit: float
    processes: int
    #: A condition, and under it a shared number: the bytes that are claimed.
    changed: Any
    claimed: Any


@dataclass
class _Claim:
    budget: Budget
    size: int = 0

    def change(self, size: int) -> None:
        """Its old claim lapses first, so that no two wait for each other."""
        budget = self.budget
        room = budget.limit - budget.processes * FIXED_BYTES - size
        with budget.changed:
            budget.claimed.value -= self.size
            self.size = 0
            budget.changed.notify_all()
            budget.changed.wait_for(lambda: not size or budget.claimed.value <= max(room, 0))
            budget.claimed.value += size
            self.size = size


_claim: ContextVar[_Claim | None] = ContextVar("claim", default=None)


@contextmanager
def sharing(budget: Budget | None) -> Iterator[None]:
    """Around one job."""
    token = _claim.set(claim := _Claim(budget) if budget else None)
    try:
        yield
    finally:
        _claim.reset(token)
        if claim:
            claim.change(0)


_own_limit: ContextVar[float] = ContextVar("own_limit", default=math.inf)


@contextmanager
def limit_memory(size: int | None) -> Iterator[None]:
    """So many bytes for the job inside the block. None leaves it all that there is."""
    token = _own_limit.set(size or math.inf)
    try:
        yield
    finally:
        _own_limit.reset(token)


def allowed_memory() -> float:
    """For the running job, in bytes."""
    claim = _claim.get()
    return min(memory_limit(), _own_limit.get(), claim.budget.limit if claim else math.inf)


def reserve(size: int) -> None:
    """So many bytes for the running job, in place of any that it reserved before."""
    claim = _claim.get()
    needs = [
        (FIXED_BYTES + size, allowed_memory()),
        (max(_mapped(), FIXED_BYTES) + size, address_limit()),
    ]
    for needed, allowed in needs:
        if needed > allowed:
            remedy = "raise --memory" if allowed == _own_limit.get() else "use a larger machine"
            digits = 1 + (needed < 2**30)
            raise GsureError(
                f"restoring it needs about {needed / 2**30:.{digits}f} GiB of memory, and "
                f"{allowed / 2**30:.{digits}f} GiB are allowed here; crop it, or {remedy}"
            )
    if claim:
        claim.change(size)


def require_addresses() -> None:
    """Call it before the libraries load, since they crash if there is no room for them."""
    if (allowed := address_limit()) < _LEAST_ADDRESSES:
        raise GsureError(
            f"gsure needs addresses for {_LEAST_ADDRESSES / 2**30:.2g} GiB of memory, and "
            f"{allowed / 2**30:.2g} GiB are allowed here; raise ulimit -v"
        )


def _mapped() -> int:
    """Libraries and stacks take far more addresses than they touch."""
    with suppress(OSError):
        pages = int(Path("/proc/self/statm").read_text().split()[0])
        return pages * os.sysconf("SC_PAGE_SIZE") + _LATER_ADDRESSES
    return 0
