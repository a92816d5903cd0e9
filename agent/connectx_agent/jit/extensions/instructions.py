"""The compiled forms of bits.py, atomics.py, `copy_bytes` and `call_native`.

Each emitter is named after the function that it compiles, whose docstring says what it does.
"""

import math

from llvmlite.ir import DoubleType, FunctionType, IntType, IRBuilder, Value, VectorType, VoidType
from numba import types
from numba.core.cgutils import false_bit, raw_memcpy

from connectx_agent.jit.atomics import add_shared, exchange_shared, load_shared, memory_fence, store_shared
from connectx_agent.jit.bits import (
    LOW_63_BITS,
    bit_length,
    count_bits,
    high_word,
    join_words,
    keep_branch,
    low_word,
    lowest_bit_index,
    ordered_word,
    without_lowest_bit,
    word_count,
    wrapping_multiply,
)
from connectx_agent.jit.extensions.int128 import INT128, WORD, join_halves
from connectx_agent.jit.native import call_native
from connectx_agent.jit.numba_internals.functions import emits
from connectx_agent.jit.storage import copy_bytes

_SAME_WIDTH = {types.int64: types.int64, INT128: INT128}


@emits(count_bits)
def _count_bits(builder: IRBuilder, bits: Value) -> Value:
    if isinstance(bits.type, VectorType):  # Of lanes, it counts them all.
        bits = builder.bitcast(bits, IntType(64 * bits.type.count))
    return builder.trunc(builder.ctpop(bits), WORD)


@emits(lowest_bit_index)
def _lowest_bit_index(builder: IRBuilder, bits: Value) -> Value:
    return builder.trunc(builder.cttz(bits, false_bit), WORD)


@emits(without_lowest_bit)
def _without_lowest_bit(builder: IRBuilder, word: Value) -> Value:
    return builder.and_(word, builder.sub(word, WORD(1)))


@emits(bit_length)
def _bit_length(builder: IRBuilder, word: Value) -> Value:
    return builder.sub(WORD(64), builder.ctlz(word, false_bit))


@emits(wrapping_multiply)
def _wrapping_multiply(builder: IRBuilder, left: Value, right: Value) -> Value:
    return builder.and_(builder.mul(left, right), WORD(LOW_63_BITS))


@emits(ordered_word)
def _ordered_word(builder: IRBuilder, size: Value) -> Value:
    return builder.bitcast(size, WORD)


@emits(keep_branch, _SAME_WIDTH)
def _keep_branch(builder: IRBuilder, bits: Value) -> Value:
    side_effect = builder.module.declare_intrinsic("llvm.sideeffect", (), FunctionType(VoidType(), ()))
    builder.call(side_effect, ())
    return bits


@emits(low_word)
def _low_word(builder: IRBuilder, bits: Value) -> Value:
    return builder.trunc(bits, WORD)


@emits(high_word)
def _high_word(builder: IRBuilder, bits: Value) -> Value:
    if bits.type == WORD:
        return WORD(0)
    return builder.trunc(builder.lshr(bits, bits.type(64)), WORD)


@emits(join_words, _SAME_WIDTH)
def _join_words(builder: IRBuilder, cells: Value, low: Value, high: Value) -> Value:
    return low if cells.type == WORD else join_halves(builder, low, high)


@emits(word_count)
def _word_count(builder: IRBuilder, cells: Value) -> Value:
    return WORD(cells.type.width // 64)


@emits(load_shared)
def _load_shared(builder: IRBuilder, array: Value, index: Value) -> Value:
    return builder.load_atomic(builder.gep(array, [index]), "monotonic", align=8)


@emits(store_shared, types.void)
def _store_shared(builder: IRBuilder, array: Value, index: Value, word: Value) -> None:
    builder.store_atomic(word, builder.gep(array, [index]), "monotonic", align=8)


@emits(add_shared)
def _add_shared(builder: IRBuilder, array: Value, index: Value, word: Value) -> Value:
    return builder.atomic_rmw("add", builder.gep(array, [index]), word, "monotonic")


@emits(exchange_shared)
def _exchange_shared(builder: IRBuilder, array: Value, index: Value, word: Value) -> Value:
    return builder.atomic_rmw("xchg", builder.gep(array, [index]), word, "acq_rel")


@emits(memory_fence, types.void)
def _memory_fence(builder: IRBuilder) -> None:
    builder.fence("acq_rel")


@emits(copy_bytes, types.void)
def _copy_bytes(builder: IRBuilder, target: Value, source: Value, count: Value) -> None:
    raw_memcpy(builder, target, source, count, 1)


@emits(call_native, types.float64)
def _call_native(builder: IRBuilder, address: Value, *values: Value) -> Value:
    """Call as Numba does: a status comes back, and the result and any exception go where two pointers say."""
    number = DoubleType()
    status = IntType(32)
    with builder.goto_entry_block():
        result = builder.alloca(number)
        exception = builder.alloca(WORD)
    arguments = [result, exception, *values]
    function_type = FunctionType(status, [each.type for each in arguments])
    returned = builder.call(builder.inttoptr(address, function_type.as_pointer()), arguments)
    has_succeeded = builder.icmp_signed("==", returned, status(0))
    return builder.select(has_succeeded, builder.load(result), number(math.nan))
