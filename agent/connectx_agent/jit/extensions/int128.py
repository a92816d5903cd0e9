"""Teaching Numba `Int128`: taking one from Python, mixing it with words, and its operators.

It is unsigned: a right shift fills with zeros, and comparisons see no sign.
"""

import operator
from functools import partial

from llvmlite.ir import FunctionType, IntType, IRBuilder, Value
from numba import extending, types
from numba.core.cgutils import get_or_insert_function
from numba.core.pythonapi import _UnboxContext
from numba.core.typeconv import Conversion

from connectx_agent.jit.extensions.operators import MachineType, define_operator
from connectx_agent.jit.int128 import Int128  # Pickles of release 0.5 look for it here.

WORD = IntType(64)
DOUBLE_WORD = IntType(128)


class Int128Type(MachineType):
    """Where an integer meets one, in an operation or a variable, the integer is widened."""

    def can_convert_from(self, _: object, other: types.Type) -> Conversion | None:
        return Conversion.safe if isinstance(other, types.Integer) else None

    def unify(self, _: object, other: types.Type) -> "Int128Type | None":
        return self if isinstance(other, types.Integer) else None


INT128 = Int128Type("Int128", DOUBLE_WORD)


def join_halves(builder: IRBuilder, low: Value, high: Value) -> Value:
    """Make 128 bits of two words."""
    low = builder.zext(low, DOUBLE_WORD)
    high = builder.zext(high, DOUBLE_WORD)
    return builder.or_(low, builder.shl(high, DOUBLE_WORD(64)))


@extending.unbox(Int128Type)  # type: ignore[untyped-decorator]
def _unbox(_: Int128Type, number: Value, context: _UnboxContext) -> extending.NativeValue:
    """Read Python's integer as `number & mask` and `(number >> 64) & mask`, through Python's C interface."""
    api, builder = context.pyapi, context.builder
    takes_object = FunctionType(WORD, [api.pyobj])
    lowest_64 = get_or_insert_function(builder.module, takes_object, "PyLong_AsUnsignedLongLongMask")
    distance = api.long_from_longlong(WORD(64))
    upper = api.number_rshift(number, distance)
    value = join_halves(builder, builder.call(lowest_64, [number]), builder.call(lowest_64, [upper]))
    api.decref(distance)
    api.decref(upper)
    return extending.NativeValue(value)


def _compare(symbol: str, builder: IRBuilder, left: Value, right: Value | None = None) -> Value:
    """Compare two values, or one with 0."""
    return builder.icmp_unsigned(symbol, left, right or DOUBLE_WORD(0))


extending.typeof_impl.register(Int128)(lambda *_: INT128)
extending.lower_cast(types.Integer, INT128)(lambda _, builder, __, ___, word: builder.sext(word, DOUBLE_WORD))

_ARITHMETIC = INT128(INT128, INT128)
define_operator(operator.and_, _ARITHMETIC, IRBuilder.and_)
define_operator(operator.or_, _ARITHMETIC, IRBuilder.or_)
define_operator(operator.xor, _ARITHMETIC, IRBuilder.xor)
define_operator(operator.add, _ARITHMETIC, IRBuilder.add)
define_operator(operator.sub, _ARITHMETIC, IRBuilder.sub)
define_operator(operator.lshift, _ARITHMETIC, IRBuilder.shl)
define_operator(operator.rshift, _ARITHMETIC, IRBuilder.lshr)
define_operator(operator.invert, INT128(INT128), IRBuilder.not_)
define_operator(operator.neg, INT128(INT128), IRBuilder.neg)

for comparison, symbol in {operator.eq: "==", operator.ne: "!=", operator.lt: "<", operator.gt: ">"}.items():
    define_operator(comparison, types.boolean(INT128, INT128), partial(_compare, symbol))
for test, symbol in {bool: "!=", operator.truth: "!=", operator.not_: "=="}.items():
    define_operator(test, types.boolean(INT128), partial(_compare, symbol))
