"""Sets of up to 128 bits. Python's integers hold them anyway; this teaches Numba to, with the same operators.

So code for a bitboard is written once, and compiled for the width of the words that it is given.
"""

import operator
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

from connectx_agent.jit.decorators import before_compiling


class Wide(int):
    """An integer that compiled code takes as 128 bits. Whatever is computed from it there is as wide."""


def _register_wide_type() -> None:
    from llvmlite import ir
    from numba import extending, types
    from numba.core.typeconv import Conversion

    double_word, word = ir.IntType(128), ir.IntType(64)

    class WideType(types.Type):  # type: ignore[misc]
        def can_convert_from(self, _: Any, other: Any) -> Any:
            return Conversion.safe if isinstance(other, types.Integer) else None

        def can_convert_to(self, _: Any, other: Any) -> Any:
            return Conversion.unsafe if other == types.boolean else None

        def unify(self, _: Any, other: Any) -> Any:
            return self if isinstance(other, types.Integer) else None

    wide = WideType("wide")
    extending.register_model(WideType)(
        lambda manager, kind: extending.models.PrimitiveModel(manager, kind, double_word)
    )
    extending.typeof_impl.register(Wide)(lambda *_: wide)
    extending.lower_cast(types.Integer, WideType)(
        lambda _, builder, __, ___, value: builder.sext(value, double_word)
    )
    extending.lower_cast(WideType, types.Boolean)(
        lambda _, builder, __, ___, value: builder.icmp_signed("!=", value, double_word(0))
    )

    @extending.unbox(WideType)  # type: ignore[untyped-decorator]
    def unbox(_: Any, number: Any, context: Any) -> Any:
        api, builder = context.pyapi, context.builder
        lowest_64 = api._get_function(ir.FunctionType(word, [api.pyobj]), "PyLong_AsUnsignedLongLongMask")
        distance = api.long_from_longlong(word(64))
        upper = api.number_rshift(number, distance)
        low, high = (builder.zext(builder.call(lowest_64, [part]), double_word) for part in (number, upper))
        api.decref(distance)
        api.decref(upper)
        return extending.NativeValue(builder.or_(low, builder.shl(high, double_word(64))))

    def define(functions: Sequence[Any], arguments: int, result: Any, emit: Callable[..., Any]) -> None:
        def typer(*kinds: Any) -> Any:
            fits = wide in kinds and all(isinstance(kind, WideType | types.Integer) for kind in kinds)
            return result(*[wide] * arguments) if fits else None

        for function in functions:
            extending.type_callable(function)(
                lambda _: (lambda a: typer(a)) if arguments == 1 else (lambda a, b: typer(a, b))
            )
            extending.lower_builtin(function, *[WideType] * arguments)(
                lambda _, builder, __, values: emit(builder, *values)
            )

    for name, method in (
        ("and", "and_"),
        ("or", "or_"),
        ("xor", "xor"),
        ("add", "add"),
        ("sub", "sub"),
        ("lshift", "shl"),
        ("rshift", "lshr"),
    ):
        functions = [getattr(operator, f"__{prefix}{name}__") for prefix in ("", "i")]
        define(functions, 2, wide, getattr(ir.IRBuilder, method))
    for function, symbol in (
        (operator.eq, "=="),
        (operator.ne, "!="),
        (operator.lt, "<"),
        (operator.gt, ">"),
    ):
        define(
            [function],
            2,
            types.boolean,
            lambda builder, a, b, symbol=symbol: builder.icmp_unsigned(symbol, a, b),
        )
    define([operator.invert], 1, wide, ir.IRBuilder.not_)
    define([operator.neg], 1, wide, ir.IRBuilder.neg)
    define(
        [bool, operator.truth],
        1,
        types.boolean,
        lambda builder, a: builder.icmp_unsigned("!=", a, double_word(0)),
    )
    define(
        [operator.not_], 1, types.boolean, lambda builder, a: builder.icmp_unsigned("==", a, double_word(0))
    )


_register_once = cache(_register_wide_type)
before_compiling(_register_once, _register_once)
