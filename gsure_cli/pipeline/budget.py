"""Refuse at the start what would run out of memory on the way."""

import math

from gsure_cli.errors import GsureError
from gsure_cli.operators.windowed import unseen_reach
from gsure_cli.pipeline.excerpt import Excerpt
from gsure_cli.pipeline.options import Options
from gsure_cli.pipeline.raster import Raster
from gsure_cli.pipeline.storage import Storage
from gsure_cli.pipeline.tiles import largest_tile, tiles_in_flight
from gsure_cli.runtime.memory import memory_limit
from gsure_cli.solvers.base import Solver

# The interpreter, its libraries and the compiler.
_FIXED_BYTES = 300 << 20


def require_memory(
    image: Raster, plane: Excerpt, kind: type[Solver], options: Options, storage: Storage
) -> None:
    scale = options.scale
    # The output counts twice, since encoders copy it.
    files = image.pixels.nbytes + 2 * image.pixels.size * scale**2 * storage.dtype.itemsize
    grid = math.prod(
        n + reach for n, reach in zip(largest_tile(plane), unseen_reach(plane.kernel), strict=True)
    )
    samples = grid * scale**2 * len(plane.values)
    tuned = min(samples, 2 * kind.tuning_pixels * len(plane.values)) * (1 + options.probes)
    work = (samples * tiles_in_flight(plane) + tuned) * kind.bytes_per_sample
    needed, limit = _FIXED_BYTES + files + work, memory_limit()
    if needed > limit:
        raise GsureError(
            f"restoring it needs about {needed / 2**30:.1f} GiB of memory, and "
            f"{limit / 2**30:.1f} GiB are allowed here; crop it, or use a larger machine"
        )
