"""Lean arrays for compiled code: a pointer and a length in place of Numba's seven-field array.

A kernel calls `lean` on its arguments. Indexing then needs no strides and no test for negative indices.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeVar

from connectx_agent.jit.backend import before_compiling
from connectx_agent.jit.numba_internals.helper_functions import declare

Value = TypeVar("Value")


def lean(value: Value) -> Value:
    """Turn a flat array, or every one inside a NamedTuple, into a span. It supports `[i]` and `len` only."""
    return value


def subspan(span: Value, start: int, length: int) -> Value:
    """Get a window that shares the span's memory. Interpreted, that takes a NumPy array."""
    return span[start : start + length]  # type: ignore[index, no-any-return]


def prefetch(span: Any, index: int) -> None:
    """Start loading `span[index]` into the processor's cache."""


def _register_spans() -> None:
    from llvmlite import ir
    from numba import extending, types

    class Span(types.Type):  # type: ignore[misc]
        def __init__(self, dtype: Any) -> None:
            self.dtype = dtype
            super().__init__(f"Span({dtype})")

    @extending.register_model(Span)
    class SpanModel(extending.models.StructModel):  # type: ignore[misc]
        def __init__(self, manager: Any, span: Span) -> None:
            super().__init__(manager, span, [("data", types.CPointer(span.dtype)), ("length", types.int64)])

    def builtin(function: Any, signature_for: Any) -> Callable[[Any], Any]:
        """Register the decorated emitter for calls of `function` on a span."""
        declare(function, lambda *a: signature_for(*a) if a and isinstance(a[0], Span) else None)
        register: Callable[[Any], Any] = extending.lower_builtin(function, Span, types.VarArg(types.Any))
        return register

    def address(builder: Any, arguments: Any) -> Any:
        return builder.gep(builder.extract_value(arguments[0], 0), [arguments[1]], inbounds=True)

    @builtin(operator.getitem, lambda span, _: span.dtype(span, types.int64))
    def get_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.unpack_value(builder, signature.return_type, address(builder, arguments))

    @builtin(operator.setitem, lambda span, *_: types.void(span, types.int64, span.dtype))
    def set_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        context.pack_value(builder, signature.args[2], arguments[2], address(builder, arguments))
        return context.get_dummy_value()

    @builtin(len, lambda span: types.int64(span))
    def length(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_value(arguments[0], 1)

    @builtin(subspan, lambda span, *_: span(span, types.int64, types.int64))
    def window(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        moved = builder.insert_value(arguments[0], address(builder, arguments), 0)
        return builder.insert_value(moved, arguments[2], 1)

    @builtin(prefetch, lambda span, _: types.void(span, types.int64))
    def load_ahead(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        function_type = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], function_type)
        where = builder.bitcast(address(builder, arguments), pointer)
        builder.call(function, [where, flag(0), flag(3), flag(1)])  # Read, keep close, data cache.
        return context.get_dummy_value()

    def lean_type(kind: Any) -> Any:
        if isinstance(kind, types.Array) and kind.ndim == 1 and kind.layout == "C":
            return Span(kind.dtype)
        if isinstance(kind, types.BaseNamedTuple):
            return types.BaseTuple.from_types([lean_type(field) for field in kind], kind.instance_class)
        return kind

    def lean_value(context: Any, builder: Any, kind: Any, value: Any) -> Any:
        if lean_type(kind) == kind:
            return value
        if isinstance(kind, types.Array):
            array = context.make_array(kind)(context, builder, value)
            span = context.make_helper(builder, lean_type(kind))
            span.data, span.length = array.data, array.nitems
            return span._getvalue()
        fields = [
            lean_value(context, builder, t, builder.extract_value(value, i)) for i, t in enumerate(kind)
        ]
        return context.make_tuple(builder, lean_type(kind), fields)

    declare(lean, lambda kind: lean_type(kind)(kind))
    extending.lower_builtin(lean, types.Any)(
        lambda c, b, signature, a: lean_value(c, b, signature.args[0], a[0])
    )


before_compiling(_register_spans)
