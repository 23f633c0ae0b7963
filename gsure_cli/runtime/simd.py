"""Short float32 vectors for kernels, where LLVM will not keep small matrices in registers.

LLVM lowers them to whatever the processor has. Indices are into flat float32 arrays and are
not checked: callers leave room for a whole vector.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

#: A vector, as kernels annotate it. It exists only in compiled code.
Vector: TypeAlias = Any
LANES = 16
#: Enough for one row of a patch.
ROW_LANES = 8
TAG_MASK = 0x7FF


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        super().__init__(f"float32x{lanes}")


class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: _VectorType) -> None:
        super().__init__(manager, vector, ir.VectorType(ir.FloatType(), vector.lanes))


register_model(_VectorType)(_VectorModel)
_FULL, _ROW = _VectorType(LANES), _VectorType(ROW_LANES)
_INTEGERS = ir.VectorType(cgutils.int32_t, LANES)
_FUSED = ("contract",)


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any, vector: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    element = builder.gep(data, [arguments[1]])
    return builder.bitcast(element, context.get_value_type(vector).as_pointer())


def _loader(vector: _VectorType) -> Callable[..., Any]:
    def load(_: Any, array: Any, index: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.load(_pointer(context, builder, signature, arguments, vector), align=4)

        return vector(array, types.intp), emit

    return _intrinsic(load)


def _store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(
            arguments[2], _pointer(context, builder, signature, arguments, vector), align=4
        )

    return types.void(array, types.intp, vector), emit


def _broadcast(builder: Any, scalar: Any) -> Any:
    empty = ir.Constant(ir.VectorType(ir.FloatType(), LANES), None)
    first = builder.insert_element(empty, scalar, cgutils.int32_t(0))
    return builder.shuffle_vector(first, empty, ir.Constant(_INTEGERS, None))


def _splat(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _broadcast(builder, arguments[0])

    return _FULL(types.float32), emit


def _load_splat(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        scalar = builder.load(_pointer(context, builder, signature, arguments, types.float32))
        return _broadcast(builder, scalar)

    return _FULL(array, types.intp), emit


def _arithmetic(instruction: str) -> Callable[..., Any]:
    def operate(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments, flags=_FUSED)

        return left(left, right), emit

    return _intrinsic(operate)


def _extreme(comparison: str) -> Callable[..., Any]:
    def pick(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.select(builder.fcmp_ordered(comparison, *arguments), *arguments)

        return left(left, right), emit

    return _intrinsic(pick)


def _shuffler(lanes: list[int]) -> Callable[..., Any]:
    """Lanes are numbered through both operands."""

    def shuffle(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.shuffle_vector(*arguments, ir.Constant(_INTEGERS, lanes))

        return _FULL(_FULL, _FULL), emit

    return _intrinsic(shuffle)


def _tagged(_: Any, values: Any, tags: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits, low_bits = (builder.bitcast(argument, _INTEGERS) for argument in arguments)
        cleared = builder.and_(bits, ir.Constant(_INTEGERS, [~TAG_MASK] * LANES))
        return builder.bitcast(builder.or_(cleared, low_bits), arguments[0].type)

    return _FULL(_FULL, _FULL), emit


def _intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    compiled: Callable[..., Any] = intrinsic(definition)
    return compiled


load, load_row, store = _loader(_FULL), _loader(_ROW), _intrinsic(_store)
#: A scalar, or one element of an array, in every lane.
splat, load_splat = _intrinsic(_splat), _intrinsic(_load_splat)
add, subtract, multiply, divide = map(_arithmetic, ("fadd", "fsub", "fmul", "fdiv"))
minimum, maximum = _extreme("<"), _extreme(">")
#: The second operand's last lane, then all but the last of the first's.
shift_in = _shuffler([2 * LANES - 1, *range(LANES - 1)])
#: Alternate lanes from the operands' first halves, or from their second halves.
zip_low, zip_high = (
    _shuffler([start + lane // 2 + lane % 2 * LANES for lane in range(LANES)])
    for start in (0, LANES // 2)
)
#: Put integers in the lowest bits of floats, so that they travel through a sort.
tagged = _intrinsic(_tagged)
