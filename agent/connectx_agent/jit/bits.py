"""Single processor instructions, each with its meaning in Python."""

from typing import Any, TypeVar

from connectx_agent.jit.decorators import inline, instruction, lean_form
from connectx_agent.jit.linking import llvm_false, register_choice

_LOW_63_BITS = (1 << 63) - 1
Number = TypeVar("Number", int, float)


# Numba compiles `max` and `min` anew for every pair of types, which adds up on the first move.
@lean_form(lambda function: register_choice(function, ">"))
def larger(first: Number, second: Number) -> Number:
    return max(first, second)


@lean_form(lambda function: register_choice(function, "<"))
def smaller(first: Number, second: Number) -> Number:
    return min(first, second)


@instruction(lambda builder, word: builder.ctpop(word))
def count_bits(word: int) -> int:
    return int(word).bit_count()


@instruction(lambda builder, word: builder.cttz(word, llvm_false()))
def lowest_bit_index(word: int) -> int:
    return int(word & -word).bit_length() - 1


def _emit_multiply(builder: Any, left: Any, right: Any) -> Any:
    return builder.and_(builder.mul(left, right), left.type(_LOW_63_BITS))


@instruction(_emit_multiply)
def wrapping_multiply(left: int, right: int) -> int:
    """Multiply modulo 2**63."""
    return (int(left) * int(right)) & _LOW_63_BITS


def _emit_bit_length(builder: Any, word: Any) -> Any:
    return builder.sub(word.type(64), builder.ctlz(word, llvm_false()))


@instruction(_emit_bit_length)
def bit_length(word: int) -> int:
    return int(word).bit_length()


@inline
def several_bits(word: int) -> bool:
    return (word & (word - 1)) != 0
