"""Settings for a process that is gsure's own. A library call leaves its host's alone."""

import gc
import math
import os
import sys
from contextlib import suppress

from gsure_cli.runtime.limits import address_limit

_OBJECTS_BETWEEN_COLLECTIONS = 50_000
# glibc's M_TRIM_THRESHOLD and M_MMAP_THRESHOLD, in bytes.
_ALLOCATOR = {-1: 128 << 20, -3: 32 << 20}
# Its M_ARENA_MAX. Each thread's own arena would take 64 MiB of addresses.
_ONE_ARENA = {-8: 1}


def set_up_process() -> None:
    """Call it before NumPy is imported."""
    # Nothing here gains by BLAS's threads, which spin, or by a search for Pydantic's plugins.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    # Other work may have left this set. Kernels cannot run as plain Python.
    os.environ.pop("NUMBA_DISABLE_JIT", None)
    # Imports make many objects and no garbage.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    if sys.platform == "linux":
        import ctypes

        # Keep freed arrays for the next pass: fresh pages cost as much as an FFT.
        with suppress(AttributeError, OSError):
            for setting in (
                _ALLOCATOR | (_ONE_ARENA if address_limit() < math.inf else {})
            ).items():
                ctypes.CDLL(None).mallopt(*setting)
