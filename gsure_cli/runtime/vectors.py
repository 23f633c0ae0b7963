"""Element-wise arithmetic on large contiguous arrays, threaded and without temporaries."""

from collections.abc import Callable, Sequence

import numpy as np

from gsure_cli.runtime.arrays import Array, Real
from gsure_cli.runtime.compiled import kernel
from gsure_cli.runtime.threads import in_parallel

#: Shares start on fixed blocks, so a number meets the same instructions on any split.
BLOCK = 4096


def by_blocks(task: Callable[..., None], *arrays: Array, numbers: Sequence[float] = ()) -> None:
    """Call the kernel `task(start, stop, *arrays, *numbers)` on the flat arrays' blocks."""
    if any(each.size != arrays[0].size for each in arrays):  # kernels check no index
        raise ValueError(f"the shapes {[each.shape for each in arrays]} differ in size")
    flat = (each.reshape(-1, copy=False) for each in arrays)
    in_parallel(
        task, -(-arrays[0].size // BLOCK), arrays[0].size // 2, *flat, *map(np.float32, numbers)
    )


def summed_by_blocks(
    task: Callable[..., None], count: int, *arrays: Array, numbers: Sequence[float] = ()
) -> list[float]:
    """The same for `task(start, stop, sums, ...)`, which gives `count` sums for each block."""
    sums = np.empty((-(-arrays[0].size // BLOCK), count))
    by_blocks(lambda start, stop, *rest: task(start, stop, sums, *rest), *arrays, numbers=numbers)
    return list(map(float, sums.sum(axis=0)))


def add_scaled(target: Array, factor: float, source: Array) -> None:
    """`target += factor * source`, for float32 or complex64."""
    flat_target, flat_source = (array.view(np.float32).reshape(-1) for array in (target, source))
    blocks = -(-len(flat_target) // BLOCK)
    work = len(flat_target) // 4
    in_parallel(_add_scaled, blocks, work, flat_target, np.float32(factor), flat_source)


def dot(a: Real, b: Real) -> float:
    return _dot(a.ravel(), b.ravel())


def energy(array: Array) -> float:
    """The sum of squares, accumulated in double precision."""
    axes = list(range(array.ndim))
    return float(np.einsum(array, axes, array, axes, [], dtype=np.float64))


@kernel
def _add_scaled(start: int, stop: int, target: Real, factor: np.float32, source: Real) -> None:
    share = slice(start * BLOCK, stop * BLOCK)
    to, added = target[share], source[share]
    for i in range(len(to)):
        to[i] += factor * added[i]


@kernel
def _dot(a: Real, b: Real) -> float:
    total = 0.0
    for i in range(len(a)):
        total += float(a[i] * b[i])
    return total
