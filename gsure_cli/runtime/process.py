"""Settings for a process that is gsure's own. A library call leaves its host's alone."""

import ctypes
import math
import os
import sys
from contextlib import suppress

from gsure_cli.runtime.limits import address_limit

# glibc's M_ARENA_MAX.
_MOST_ARENAS = -8


def set_up_process() -> None:
    """Call it before NumPy is imported."""
    # BLAS would start a thread for every core, past any limit that `--threads` sets.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Other work may have left this set. Kernels cannot run as plain Python.
    os.environ.pop("NUMBA_DISABLE_JIT", None)
    if sys.platform == "linux" and address_limit() < math.inf:
        # Each thread's own arena would take 64 MiB of the addresses that `ulimit -v` allows.
        with suppress(AttributeError, OSError):
            ctypes.CDLL(None).mallopt(_MOST_ARENAS, 1)
