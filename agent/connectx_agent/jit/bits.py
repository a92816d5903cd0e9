"""Operations on *words*, which are signed 64-bit integers, and on sets of bits that take one word or two.

A function without a decorator is the Python form of a processor instruction or two.
extensions/instructions.py has its compiled form.
"""

import struct

from connectx_agent.jit.decorators import inline
from connectx_agent.jit.storage import Words

LOW_63_BITS = (1 << 63) - 1
_ALL_64_BITS = (1 << 64) - 1
_SIGN_BIT = 1 << 63


def count_bits(bits: int) -> int:
    """Count the bits that are set. A negative word has 64 bits, though Python sees endless ones."""
    if bits < 0:
        bits = int(bits) & _ALL_64_BITS
    return int(bits).bit_count()


def lowest_bit_index(bits: int) -> int:
    return int(bits & -bits).bit_length() - 1


def without_lowest_bit(word: int) -> int:
    """Clear the lowest bit that is set, also in a negative word."""
    return word & (word - 1) & _ALL_64_BITS


def bit_length(word: int) -> int:
    return int(word).bit_length()


@inline
def has_several_bits(bits: int) -> bool:
    return (bits & (bits - 1)) != 0


@inline
def clamp(value: float, lowest: float, highest: float) -> float:
    return min(max(value, lowest), highest)


def wrapping_multiply(left: int, right: int) -> int:
    """Multiply modulo 2**63."""
    return (int(left) * int(right)) & LOW_63_BITS


def ordered_word(size: float) -> int:
    """Return the bits of a float that is not negative. As words, they are in the order of the floats."""
    return int.from_bytes(struct.pack(">d", size))


def keep_branch(bits: int) -> int:
    """Return the bits, and keep the compiler from turning the `if` around this call into a selection.

    The processor guesses a branch and runs ahead, whereas a selection waits for its condition.
    """
    return bits


def low_word(bits: int) -> int:
    """Return the lowest 64 bits, as a word that may be negative."""
    return ((int(bits) + _SIGN_BIT) & _ALL_64_BITS) - _SIGN_BIT


def high_word(bits: int) -> int:
    """Return what lies above the lowest 64 bits."""
    return int(bits) >> 64


def join_words(cells: int, low: int, high: int) -> int:
    """Undo `low_word` and `high_word`. Compiled, the result is as wide as `cells`."""
    return (int(low) & _ALL_64_BITS) | (int(high) << 64)


def word_count(cells: int) -> int:
    """Count the words that each set of a board takes, given its set of all cells. Compiled, a constant."""
    return 1 if cells < _SIGN_BIT else 2


@inline
def store_bits(storage: Words, index: int, bits: int, cells: int) -> None:
    """Write a set as entry `index` of an array of sets. `cells`, the board's set of all, gives the width."""
    first = index * word_count(cells)
    storage[first] = low_word(bits)
    if word_count(cells) == 2:
        storage[first + 1] = high_word(bits)


@inline
def load_bits(storage: Words, index: int, cells: int) -> int:
    """Read what `store_bits` wrote."""
    first = index * word_count(cells)
    high = storage[first + 1] if word_count(cells) == 2 else 0
    return join_words(cells, storage[first], high)
