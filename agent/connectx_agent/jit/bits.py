"""Single processor instructions, each with its meaning in Python."""

from typing import Any

from connectx_agent.jit.decorators import inline, instruction
from connectx_agent.jit.storage import Words

_LOW_63_BITS, _ALL_64_BITS = (1 << 63) - 1, (1 << 64) - 1


def _false() -> Any:
    from llvmlite import ir

    return ir.IntType(1)(0)


def _narrow(builder: Any, value: Any) -> Any:
    return builder.trunc(value, type(value.type)(64))


@instruction(lambda builder, word: _narrow(builder, builder.ctpop(word)))
def count_bits(word: int) -> int:
    return int(word).bit_count() if word >= 0 else (int(word) & _ALL_64_BITS).bit_count()


@instruction(lambda builder, word: _narrow(builder, builder.cttz(word, _false())))
def lowest_bit_index(word: int) -> int:
    return int(word & -word).bit_length() - 1


@instruction(_narrow)
def low_word(bits: int) -> int:
    """Get the lowest 64 bits, as a word that may be negative."""
    return ((int(bits) + (1 << 63)) & _ALL_64_BITS) - (1 << 63)


@instruction(
    lambda builder, bits: _narrow(
        builder, builder.lshr(bits, bits.type(64)) if bits.type.width > 64 else bits.type(0)
    )
)
def high_word(bits: int) -> int:
    return int(bits) >> 64


def _emit_join(builder: Any, like: Any, low: Any, high: Any) -> Any:
    if like.type.width == 64:
        return low
    return builder.or_(
        builder.zext(low, like.type), builder.shl(builder.zext(high, like.type), like.type(64))
    )


@instruction(_emit_join, keeps_width=True)
def join_words(like: int, low: int, high: int) -> int:
    """Undo `low_word` and `high_word`, for a set as wide as `like`."""
    return (int(low) & _ALL_64_BITS) | (int(high) << 64)


@instruction(lambda _, cells: type(cells.type)(64)(cells.type.width // 64))
def word_count(cells: int) -> int:
    """Get the words that a board's sets take, from its set of all cells. Compiled, that is a constant."""
    return 1 + (cells >= (1 << 63))


@inline
def store_bits(storage: Words, index: int, bits: int, cells: int) -> None:
    """Write the `index`th set of a board with these `cells`."""
    storage[index * word_count(cells)] = low_word(bits)
    if word_count(cells) == 2:
        storage[2 * index + 1] = high_word(bits)


@inline
def load_bits(storage: Words, index: int, cells: int) -> int:
    last = (index + 1) * word_count(cells) - 1
    return join_words(
        cells, storage[index * word_count(cells)], storage[last] if word_count(cells) == 2 else 0
    )


def _emit_multiply(builder: Any, left: Any, right: Any) -> Any:
    return builder.and_(builder.mul(left, right), left.type(_LOW_63_BITS))


@instruction(_emit_multiply)
def wrapping_multiply(left: int, right: int) -> int:
    """Multiply modulo 2**63."""
    return (int(left) * int(right)) & _LOW_63_BITS


def _emit_bit_length(builder: Any, word: Any) -> Any:
    return builder.sub(word.type(64), builder.ctlz(word, _false()))


@instruction(_emit_bit_length)
def bit_length(word: int) -> int:
    return int(word).bit_length()


@inline
def several_bits(word: int) -> bool:
    return (word & (word - 1)) != 0


@instruction(lambda builder, word: builder.and_(word, builder.sub(word, word.type(1))))
def without_lowest_bit(word: int) -> int:
    """For a word that may be negative, whose bits Python would otherwise see as endless."""
    return word & (word - 1) & _ALL_64_BITS


def _emit_effect(builder: Any, bits: Any) -> Any:
    from llvmlite import ir

    effect = builder.module.declare_intrinsic("llvm.sideeffect", (), ir.FunctionType(ir.VoidType(), ()))
    builder.call(effect, ())
    return bits


@instruction(_emit_effect, keeps_width=True)
def in_a_branch(bits: int) -> int:
    """Keep the `if` around this a jump, which the processor guesses, where it would wait for a selection."""
    return bits
