"""Arithmetic on 16-bit integers in the processor's vector registers, with NumPy's as its plain form.

LLVM splits these wide vectors into whatever the processor has, so nothing here is particular to x86.
Integers make both forms give exactly the same sums, in any order.
"""

from typing import Any

import numpy as np

from connectx_agent.jit.decorators import array_routine

ACTIVATION_TOP = 255
ROW_LANES = 128  # A row's length is a multiple of this.
INPUT_LANES, OUTPUT_GROUP = 32, 4  # Likewise the inputs and the outputs of `multiply`.
SPARSE_OUTPUTS = 64


def _at(builder: Any, array: Any, offset: Any, lanes: int) -> Any:
    from llvmlite import ir

    element = builder.gep(array, [offset])
    return builder.bitcast(element, ir.VectorType(array.type.pointee, lanes).as_pointer())


def _loop(builder: Any, start: Any, stop: Any, step: int) -> Any:
    from numba.core import cgutils

    return cgutils.for_range_slice(
        builder, stop.type(start) if isinstance(start, int) else start, stop, stop.type(step)
    )


def _variable(builder: Any, value: Any) -> Any:
    from numba.core import cgutils

    return cgutils.alloca_once_value(builder, value)


def _filled(kind: Any, value: int) -> Any:
    return kind([value] * kind.count)


def _emit_update(
    builder: Any, sums: Any, clipped: Any, table: Any, rows: Any, added: Any, changed: Any, width: Any
) -> None:
    with _loop(builder, 0, width, ROW_LANES) as (lane, _):
        total = _variable(builder, builder.load(_at(builder, sums, lane, ROW_LANES), align=2))
        for start, stop, combine in ((0, added, builder.add), (added, changed, builder.sub)):
            with _loop(builder, start, stop, 1) as (index, _):
                offset = builder.add(builder.mul(builder.load(builder.gep(rows, [index])), width), lane)
                row = builder.load(_at(builder, table, offset, ROW_LANES), align=2)
                builder.store(combine(builder.load(total), row), total)
        value = builder.load(total)
        builder.store(value, _at(builder, sums, lane, ROW_LANES), align=2)
        for comparison, bound in (("<", 0), (">", ACTIVATION_TOP)):
            limit = _filled(value.type, bound)
            value = builder.select(builder.icmp_signed(comparison, value, limit), limit, value)
        builder.store(value, _at(builder, clipped, lane, ROW_LANES), align=2)


@array_routine(_emit_update)
def update_sums(sums: Any, clipped: Any, table: Any, rows: Any, added: int, changed: int, width: int) -> None:
    """Add the table's `rows[:added]` to `sums`, subtract `rows[added:changed]`, and write them clipped."""
    chosen = table.reshape(-1, width)[rows[:changed]]
    sums += chosen[:added].sum(0, np.int16) - chosen[added:].sum(0, np.int16)
    np.minimum(np.maximum(sums, 0), ACTIVATION_TOP, out=clipped)


