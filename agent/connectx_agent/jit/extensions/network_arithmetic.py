"""The compiled forms of jit/network_arithmetic.py, whose docstrings say what each computes.

They work on wide vectors of 16-bit integers. LLVM splits those into whatever the processor has, so nothing
here is particular to x86. A `with _loop(...)` emits a loop, whereas a Python `for` repeats its instructions.
"""

from contextlib import AbstractContextManager

from llvmlite.ir import IRBuilder, Value, VectorType
from numba import types
from numba.core.cgutils import alloca_once_value, false_bit, for_range_slice

from connectx_agent.jit.extensions.int128 import WORD
from connectx_agent.jit.extensions.lanes import INT32, evens_and_odds, halves, pick
from connectx_agent.jit.network_arithmetic import (
    ACTIVATION_TOP,
    INPUT_LANES,
    OUTPUT_GROUP,
    ROW_LANES,
    SPARSE_OUTPUTS,
    multiply_dense,
    multiply_sparse,
    update_sums,
)
from connectx_agent.jit.numba_internals.functions import emits

_ZERO = WORD(0)
# The order in which the processor interleaves two rows without moving anything between vector halves.
_OUTPUT_ORDER = [
    block + quarter + place
    for block in range(0, SPARSE_OUTPUTS, 16)
    for quarter in (0, 8, 4, 12)
    for place in range(4)
]


def _loop(builder: IRBuilder, start: Value, stop: Value, step: int) -> AbstractContextManager[Value]:
    """Emit `for index in range(start, stop, step)`. The `with` gets the index and the count of rounds."""
    return for_range_slice(builder, start, stop, WORD(step))  # type: ignore[no-any-return]


def _vector_at(builder: IRBuilder, array: Value, offset: Value, count: int) -> Value:
    """Point to `array[offset : offset + count]` as one vector."""
    return builder.bitcast(builder.gep(array, [offset]), VectorType(array.type.pointee, count).as_pointer())


def _load(builder: IRBuilder, array: Value, offset: Value, count: int) -> Value:
    return builder.load(_vector_at(builder, array, offset, count), align=2)


def _store(builder: IRBuilder, array: Value, offset: Value, vector: Value) -> None:
    builder.store(vector, _vector_at(builder, array, offset, vector.type.count), align=2)


def _add_products(builder: IRBuilder, total: Value, left: Value, right: Value) -> None:
    """Multiply two vectors in 32 bits, and add each two neighbours to the variable `total`.

    The processor has one instruction for the products and their sums in pairs.
    """
    wide = VectorType(INT32, left.type.count)
    products = builder.mul(builder.sext(left, wide), builder.sext(right, wide))
    pairs = builder.add(*evens_and_odds(builder, products))
    builder.store(builder.add(builder.load(total), pairs), total)


@emits(update_sums, types.void)
def _update_sums(builder: IRBuilder, *arguments: Value) -> None:
    """Take ROW_LANES sums at a time, which stay in registers while all rows are added and subtracted."""
    sums, clipped, matrix, rows, added, changed, width = arguments
    with _loop(builder, _ZERO, width, ROW_LANES) as (lane, _):
        total = alloca_once_value(builder, _load(builder, sums, lane, ROW_LANES))
        for start, stop, combine in ((_ZERO, added, builder.add), (added, changed, builder.sub)):
            with _loop(builder, start, stop, 1) as (index, _):
                row_start = builder.mul(builder.load(builder.gep(rows, [index])), width)
                row = _load(builder, matrix, builder.add(row_start, lane), ROW_LANES)
                builder.store(combine(builder.load(total), row), total)
        vector = builder.load(total)
        _store(builder, sums, lane, vector)
        for comparison, bound in (("<", 0), (">", ACTIVATION_TOP)):
            limit = vector.type(bound)
            vector = builder.select(builder.icmp_signed(comparison, vector, limit), limit, vector)
        _store(builder, clipped, lane, vector)


@emits(multiply_dense, types.void)
def _multiply_dense(builder: IRBuilder, *arguments: Value) -> None:
    """Take a group of outputs at a time, which share each load of the inputs."""
    results, matrix, inputs, outputs, length = arguments
    zeros = VectorType(INT32, INPUT_LANES // 2)(None)
    with _loop(builder, _ZERO, outputs, OUTPUT_GROUP) as (first, _):
        group = [builder.add(first, WORD(index)) for index in range(OUTPUT_GROUP)]
        totals = {output: alloca_once_value(builder, zeros) for output in group}
        with _loop(builder, _ZERO, length, INPUT_LANES) as (lane, _):
            values = _load(builder, inputs, lane, INPUT_LANES)
            for output, total in totals.items():
                offset = builder.add(builder.mul(output, length), lane)
                _add_products(builder, total, values, _load(builder, matrix, offset, INPUT_LANES))
        for output, total in totals.items():
            vector = builder.load(total)
            while vector.type.count > 1:
                vector = builder.add(*halves(builder, vector))
            builder.store(builder.extract_element(vector, INT32(0)), builder.gep(results, [output]))


@emits(multiply_sparse, types.void)
def _multiply_sparse(builder: IRBuilder, results: Value, matrix: Value, inputs: Value, length: Value) -> None:
    """Find the inputs above 0 as a mask, 64 at a time, and add the rows of two such inputs at once."""
    total = alloca_once_value(builder, VectorType(INT32, SPARSE_OUTPUTS)(None))
    interleaved = [output + row for output in _OUTPUT_ORDER for row in (0, SPARSE_OUTPUTS)]
    with _loop(builder, _ZERO, length, 64) as (start, _):
        values = _load(builder, inputs, start, 64)
        mask = builder.bitcast(builder.icmp_signed(">", values, values.type(None)), WORD)
        remaining = alloca_once_value(builder, mask)
        with _loop(builder, _ZERO, builder.ctpop(mask), 2):
            rows = []
            pair = VectorType(inputs.type.pointee, 2)(None)
            for place in range(2):
                index, value = _take_input(builder, inputs, start, remaining)
                pair = builder.insert_element(pair, value, INT32(place))
                rows.append(_load(builder, matrix, builder.mul(index, WORD(SPARSE_OUTPUTS)), SPARSE_OUTPUTS))
            weights = pick(builder, interleaved, *rows)
            _add_products(builder, total, weights, pick(builder, [0, 1] * SPARSE_OUTPUTS, pair))
    in_order = pick(builder, map(_OUTPUT_ORDER.index, range(SPARSE_OUTPUTS)), builder.load(total))
    _store(builder, results, _ZERO, in_order)


def _take_input(builder: IRBuilder, inputs: Value, start: Value, remaining: Value) -> tuple[Value, Value]:
    """Clear the lowest bit of the mask `remaining`. Return its input's index, and its value or else 0."""
    mask = builder.load(remaining)
    index = builder.add(start, builder.and_(builder.cttz(mask, false_bit), WORD(63)))
    value = builder.load(builder.gep(inputs, [index]))
    builder.store(builder.and_(mask, builder.sub(mask, WORD(1))), remaining)
    return index, builder.select(builder.icmp_unsigned("!=", mask, _ZERO), value, value.type(0))
