"""The vector instructions of `simd.py`, in LLVM's terms."""

from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from gsure_cli.runtime.simd import LANES, TAG_MASK


class _VectorType(types.Type):  # type: ignore[misc]
    pass


class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: _VectorType) -> None:
        super().__init__(manager, vector, _FLOATS)


register_model(_VectorType)(_VectorModel)
_FULL, _FLOATS = _VectorType("vector"), ir.VectorType(ir.FloatType(), LANES)
_INTEGERS = ir.VectorType(cgutils.int32_t, LANES)
_FUSED = ("contract",)
_ZIPS = [[start + n // 2 + n % 2 * LANES for n in range(LANES)] for start in (0, LANES // 2)]


def _pointer(
    context: Any, builder: Any, signature: Any, arguments: Any, kind: Any = _FLOATS
) -> Any:
    """To the index that follows an array."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), kind.as_pointer())


def _lanes(numbers: Iterable[int]) -> Any:
    listed = list(numbers)
    return ir.Constant(ir.VectorType(cgutils.int32_t, len(listed)), listed)


def _load(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, arguments), align=4)

    return _FULL(array, types.intp), emit


def _store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _pointer(context, builder, signature, arguments), align=4)

    return types.void(array, types.intp, vector), emit


def _for_each_side(
    context: Any, builder: Any, signature: Any, arguments: Any, emit: Callable[[int, Any], None]
) -> None:
    """Call `emit(side, pointers to the lines)` in a branch for each side of a patch."""
    array, at, width, given = arguments[:4]
    with builder.if_else(builder.icmp_signed("==", given, given.type(4))) as branches:
        for side, branch in zip((4, 8), branches, strict=True):
            with branch:
                kind = ir.VectorType(ir.FloatType(), side)
                rows = (
                    builder.add(at, builder.mul(width, width.type(n))) for n in range(LANES // side)
                )
                emit(side, [_pointer(context, builder, signature, (array, n), kind) for n in rows])


def _load_patch(_: Any, array: Any, at: Any, width: Any, side: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = cgutils.alloca_once(builder, _FLOATS)

        def join(side: int, lines: list[Any]) -> None:
            parts = [builder.load(line, align=4) for line in lines]
            while len(parts) > 1:
                both = _lanes(range(2 * parts[0].type.count))
                parts = [
                    builder.shuffle_vector(*parts[n : n + 2], both) for n in range(0, len(parts), 2)
                ]
            builder.store(parts[0], result)

        _for_each_side(context, builder, signature, arguments, join)
        return builder.load(result)

    return _FULL(array, types.intp, types.intp, types.intp), emit


def _add_patch(_: Any, array: Any, at: Any, width: Any, side: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def split(side: int, lines: list[Any]) -> None:
            for n, line in enumerate(lines):
                own = _lanes(range(n * side, (n + 1) * side))
                part = builder.shuffle_vector(arguments[4], arguments[4], own)
                builder.store(builder.fadd(builder.load(line, align=4), part), line, align=4)

        _for_each_side(context, builder, signature, arguments, split)

    return types.void(array, types.intp, types.intp, types.intp, _FULL), emit


def _invert(_: Any, matrix: Any, spare: Any) -> Any:
    """Gauss-Jordan, in registers. The pivot's column is read from its row, but for the sign."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def place(array: int, index: int, kind: Any = _FLOATS) -> Any:
            return _pointer(
                context, builder, signature, (arguments[array], cgutils.intp_t(index)), kind
            )

        def replacing(lane: int, vector: Any, number: float) -> Any:
            lanes = _lanes(n + LANES * (n == lane) for n in range(LANES))
            return builder.shuffle_vector(vector, ir.Constant(_FLOATS, [number] * LANES), lanes)

        rows = [builder.load(place(0, n * LANES), align=4) for n in range(LANES)]
        for pivot in range(LANES):
            builder.store(own := rows[pivot], place(1, pivot * LANES), align=4)
            diagonal = builder.extract_element(own, cgutils.int32_t(pivot))
            reciprocal = _broadcast(builder, builder.fdiv(ir.FloatType()(1), diagonal))
            rows[pivot] = builder.fmul(replacing(pivot, own, 1), reciprocal)
            for n in (each % LANES for each in range(pivot + 1, pivot + LANES)):
                factor = builder.load_atomic(
                    place(1, pivot * LANES + n, ir.FloatType()), "monotonic", 4
                )
                taken = builder.fmul(_broadcast(builder, factor), rows[pivot], flags=_FUSED)
                combine = builder.fsub if n > pivot else builder.fadd
                rows[n] = combine(replacing(pivot, rows[n], 0), taken, flags=_FUSED)
        for n, row in enumerate(rows):
            builder.store(row, place(0, n * LANES), align=4)

    return types.void(matrix, spare), emit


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
        scalar = builder.load(_pointer(context, builder, signature, arguments, ir.FloatType()))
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


def _total(_: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums = arguments[0]
        for bit in reversed(range(LANES.bit_length() - 1)):
            partners = ir.Constant(_INTEGERS, [lane ^ 1 << bit for lane in range(LANES)])
            sums = builder.fadd(sums, builder.shuffle_vector(sums, sums, partners))
        return builder.extract_element(sums, cgutils.int32_t(0))

    return types.float32(_FULL), emit


def _transpose(
    _: Any, source: Any, at: Any, step: Any, target: Any, target_at: Any, target_step: Any
) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def places(array: Any, first: Any, stride: Any) -> list[Any]:
            rows = (builder.add(first, builder.mul(stride, stride.type(n))) for n in range(LANES))
            return [_pointer(context, builder, signature, (array, row)) for row in rows]

        rows = [builder.load(place, align=4) for place in places(*arguments[:3])]
        # Each riffle rotates an entry's 8-bit index by one bit; four swap row and column.
        for _ in range(4):
            rows = [
                builder.shuffle_vector(upper, lower, ir.Constant(_INTEGERS, lanes))
                for upper, lower in zip(rows, rows[LANES // 2 :], strict=False)
                for lanes in _ZIPS
            ]
        for row, place in zip(rows, places(*arguments[3:]), strict=True):
            builder.store(row, place, align=4)

    return types.void(source, types.intp, types.intp, target, types.intp, types.intp), emit


def _intrinsic(definition: Any) -> Callable[..., Any]:
    compiled: Callable[..., Any] = intrinsic(definition)
    return compiled


load_patch, add_patch, invert = map(_intrinsic, (_load_patch, _add_patch, _invert))
load, store, splat, load_splat = map(_intrinsic, (_load, _store, _splat, _load_splat))
add, subtract, multiply, divide = map(_arithmetic, ("fadd", "fsub", "fmul", "fdiv"))
minimum, maximum = _extreme("<"), _extreme(">")
shift_in = _shuffler([2 * LANES - 1, *range(LANES - 1)])
zip_low, zip_high = map(_shuffler, _ZIPS)
evens, odds = (_shuffler(list(range(first, 2 * LANES, 2))) for first in (0, 1))
tagged, total, transpose = map(_intrinsic, (_tagged, _total, _transpose))