def _emit_multiply(builder: Any, results: Any, matrix: Any, inputs: Any, outputs: Any, length: Any) -> None:
    from llvmlite import ir

    word = ir.IntType(32)
    half = ir.VectorType(word, INPUT_LANES // 2)

    def widened(array: Any, offset: Any) -> Any:
        return builder.sext(
            builder.load(_at(builder, array, offset, INPUT_LANES), align=2), ir.VectorType(word, INPUT_LANES)
        )

    def lanes(vector: Any, which: range) -> Any:
        return builder.shuffle_vector(vector, vector, ir.VectorType(word, len(which))(list(which)))

    with _loop(builder, 0, outputs, OUTPUT_GROUP) as (first, _):
        group = [builder.add(first, first.type(index)) for index in range(OUTPUT_GROUP)]
        totals = [_variable(builder, _filled(half, 0)) for _ in group]
        with _loop(builder, 0, length, INPUT_LANES) as (lane, _):
            values = widened(inputs, lane)
            for output, total in zip(group, totals, strict=True):
                products = builder.mul(
                    values, widened(matrix, builder.add(builder.mul(output, length), lane))
                )
                # Adding neighbours is one instruction with the multiplication.
                pairs = builder.add(*(lanes(products, range(odd, INPUT_LANES, 2)) for odd in (0, 1)))
                builder.store(builder.add(builder.load(total), pairs), total)
        for output, total in zip(group, totals, strict=True):
            vector = builder.load(total)
            while (count := vector.type.count) > 1:
                vector = builder.add(
                    lanes(vector, range(count // 2)), lanes(vector, range(count // 2, count))
                )
            builder.store(builder.extract_element(vector, word(0)), builder.gep(results, [output]))


@array_routine(_emit_multiply)
def multiply(results: Any, matrix: Any, inputs: Any, outputs: int, length: int) -> None:
    """Write a matrix of `outputs` rows of `length` times a vector into 32-bit `results`."""
    # Exact, and NumPy's fast path.
    results[:outputs] = matrix.reshape(outputs, length) @ inputs.astype(np.float64)


def _emit_sparse(builder: Any, results: Any, matrix: Any, inputs: Any, length: Any) -> None:
    from llvmlite import ir
    from numba.core import cgutils

    word, bits = ir.IntType(32), ir.IntType(64)
    sums, products = ir.VectorType(word, SPARSE_OUTPUTS), ir.VectorType(word, 2 * SPARSE_OUTPUTS)

    def shuffled(first: Any, second: Any, order: Any) -> Any:
        return builder.shuffle_vector(first, second, ir.VectorType(word, len(order))(list(order)))

    # The order in which the processor interleaves two rows without moving anything between vector halves.
    order = [
        block + half + quarter + at
        for block in range(0, SPARSE_OUTPUTS, 16)
        for quarter in (0, 4)
        for half in (0, 8)
        for at in range(4)
    ]
    total = _variable(builder, _filled(sums, 0))
    with _loop(builder, 0, length, 64) as (start, _):
        values = builder.load(_at(builder, inputs, start, 64), align=2)
        mask = builder.bitcast(builder.icmp_signed(">", values, _filled(values.type, 0)), bits)
        left = _variable(builder, mask)
        with _loop(builder, 0, builder.ctpop(mask), 2):
            rows, pair = [], _filled(ir.VectorType(inputs.type.pointee, 2), 0)
            for place in range(2):  # If one input is left over, the second counts as 0.
                rest = builder.load(left)
                index = builder.add(start, builder.and_(builder.cttz(rest, cgutils.false_bit), bits(63)))
                value = builder.load(builder.gep(inputs, [index]))
                value = builder.select(builder.icmp_unsigned("!=", rest, bits(0)), value, value.type(0))
                pair = builder.insert_element(pair, value, word(place))
                offset = builder.mul(index, bits(SPARSE_OUTPUTS))
                rows.append(builder.load(_at(builder, matrix, offset, SPARSE_OUTPUTS), align=2))
                builder.store(builder.and_(rest, builder.sub(rest, bits(1))), left)
            weights = shuffled(
                rows[0], rows[1], [output + row for output in order for row in (0, SPARSE_OUTPUTS)]
            )
            factors = shuffled(pair, pair, [0, 1] * SPARSE_OUTPUTS)
            terms = builder.mul(builder.sext(weights, products), builder.sext(factors, products))
            halves = (shuffled(terms, terms, range(odd, products.count, 2)) for odd in (0, 1))
            builder.store(builder.add(builder.load(total), builder.add(*halves)), total)
    value = builder.load(total)
    in_order = shuffled(value, value, [order.index(output) for output in range(SPARSE_OUTPUTS)])
    builder.store(in_order, _at(builder, results, bits(0), SPARSE_OUTPUTS), align=4)


@array_routine(_emit_sparse)
def multiply_sparse(results: Any, matrix: Any, inputs: Any, length: int) -> None:
    """Like `multiply`, for inputs that are mostly 0 and never below. The matrix has a row for each input."""
    used = np.flatnonzero(inputs)
    results[:SPARSE_OUTPUTS] = inputs[used].astype(np.float64) @ matrix.reshape(length, SPARSE_OUTPUTS)[used]


def _emit_copy(builder: Any, target: Any, source: Any, count: Any) -> None:
    from numba.core import cgutils

    cgutils.raw_memcpy(builder, target, source, count, 1)


@array_routine(_emit_copy)
def copy_bytes(target: Any, source: Any, count: int) -> None:
    target[:count] = source[:count]
