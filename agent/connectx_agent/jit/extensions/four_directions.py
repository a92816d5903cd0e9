"""Four sets of bits side by side in vector registers, each shifted by its own step.

A function written for one set and one step also compiles for lanes, and then does all four directions of a
board at once, at the same cost for any size. Only compiled code has lanes; see `compiled_as`. A wide set is
the four low words and then the four high ones. Steps are from 1 to 63.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from connectx_agent.jit.backend import before_compiling
from connectx_agent.jit.extensions.int128 import int128_type
from connectx_agent.jit.extensions.operators import define_operator, define_type

_LANES = 4


def _vector(count: int, bits: int = 64) -> Any:
    from llvmlite import ir

    return ir.VectorType(ir.IntType(bits), count)


def _pick(builder: Any, first: Any, second: Any, lanes: Iterable[int]) -> Any:
    chosen = list(lanes)
    return builder.shuffle_vector(first, second, _vector(len(chosen), 32)(chosen))


def _halves(builder: Any, lanes: Any) -> list[Any]:
    return [_pick(builder, lanes, lanes, range(start, start + _LANES)) for start in (0, _LANES)]


def _broadcast(builder: Any, bits: Any) -> Any:
    words = builder.bitcast(bits, _vector(bits.type.width // 64))
    return _pick(builder, words, words, (word for word in range(words.type.count) for _ in range(_LANES)))


def _merge(builder: Any, lanes: Any) -> Any:
    from llvmlite import ir

    for _ in range(2):
        count = lanes.type.count
        lanes = builder.or_(*(_pick(builder, lanes, lanes, range(odd, count, 2)) for odd in (0, 1)))
    return builder.bitcast(lanes, ir.IntType(64 * lanes.type.count))


def _shift(left: bool, builder: Any, lanes: Any, steps: Any) -> Any:
    onward, back = (builder.shl, builder.lshr) if left else (builder.lshr, builder.shl)
    if lanes.type.count == _LANES:
        return onward(lanes, steps)
    source, target = _halves(builder, lanes)[:: 1 if left else -1]
    carried = back(source, builder.sub(steps.type([64] * _LANES), steps))
    halves = [onward(source, steps), builder.or_(onward(target, steps), carried)][:: 1 if left else -1]
    return _pick(builder, halves[0], halves[1], range(2 * _LANES))


def _subtract(builder: Any, left: Any, right: Any) -> Any:
    difference = builder.sub(left, right)
    if left.type.count == _LANES:
        return difference
    borrows = builder.sext(builder.icmp_unsigned("<", left, right), left.type)
    return builder.add(
        difference, _pick(builder, left.type([0] * 2 * _LANES), borrows, range(_LANES, 3 * _LANES))
    )


def in_lanes(bits: Any) -> Any:
    """Put a set in every lane. Operators do this by themselves to a set that meets lanes."""
    raise NotImplementedError


def steps_in_lanes(first: int, second: int, third: int, fourth: int) -> Any:
    raise NotImplementedError


def merged_lanes(lanes: Any) -> int:
    raise NotImplementedError


def _register_lanes() -> None:
    from llvmlite import ir
    from numba import extending, types

    narrow, double = define_type("Lanes", _vector(_LANES)), define_type("WideLanes", _vector(2 * _LANES))
    lanes_of = {types.int64: narrow, int128_type(): double}

    def lifted(emit: Callable[..., Any], builder: Any, *values: Any) -> Any:
        return emit(
            builder,
            *(
                value if isinstance(value.type, ir.VectorType) else _broadcast(builder, value)
                for value in values
            ),
        )

    def pack(builder: Any, *steps: Any) -> Any:
        vector = _vector(_LANES)([0] * _LANES)
        for lane, step in enumerate(steps):
            vector = builder.insert_element(vector, step, ir.IntType(32)(lane))
        return vector

    def lower(function: Any, emit: Callable[..., Any], *matches: Any) -> None:
        extending.lower_builtin(function, *matches)(lambda _, builder, __, values: emit(builder, *values))

    extending.type_callable(in_lanes)(lambda _: lambda bits: lanes_of.get(bits))
    extending.type_callable(merged_lanes)(
        lambda _: lambda lanes: types.int64 if lanes == narrow else int128_type()
    )
    extending.type_callable(steps_in_lanes)(lambda _: lambda a, b, c, d: narrow(*[types.int64] * _LANES))
    lower(in_lanes, _broadcast, types.Any)
    lower(merged_lanes, _merge, types.Any)
    lower(steps_in_lanes, pack, *[types.int64] * _LANES)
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


before_compiling(_register_lanes)
