"""The compiled form of lanes, which jit/lanes.py describes, as LLVM vectors of words.

Four sets of one word are a vector of four. Four sets of two words are a vector of eight: the four low words,
and then the four high ones.
"""

import operator
from collections.abc import Callable, Iterable
from functools import partial

from llvmlite.ir import IntType, IRBuilder, Value, VectorType
from numba import types

from connectx_agent.jit.extensions.int128 import INT128, WORD
from connectx_agent.jit.extensions.operators import MachineType, define_operator
from connectx_agent.jit.lanes import in_lanes, merged_lanes, steps_in_lanes
from connectx_agent.jit.numba_internals.functions import emits

INT32 = IntType(32)
_LANES = MachineType("Lanes", VectorType(WORD, 4))
_WIDE_LANES = MachineType("WideLanes", VectorType(WORD, 8))
_LANES_OF = {types.int64: _LANES, INT128: _WIDE_LANES}


def pick(builder: IRBuilder, places: Iterable[int], first: Value, second: Value | None = None) -> Value:
    """Make a vector of the items at some places of a vector, or of two vectors laid end to end."""
    chosen = list(places)
    return builder.shuffle_vector(first, second or first, VectorType(INT32, len(chosen))(chosen))


def evens_and_odds(builder: IRBuilder, vector: Value) -> list[Value]:
    """Split a vector into its items at even places and those at odd ones."""
    return [pick(builder, range(start, vector.type.count, 2), vector) for start in (0, 1)]


def halves(builder: IRBuilder, vector: Value) -> list[Value]:
    half = vector.type.count // 2
    return [pick(builder, range(start, start + half), vector) for start in (0, half)]


@emits(in_lanes, _LANES_OF)
def _in_lanes(builder: IRBuilder, bits: Value) -> Value:
    if isinstance(bits.type, VectorType):
        return bits
    count = bits.type.width // 64
    words = builder.bitcast(bits, VectorType(WORD, count))
    return pick(builder, (place // 4 for place in range(4 * count)), words)


@emits(steps_in_lanes, _LANES)
def _steps_in_lanes(builder: IRBuilder, *steps: Value) -> Value:
    vector = _LANES.llvm_type(None)
    for lane, step in enumerate(steps):
        vector = builder.insert_element(vector, step, INT32(lane))
    return vector


@emits(merged_lanes, {_LANES: types.int64, _WIDE_LANES: INT128})
def _merged_lanes(builder: IRBuilder, lanes: Value) -> Value:
    for _ in range(2):  # From four lanes to two, and to one.
        lanes = builder.or_(*evens_and_odds(builder, lanes))
    return builder.bitcast(lanes, IntType(64 * lanes.type.count))


def _shift_wide_left(builder: IRBuilder, lanes: Value, steps: Value) -> Value:
    """Shift both words of each set, and carry into the high word what leaves the low one."""
    low, high = halves(builder, lanes)
    carried = builder.lshr(low, builder.sub(steps.type(64), steps))
    return pick(builder, range(8), builder.shl(low, steps), builder.or_(builder.shl(high, steps), carried))


def _shift_wide_right(builder: IRBuilder, lanes: Value, steps: Value) -> Value:
    """Shift both words of each set, and carry into the low word what leaves the high one."""
    low, high = halves(builder, lanes)
    carried = builder.shl(high, builder.sub(steps.type(64), steps))
    return pick(builder, range(8), builder.or_(builder.lshr(low, steps), carried), builder.lshr(high, steps))


def _subtract(builder: IRBuilder, left: Value, right: Value) -> Value:
    """Subtract word by word. In wide lanes, a high word then loses 1 where its low word had to borrow."""
    difference = builder.sub(left, right)
    if left.type.count == 4:
        return difference
    borrows = builder.sext(builder.icmp_unsigned("<", left, right), left.type)  # -1 or 0.
    return builder.add(difference, pick(builder, range(4, 12), left.type(None), borrows))


def _on_lanes(emit: Callable[..., Value], builder: IRBuilder, left: Value, right: Value) -> Value:
    """Apply a binary operation, after putting an operand that is a plain set in every lane."""
    return emit(builder, _in_lanes(builder, left), _in_lanes(builder, right))


_BINARY = {
    operator.and_: IRBuilder.and_,
    operator.or_: IRBuilder.or_,
    operator.xor: IRBuilder.xor,
    operator.sub: _subtract,
}
for plain, lanes in _LANES_OF.items():
    define_operator(operator.invert, lanes(lanes), IRBuilder.not_)
    for function, emit in _BINARY.items():
        for operands in ((lanes, lanes), (lanes, plain), (plain, lanes)):
            define_operator(function, lanes(*operands), partial(_on_lanes, emit))
define_operator(operator.lshift, _LANES(_LANES, _LANES), IRBuilder.shl)
define_operator(operator.rshift, _LANES(_LANES, _LANES), IRBuilder.lshr)
define_operator(operator.lshift, _WIDE_LANES(_WIDE_LANES, _LANES), _shift_wide_left)
define_operator(operator.rshift, _WIDE_LANES(_WIDE_LANES, _LANES), _shift_wide_right)
