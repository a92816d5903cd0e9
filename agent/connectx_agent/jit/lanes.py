"""Four sets of bits side by side in vector registers, each shifted by its own step.

A function written for one set and one step also compiles for lanes, and then does the four directions of a
board, or four games, at once. A wide set is the four low words and then the four high ones. Steps are from 1
to 63. Interpreted, lanes are arrays of Python's integers, and slow; see `compiled_as`.
"""

from collections.abc import Callable, Iterable
from functools import cache, partial
from typing import Any

import numpy as np

from connectx_agent.jit.custom_types import define_operator, define_type
from connectx_agent.jit.decorators import before_compiling
from connectx_agent.jit.wide import wide_type

LANES = 4


def _vector(count: int, bits: int = 64) -> Any:
    from llvmlite import ir

    return ir.VectorType(ir.IntType(bits), count)


def _pick(builder: Any, first: Any, second: Any, lanes: Iterable[int]) -> Any:
    chosen = list(lanes)
    return builder.shuffle_vector(first, second, _vector(len(chosen), 32)(chosen))


def _halves(builder: Any, lanes: Any) -> list[Any]:
    return [_pick(builder, lanes, lanes, range(start, start + LANES)) for start in (0, LANES)]


def _broadcast(builder: Any, bits: Any) -> Any:
    words = builder.bitcast(bits, _vector(bits.type.width // 64))
    return _pick(builder, words, words, (word for word in range(words.type.count) for _ in range(LANES)))


def _merge(builder: Any, lanes: Any) -> Any:
    from llvmlite import ir

    for _ in range(2):
        count = lanes.type.count
        lanes = builder.or_(*(_pick(builder, lanes, lanes, range(odd, count, 2)) for odd in (0, 1)))
    return builder.bitcast(lanes, ir.IntType(64 * lanes.type.count))


def _shift(left: bool, builder: Any, lanes: Any, steps: Any) -> Any:
    onward, back = (builder.shl, builder.lshr) if left else (builder.lshr, builder.shl)
    if lanes.type.count == LANES:
        return onward(lanes, steps)
    source, target = _halves(builder, lanes)[:: 1 if left else -1]
    carried = back(source, builder.sub(steps.type([64] * LANES), steps))
    halves = [onward(source, steps), builder.or_(onward(target, steps), carried)][:: 1 if left else -1]
    return _pick(builder, halves[0], halves[1], range(2 * LANES))


def _subtract(builder: Any, left: Any, right: Any) -> Any:
    difference = builder.sub(left, right)
    if left.type.count == LANES:
        return difference
    borrows = builder.sext(builder.icmp_unsigned("<", left, right), left.type)
    return builder.add(
        difference, _pick(builder, left.type([0] * 2 * LANES), borrows, range(LANES, 3 * LANES))
    )


def _are_empty(builder: Any, lanes: Any) -> Any:
    words = lanes if lanes.type.count == LANES else builder.or_(*_halves(builder, lanes))
    return builder.icmp_unsigned("==", words, words.type(None))


def _where_empty(builder: Any, lanes: Any) -> Any:
    mask = builder.sext(_are_empty(builder, lanes), _vector(LANES))
    return _pick(builder, mask, mask, range(lanes.type.count))


def _count(builder: Any, lanes: Any) -> Any:
    from llvmlite import ir

    flags = builder.bitcast(builder.not_(_are_empty(builder, lanes)), ir.IntType(LANES))
    return builder.ctpop(builder.zext(flags, ir.IntType(64)))


def _scatter(builder: Any, bits: Any, noise: Any, places: Any, stride: Any) -> Any:
    from llvmlite import ir

    # Vector multiplication is quick only for short numbers.
    words, shorts = _vector(LANES), _vector(LANES, 16)
    places, stride = (builder.trunc(_broadcast(builder, each), shorts) for each in (places, stride))
    draws = builder.zext(builder.bitcast(builder.trunc(noise, ir.IntType(32)), _vector(LANES, 8)), shorts)
    chosen = builder.lshr(builder.mul(draws, places), shorts([8] * LANES))
    distance = builder.zext(builder.mul(chosen, stride), words)

    source = _broadcast(builder, builder.trunc(bits, ir.IntType(64)))
    within_word = builder.and_(distance, words([63] * LANES))
    moved = builder.shl(source, within_word)
    if bits.type.width == 64:
        return moved
    # Two shifts, as one by 64 is undefined.
    carried = builder.lshr(
        builder.lshr(source, words([1] * LANES)), builder.xor(within_word, words([63] * LANES))
    )
    is_low = builder.icmp_signed("==", distance, within_word)
    low, high = builder.select(is_low, moved, words(None)), builder.select(is_low, carried, moved)
    return _pick(builder, low, high, range(2 * LANES))


def in_lanes(bits: Any) -> Any:
    """Put a set in every lane. Operators do this by themselves to a set that meets lanes."""
    return np.array([int(bits)] * LANES, object)


def steps_in_lanes(first: int, second: int, third: int, fourth: int) -> Any:
    return np.array([first, second, third, fourth], object)


def merged_lanes(lanes: Any) -> int:
    return int(np.bitwise_or.reduce(lanes))


def where_empty(lanes: Any) -> Any:
    """Get every bit in the lanes that are empty, and none in the others."""
    return np.array([0 if bits else -1 for bits in lanes], object)


def count_lanes(lanes: Any) -> int:
    """Count the lanes that are not empty."""
    return sum(bits != 0 for bits in lanes)


def scattered(bits: int, noise: int, places: int, stride: int) -> Any:
    """Shift a set of one word by 0 to `places - 1` strides, as each lane's byte of `noise` says."""
    return np.array(
        [bits << (stride * ((byte * places) >> 8)) for byte in noise.to_bytes(LANES, "little")], object
    )


@cache
def _register_lanes() -> None:
    from llvmlite import ir
    from numba import extending, types

    narrow, double = define_type("Lanes", _vector(LANES)), define_type("WideLanes", _vector(2 * LANES))
    lanes_of = {types.int64: narrow, wide_type(): double}

    def lifted(emit: Callable[..., Any], builder: Any, *values: Any) -> Any:
        return emit(
            builder,
            *(
                value if isinstance(value.type, ir.VectorType) else _broadcast(builder, value)
                for value in values
            ),
        )

    def pack(builder: Any, *steps: Any) -> Any:
        vector = _vector(LANES)([0] * LANES)
        for lane, step in enumerate(steps):
            vector = builder.insert_element(vector, step, ir.IntType(32)(lane))
        return vector

    def lower(function: Any, emit: Callable[..., Any], *matches: Any) -> None:
        extending.lower_builtin(function, *matches)(lambda _, builder, __, values: emit(builder, *values))

    extending.type_callable(in_lanes)(lambda _: lambda bits: lanes_of.get(bits))
    extending.type_callable(merged_lanes)(
        lambda _: lambda lanes: types.int64 if lanes == narrow else wide_type()
    )
    extending.type_callable(steps_in_lanes)(lambda _: lambda a, b, c, d: narrow(*[types.int64] * LANES))
    extending.type_callable(where_empty)(lambda _: lambda lanes: lanes)
    extending.type_callable(count_lanes)(lambda _: lambda lanes: types.int64)
    extending.type_callable(scattered)(
        lambda _: lambda bits, noise, places, stride: lanes_of[bits](bits, *[types.int64] * 3)
    )
    lower(where_empty, _where_empty, types.Any)
    lower(count_lanes, _count, types.Any)
    lower(scattered, _scatter, types.Any, *[types.int64] * 3)
    lower(in_lanes, _broadcast, types.Any)
    lower(merged_lanes, _merge, types.Any)
    lower(steps_in_lanes, pack, *[types.int64] * LANES)
    binary = {"and": ir.IRBuilder.and_, "or": ir.IRBuilder.or_, "xor": ir.IRBuilder.xor, "sub": _subtract}
    for word, lanes in lanes_of.items():
        cases = [
            (name, pair, partial(lifted, emit))
            for name, emit in binary.items()
            for pair in ((lanes, lanes), (lanes, word), (word, lanes))
        ]
        cases += [(name, (lanes, narrow), partial(_shift, name == "lshift")) for name in ("lshift", "rshift")]
        for name, kinds, emit in [*cases, ("invert", (lanes,), ir.IRBuilder.not_)]:
            define_operator(name, partial(_signature_if, kinds, lanes), kinds, emit)


def _signature_if(wanted: tuple[Any, ...], result: Any, *kinds: Any) -> Any:
    return result(*kinds) if kinds == wanted else None


before_compiling(_register_lanes, _register_lanes)
