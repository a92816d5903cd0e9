"""Teaching Numba the *span*: a pointer and a length, in place of its own array of seven fields.

`lean` makes spans of arrays. A span takes `[index]`, `len`, `subspan` and `prefetch`. Indexing it needs no
strides and no test for negative indices. storage.py has the Python forms.
"""

import operator
from collections.abc import Callable
from typing import NamedTuple

from llvmlite.ir import FunctionType, IntType, IRBuilder, Value, VoidType
from numba import extending, types
from numba.core.base import BaseContext
from numba.core.typing import Signature

from connectx_agent.jit.numba_internals.functions import ANY_ARGUMENTS, declare
from connectx_agent.jit.storage import lean, prefetch, subspan

_DATA, _LENGTH = 0, 1  # A span's fields.


class SpanType(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: types.Type) -> None:
        self.dtype = dtype
        super().__init__(f"Span({dtype})")


@extending.register_model(SpanType)
class _SpanModel(extending.models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: object, span: SpanType) -> None:
        super().__init__(manager, span, [("data", types.CPointer(span.dtype)), ("length", types.int64)])


class _Call(NamedTuple):
    """A call that Numba is lowering. Its first argument is a span, and its second, if any, an index."""

    context: BaseContext
    builder: IRBuilder
    signature: Signature
    arguments: list[Value]

    def item_address(self) -> Value:
        span, index, *_ = self.arguments
        return self.builder.gep(self.builder.extract_value(span, _DATA), [index], inbounds=True)


def _define(
    function: object, signature_for: Callable[[SpanType], Signature], lower: Callable[[_Call], Value]
) -> None:
    """Compile the calls of `function` whose first argument is a span."""
    declare(function, lambda span, *_: signature_for(span) if isinstance(span, SpanType) else None)
    extending.lower_builtin(function, SpanType, ANY_ARGUMENTS)(lambda *call: lower(_Call(*call)))


def _get_item(call: _Call) -> Value:
    return call.context.unpack_value(call.builder, call.signature.return_type, call.item_address())


def _set_item(call: _Call) -> None:
    call.context.pack_value(call.builder, call.signature.args[2], call.arguments[2], call.item_address())


def _length(call: _Call) -> Value:
    return call.builder.extract_value(call.arguments[0], _LENGTH)


def _subspan(call: _Call) -> Value:
    span, _, length = call.arguments
    moved = call.builder.insert_value(span, call.item_address(), _DATA)
    return call.builder.insert_value(moved, length, _LENGTH)


def _prefetch(call: _Call) -> None:
    """Emit LLVM's own prefetch of the item."""
    builder = call.builder
    pointer = IntType(8).as_pointer()
    flag = IntType(32)
    function_type = FunctionType(VoidType(), [pointer, flag, flag, flag])
    intrinsic = builder.module.declare_intrinsic("llvm.prefetch", [pointer], function_type)
    address = builder.bitcast(call.item_address(), pointer)
    builder.call(intrinsic, [address, flag(0), flag(3), flag(1)])  # To read, kept close, as data.


_define(operator.getitem, lambda span: span.dtype(span, types.int64), _get_item)
_define(operator.setitem, lambda span: types.void(span, types.int64, span.dtype), _set_item)
_define(len, types.int64, _length)
_define(subspan, lambda span: span(span, types.int64, types.int64), _subspan)
_define(prefetch, lambda span: types.void(span, types.int64), _prefetch)


def _lean_type(kind: types.Type) -> types.Type:
    """Return the type that `lean` makes of a type."""
    if isinstance(kind, types.Array) and kind.ndim == 1 and kind.layout == "C":
        return SpanType(kind.dtype)
    if isinstance(kind, types.BaseTuple):
        return types.BaseTuple.from_types(list(map(_lean_type, kind)), getattr(kind, "instance_class", None))
    return kind


def _lean_value(context: BaseContext, builder: IRBuilder, kind: types.Type, value: Value) -> Value:
    """Emit `lean(value)`."""
    lean_type = _lean_type(kind)
    if lean_type == kind:
        return value
    if isinstance(kind, types.Array):
        array = context.make_helper(builder, kind, value)
        fields = [array.data, array.nitems]
    else:
        fields = [
            _lean_value(context, builder, field, builder.extract_value(value, index))
            for index, field in enumerate(kind)
        ]
    return context.make_tuple(builder, lean_type, fields)


declare(lean, lambda kind: _lean_type(kind)(kind))
extending.lower_builtin(lean, types.Any)(
    lambda context, builder, signature, values: _lean_value(context, builder, *signature.args, *values)
)
