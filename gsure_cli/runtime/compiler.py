"""From a kernel's Python to an LLVM module that needs nothing of Numba to run."""

from collections.abc import Sequence
from types import FunctionType
from typing import Any

import numba
from llvmlite import binding
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from gsure_cli.runtime.jit import SETTINGS, jitted
from gsure_cli.runtime.kernel_parts import Kind
from gsure_cli.runtime.machine import ENTRY

# No allocation and no calls from Python, both of which need Numba's run time.
_ALONE = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def compile_kernel(function: FunctionType, kinds: Sequence[Kind]) -> Any:
    body, unpack = jitted(function, True, *_ALONE.items()), _unpacker(kinds)
    entry = numba.njit(**SETTINGS, **_ALONE)(lambda packed: body(*unpack(packed)))
    entry.compile(signature := (types.CPointer(types.int64),))
    module = binding.parse_assembly(entry.inspect_llvm(signature))
    module.get_function(entry.overloads[signature].fndesc.mangled_name).name = ENTRY
    for each in module.functions:
        if each.is_declaration and not each.name.startswith("llvm."):
            raise TypeError(f"{function.__name__} calls {each.name}, which later runs would lack")
    return module


def _unpacker(kinds: Sequence[Kind]) -> Any:
    """It reads the arguments as `Kernel` packs them."""
    scalars = [numba.from_dtype(dtype) for dtype, _ in kinds]
    members = [
        types.Array(scalar, axes, "C") if axes else scalar
        for scalar, (_, axes) in zip(scalars, kinds, strict=True)
    ]

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        words = iter(range(sum(1 + axes for _, axes in kinds)))

        def take(kind: Any) -> Any:
            word = cgutils.gep(builder, arguments[0], next(words))
            return builder.load(builder.bitcast(word, context.get_value_type(kind).as_pointer()))

        def array_of(kind: Any) -> Any:
            data, shape = take(types.CPointer(kind.dtype)), []
            shape += [take(types.intp) for _ in range(kind.ndim)]
            strides = [cgutils.intp_t(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
            for length in reversed(shape[1:]):
                strides.insert(0, builder.mul(strides[0], length))
            array = context.make_array(kind)(context, builder)
            context.populate_array(
                array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
            )
            return array._getvalue()

        values = [(array_of if isinstance(each, types.Array) else take)(each) for each in members]
        return context.make_tuple(builder, signature.return_type, values)

    return intrinsic(lambda _, packed: (types.BaseTuple.from_types(members)(packed), emit))
