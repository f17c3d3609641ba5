"""The compiled forms of `prefetch` and `blend`. Importing this loads numba."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from bddfta.diagrams.jit import LANES, blend, prefetch

_Typed = tuple[Any, Callable[..., Any]]
_OPTIONS = {"_nrt": False, "forceinline": True}


def _row_address(context: Any, builder: Any, kind: Any, array: Any, row: Any) -> Any:
    view = context.make_array(kind)(context, builder, array)
    offset = builder.mul(row, builder.extract_value(view.strides, 0))
    return builder.gep(builder.bitcast(view.data, cgutils.voidptr_t), [offset])


def _typed_prefetch(typing_context: Any, array: Any, row: Any) -> _Typed:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _row_address(context, builder, array, *arguments)
        flag = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, flag(0), flag(3), flag(1)])  # for reading, into every level, as data
        return context.get_dummy_value()

    return types.void(array, types.intp), generate


def _typed_blend(typing_context: Any, slots: Any, result: Any, q: Any, high: Any, p: Any, low: Any) -> _Typed:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = ir.VectorType(ir.DoubleType(), LANES).as_pointer()
        rows = [builder.bitcast(_row_address(context, builder, slots, arguments[0], x), pointer) for x in arguments[1:]]
        a, b, c, d = (builder.load(row, align=8) for row in rows[1:])
        builder.store(builder.fadd(builder.fmul(a, b), builder.fmul(c, d)), rows[0], align=8)
        return context.get_dummy_value()

    return types.void(slots, *[types.intp] * 5), generate


_prefetch, _blend = intrinsic(_typed_prefetch), intrinsic(_typed_blend)
overload(prefetch, jit_options=_OPTIONS, strict=False)(lambda array, row: lambda array, row: _prefetch(array, row))
overload(blend, jit_options=_OPTIONS, strict=False)(
    lambda slots, result, q, high, p, low: lambda slots, result, q, high, p, low: _blend(slots, result, q, high, p, low)
)
