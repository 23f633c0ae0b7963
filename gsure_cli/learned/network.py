"""Load a network's weights, and run it on ONNX Runtime."""

import hashlib
import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from gsure_cli.errors import GsureError
from gsure_cli.image.regions import Tile, cover
from gsure_cli.runtime.arrays import Real, Shape
from gsure_cli.runtime.threads import thread_count

WEIGHTS = Path(__file__).parent
# Each takes about 150 to 250 MiB.
_MOST_TILES = 6


@dataclass(frozen=True)
class Network:
    name: str
    #: Pixels on each axis for one place of its output, and for one of its coarsest level.
    stride: int
    period: int
    #: Pixels that lie farther from a place have no visible say in it.
    reach: int
    #: Of a tile's kept part, in the input.
    tile_side: int

    @property
    def tiles_at_once(self) -> int:
        return min(thread_count(), _MOST_TILES)

    def tiles(self, size: Shape, overlap: float = 0, *, periodic: bool = False) -> list[Tile]:
        """They overlap by its reach at least, and do not depend on the number of threads."""
        overlaps = np.full(2, max(overlap, self.reach))
        return cover(size, self.tile_side, overlaps, periodic=periodic, period=self.period)

    def __call__(self, planes: Real) -> Real:
        """On one thread, so that no sum depends on their number. Callers give each a tile."""
        size = planes.shape[1:]
        padded = np.pad(planes, [(0, 0), *((0, -n % self.period) for n in size)], "symmetric")
        (outputs,) = session(self.name).run(None, {"planes": padded[None]})
        return np.asarray(outputs[0, :, *(slice(-(-n // self.stride)) for n in size)])

    def to_log(self) -> dict[str, str]:
        """One that has several files is hashed as they follow each other by name."""
        weights = b"".join(each.read_bytes() for each in sorted(WEIGHTS.glob(f"{self.name}*.onnx")))
        return {"name": self.name, "sha256": hashlib.sha256(weights).hexdigest()}


def session(name: str, threads: int = 1) -> Any:
    return _session(name, threads, os.getpid())


@cache
def _session(name: str, threads: int, process: int) -> Any:
    # Keyed by process, because a forked child inherits a session without its threads.
    try:
        return open_session((WEIGHTS / f"{name}.onnx").read_bytes(), threads)
    except Exception as error:  # ONNX Runtime raises kinds of its own
        raise GsureError(
            f"the {name} network cannot be loaded ({str(error).splitlines()[0][:120]}); "
            "install gsure again, or add --learned off"
        ) from None


def open_session(model: bytes | str, threads: int = 1) -> Any:
    """From a file's bytes, or its path."""
    # Some builds would report their use to their makers.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    settings = onnxruntime.SessionOptions()
    settings.intra_op_num_threads, settings.inter_op_num_threads = threads, 1
    # Idle threads would take the cores from the data steps.
    settings.add_session_config_entry("session.intra_op.allow_spinning", "0")
    # Its pools would keep the work space of every size of tile.
    settings.enable_cpu_mem_arena = settings.enable_mem_pattern = False
    # Faults come as exceptions, and need not be printed too.
    settings.log_severity_level = 4
    return onnxruntime.InferenceSession(model, settings, ["CPUExecutionProvider"])
