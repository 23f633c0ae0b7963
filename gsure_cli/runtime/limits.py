"""The cores and memory that the machine, a container or a scheduler allows this process."""

import ctypes
import math
import mmap
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from gsure_cli.errors import GsureError

_CGROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
# Slurm's, Grid Engine's, PBS's and LSF's.
_CORE_VARIABLES = ("SLURM_CPUS_PER_TASK", "NSLOTS", "NCPUS", "PBS_NUM_PPN", "LSB_DJOB_NUMPROC")
_SLURM_NAMES = ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE", "JOB_CPUS_PER_NODE", "CPUS_PER_TASK")


@cache
def available_cores() -> int:
    own = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [own or 1, *(_number(os.environ.get(name, "")) for name in _CORE_VARIABLES)]
    for group in _groups("cpu"):
        quota, _, period = _text(group / "cpu.max").partition(" ")
        quota, period = (
            quota or _text(group / "cpu.cfs_quota_us"),
            period or _text(group / "cpu.cfs_period_us"),
        )
        limits += [_number(quota) / _number(period)] if period else []
    return max(math.ceil(min(limits)), 1)


def memory_limit() -> float:
    """In bytes."""
    node, each, *counts = (_number(os.environ.get(f"SLURM_{name}", "")) for name in _SLURM_NAMES)
    # What is granted for each CPU is pooled over all that the job has on this node.
    cpus = next((count for count in counts if count < math.inf), available_cores())
    limits = [node * 2**20, each * cpus * 2**20]
    with suppress(AttributeError, ValueError):  # not on Windows
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for group in _groups("memory"):
        limits += [_number(_text(group / name)) for name in ("memory.max", "memory.limit_in_bytes")]
    return min(limits)


def address_limit() -> float:
    """That of `ulimit -v`, which holds for each process alone."""
    with suppress(ImportError):  # on Windows
        import resource

        if (soft := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
            return soft
    return math.inf


@cache
def require_executable_memory() -> None:
    """LLVM would go on without it, and crash."""
    if os.name != "posix":
        return
    with mmap.mmap(-1, mmap.PAGESIZE, mmap.MAP_PRIVATE) as page:
        address = ctypes.c_void_p(ctypes.addressof(ctypes.c_char.from_buffer(page)))
        size = ctypes.c_size_t(mmap.PAGESIZE)
        is_refused = ctypes.CDLL(None).mprotect(address, size, mmap.PROT_READ | mmap.PROT_EXEC)
    if is_refused:
        raise GsureError(
            "this system forbids running compiled code from memory; lift systemd's "
            "MemoryDenyWriteExecute, or allow execmem in SELinux"
        )


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's cgroup and of all above it, in either version's tree."""
    yield from (_CGROUPS, _CGROUPS / controller)
    for line in _text(_MEMBERSHIP).splitlines():
        _, controllers, name = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            own = Path(name.lstrip("/"))
            yield from (_CGROUPS / controllers / each for each in (own, *own.parents))


def _text(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""


def _number(text: str) -> float:
    """Anything but a positive whole number is no limit."""
    return int(text) if text.isdecimal() and int(text) else math.inf
