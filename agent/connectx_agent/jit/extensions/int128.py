"""Sets of up to 128 bits. Python's integers hold them anyway; this teaches Numba to, with the same operators.

So code for a bitboard is written once, and compiled for the width of the words that it is given.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

from connectx_agent.jit.backend import before_compiling
from connectx_agent.jit.extensions.operators import define_operator, define_type

_ARITHMETIC = {
    "and": "and_",
    "or": "or_",
    "xor": "xor",
    "add": "add",
    "sub": "sub",
    "lshift": "shl",
    "rshift": "lshr",
}
_COMPARISONS = {"eq": "==", "ne": "!=", "lt": "<", "gt": ">"}


class Int128(int):
    """An integer that compiled code takes as 128 bits. Whatever is computed from it there is as wide."""


def _unbox(_: Any, number: Any, context: Any) -> Any:
    from llvmlite import ir
    from numba import extending

    api, builder, word, double_word = context.pyapi, context.builder, ir.IntType(64), ir.IntType(128)
    lowest_64 = builder.module.globals.get("PyLong_AsUnsignedLongLongMask") or ir.Function(
        builder.module, ir.FunctionType(word, [api.pyobj]), "PyLong_AsUnsignedLongLongMask"
    )
    distance = api.long_from_longlong(word(64))
    upper = api.number_rshift(number, distance)
    low, high = (builder.zext(builder.call(lowest_64, [part]), double_word) for part in (number, upper))
    api.decref(distance)
    api.decref(upper)
    return extending.NativeValue(builder.or_(low, builder.shl(high, double_word(64))))


@cache
def int128_type() -> Any:
    from llvmlite import ir
    from numba import extending, types
    from numba.core.typeconv import Conversion

    double_word = ir.IntType(128)
    wide = define_type(
        "Int128",
        double_word,
        can_convert_from=lambda _, __, other: Conversion.safe if isinstance(other, types.Integer) else None,
        unify=lambda own, _, other: own if isinstance(other, types.Integer) else None,
    )

    def compared(symbol: str, builder: Any, left: Any, right: Any = None) -> Any:
        return builder.icmp_unsigned(symbol, left, right or double_word(0))

    def define(name: str, arguments: int, result: Any, emit: Callable[..., Any]) -> None:
        def signature_for(*kinds: Any) -> Any:
            fits = wide in kinds and all(kind == wide or isinstance(kind, types.Integer) for kind in kinds)
            return result(*[wide] * arguments) if fits else None

        define_operator(name, signature_for, [wide] * arguments, emit)

    extending.typeof_impl.register(Int128)(lambda *_: wide)
    extending.unbox(type(wide))(_unbox)
    extending.lower_cast(types.Integer, wide)(
        lambda _, builder, __, ___, value: builder.sext(value, double_word)
    )
    for name, method in _ARITHMETIC.items():
        define(name, 2, wide, getattr(ir.IRBuilder, method))
    for name, symbol in _COMPARISONS.items():
        define(name, 2, types.boolean, partial(compared, symbol))
    define("invert", 1, wide, ir.IRBuilder.not_)
    define("neg", 1, wide, ir.IRBuilder.neg)
    define("bool", 1, types.boolean, partial(compared, "!="))
    define("not", 1, types.boolean, partial(compared, "=="))
    return wide


before_compiling(int128_type)
