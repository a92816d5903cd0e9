"""The solver's transposition table, which keeps bounds of scores. It has no false hits, even with threads.

A key leads to a bucket of two entries. An entry is:

    | 41 low bits of the key | effort: 6 | upper bound: 8 | lower bound: 8 |

The key's remaining bits are mixed into the bucket's index, so an entry that matches is that very position. An
entry is one word, which is read and written whole. Beyond 64 bits a second word holds 64 more bits of the
key, and threads lock the bucket. A bucket's first entry keeps the costlier result, and its second the most
recent. The bounds are stored as their distances from NO_BOUND, so that an entry of 0 says nothing.

Most positions are *late* ones, with few empty cells, which are met again soon or never. Each thread keeps
those in a small part of the table, which stays in its core's cache. That part starts at a multiple of its
size, so the low bits of an index still hold the key's remaining bits there.
"""

from typing import NamedTuple

from connectx_agent.jit import (
    Words,
    count_bits,
    exchange_shared,
    high_word,
    inline,
    load_shared,
    low_word,
    store_shared,
    word_count,
    words,
    wrapping_multiply,
)
from connectx_agent.rules import Bitboard, Geometry, empty_cells

_KEY_BITS = 41
_KEY_MASK = (1 << _KEY_BITS) - 1
_UPPER_SHIFT, _EFFORT_SHIFT, _KEY_SHIFT = 8, 16, 22
_BOUND_MASK, _EFFORT_MASK = 255, 63
_HASH_MULTIPLIER = 0x4F1BBCDCBFA53E0B
_LOCKS = 1 << 14
_LATE_EMPTY_CELLS = 17  # At most.
_LATE_BYTES = 1 << 19
NO_BOUND = 100  # Beyond any score.


class Table(NamedTuple):
    entries: Words
    locks: Words  # Empty unless threads share entries of two words.
    late_start: int  # The part of `entries` that has this thread's late positions.
    late_words: int


def make_tables(geometry: Geometry, table_bytes: int, threads: int) -> list[Table]:
    """Return each thread's view of one table, of at most `table_bytes` or as many as the keys need."""
    key_bits = (geometry.rows + 1) * geometry.columns
    bits_in_index = key_bits - _KEY_BITS - 64 * (geometry.words - 1)
    fewest_words = 2 * geometry.words << max(bits_in_index, 1)
    entries = words(max(_power_of_two_words(table_bytes), fewest_words))
    late_words = max(_power_of_two_words(min(table_bytes, _LATE_BYTES)), fewest_words)
    locks = words(_LOCKS if threads > 1 and geometry.words > 1 else 0)
    return [
        Table(entries, locks, thread * late_words % len(entries), late_words) for thread in range(threads)
    ]


def _power_of_two_words(most_bytes: int) -> int:
    """Return the largest power of two of 8-byte words that fits in so many bytes."""
    return (1 << most_bytes.bit_length()) // 16


@inline
def probe_bounds(table: Table, board: Bitboard, key: int) -> tuple[int, int]:
    """Return the known lower and upper bound of a position's score."""
    size = word_count(board.cells)
    bucket = bucket_of(table, board, key)
    _lock(table, bucket, size)
    costlier = _matching_entry(table, bucket, key, size)
    recent = _matching_entry(table, bucket + size, key, size)
    _unlock(table, bucket, size)
    return _bounds_in(costlier if costlier else recent)


@inline
def store_bounds(table: Table, board: Bitboard, key: int, lower: int, upper: int, effort: int) -> None:
    """Tighten a position's bounds. `effort`, below 64, ranks how costly they were to find."""
    size = word_count(board.cells)
    place = bucket = bucket_of(table, board, key)
    _lock(table, bucket, size)
    first = load_shared(table.entries, bucket)
    first_if_ours = _matching_entry(table, bucket, key, size)
    known_lower, known_upper = _bounds_in(first_if_ours or _matching_entry(table, bucket + size, key, size))
    if not first_if_ours:
        if effort < (first >> _EFFORT_SHIFT) & _EFFORT_MASK:
            place += size
        else:  # The first entry makes room, and becomes the second.
            store_shared(table.entries, bucket + size, first)
            if size == 2:
                table.entries[bucket + 3] = table.entries[bucket + 1]
    entry = (_first_word(key) << _KEY_SHIFT) | (effort << _EFFORT_SHIFT)
    entry |= (NO_BOUND - min(upper, known_upper)) << _UPPER_SHIFT
    entry |= NO_BOUND + max(lower, known_lower)
    store_shared(table.entries, place, entry)
    if size == 2:
        table.entries[place + 1] = _second_word(key, size)
    _unlock(table, bucket, size)


@inline
def bucket_of(table: Table, board: Bitboard, key: int) -> int:
    """Return the place in `entries` at which a position's bucket starts."""
    size = word_count(board.cells)  # Of an entry.
    mixed = wrapping_multiply(_second_word(key, size), _HASH_MULTIPLIER)
    mixed = wrapping_multiply(_first_word(key) ^ mixed, _HASH_MULTIPLIER)
    not_in_entry = (high_word(key) if size == 2 else low_word(key)) >> _KEY_BITS
    place = ((mixed >> 31) ^ not_in_entry) * 2 * size
    if count_bits(empty_cells(board)) <= _LATE_EMPTY_CELLS:
        return table.late_start + (place & (table.late_words - 1))
    return place & (len(table.entries) - 1)


@inline
def _first_word(key: int) -> int:
    """Return the bits of a key that an entry's first word holds."""
    return low_word(key) & _KEY_MASK


@inline
def _second_word(key: int, size: int) -> int:
    return low_word(key >> _KEY_BITS) if size == 2 else 0


@inline
def _matching_entry(table: Table, place: int, key: int, size: int) -> int:
    """Return the entry at a place if it is that of the key, and else 0."""
    entry = load_shared(table.entries, place)
    matches = (entry >> _KEY_SHIFT) == _first_word(key)
    return entry if matches and (size == 1 or table.entries[place + 1] == _second_word(key, size)) else 0


@inline
def _bounds_in(entry: int) -> tuple[int, int]:
    return (entry & _BOUND_MASK) - NO_BOUND, NO_BOUND - ((entry >> _UPPER_SHIFT) & _BOUND_MASK)


@inline
def _lock(table: Table, bucket: int, size: int) -> None:
    """Wait for a bucket's lock, and take it. Entries of one word need none."""
    if size == 2 and len(table.locks):
        while exchange_shared(table.locks, (bucket >> 2) & (_LOCKS - 1), 1):
            continue


@inline
def _unlock(table: Table, bucket: int, size: int) -> None:
    if size == 2 and len(table.locks):
        exchange_shared(table.locks, (bucket >> 2) & (_LOCKS - 1), 0)
