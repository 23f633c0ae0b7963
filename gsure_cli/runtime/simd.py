"""Short float32 vectors for kernels, where LLVM will not keep small matrices in registers.

LLVM lowers them to whatever the processor has. Indices are into flat float32 arrays and are
not checked: callers leave room for a whole vector.
"""

from collections.abc import Callable
from typing import Any, TypeAlias, cast

from gsure_cli.runtime.kernel_parts import Instruction

#: A vector, as kernels annotate it. It exists only in compiled code.
Vector: TypeAlias = Any
LANES = 16
TAG_MASK = 0x7FF


def _named(names: str) -> list[Callable[..., Vector]]:
    return [cast(Callable[..., Vector], Instruction(name)) for name in names.split()]


load, store = _named("load store")
#: `(image, at, width, side)`: as many lines of a patch, 4 or 8 wide, as fill a vector.
load_patch, add_patch = _named("load_patch add_patch")
#: `(matrix, spare)`: in place, for a positive definite square of vectors.
(invert,) = _named("invert")
#: A scalar, or one element of an array, in every lane.
splat, load_splat = _named("splat load_splat")
add, subtract, multiply, divide = _named("add subtract multiply divide")
minimum, maximum = _named("minimum maximum")
#: The sum of the lanes.
(total,) = _named("total")
#: The second operand's last lane, then all but the last of the first's.
(shift_in,) = _named("shift_in")
#: Alternate lanes from the operands' first halves, or from their second halves; and the reverse.
zip_low, zip_high, evens, odds = _named("zip_low zip_high evens odds")
#: Put integers in the lowest bits of floats, so that they travel through a sort.
(tagged,) = _named("tagged")
#: `(source, at, step, target, at, step)`: a square of vectors that lie `step` apart.
(transpose,) = _named("transpose")
