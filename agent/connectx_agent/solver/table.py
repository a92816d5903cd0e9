"""The solver's transposition table: two entries a bucket, and no false hits, however many threads share it.

    | 41 low bits of the key | effort: 6 | upper bound: 8 | lower bound: 8 |

The key's remaining bits are mixed into the bucket's index, so an entry that matches is that very position. An
entry is one word, which is read and written whole. Beyond 64 bits a second word holds 64 more bits of the
key, and threads lock the bucket. A bucket's first entry keeps the costlier result, and its second the most
recent.

Most positions are late ones, which are met again soon or never. Each thread keeps those in a small part of
the table, which stays in its core's cache. The part is aligned, so an index still holds the key's other bits.
"""

from typing import NamedTuple

from connectx_agent.jit import (
    Words,
    exchange_shared,
    high_word,
    inline,
    load_shared,
    low_word,
    store_shared,
    words,
    wrapping_multiply,
)
from connectx_agent.rules import Geometry

_KEY_BITS = 41
_KEY_MASK = (1 << _KEY_BITS) - 1
_UPPER_SHIFT, _EFFORT_SHIFT, _KEY_SHIFT = 8, 16, 22
_BOUND_MASK, _EFFORT_MASK = 255, 63
_GOLDEN_RATIO = 0x4F1BBCDCBFA53E0B
_LOCKS = 1 << 14
_LATE_EMPTY_CELLS, _LATE_BYTES = 17, 1 << 19
NO_BOUND = 100  # Beyond any score.


class Table(NamedTuple):
    entries: Words
    locks: Words  # Empty unless threads share entries of two words.
    late_start: int  # The part of `entries` that has this thread's late positions.
    late_words: int


def make_tables(geometry: Geometry, size: int, threads: int) -> list[Table]:
    """Get each thread's view of one table, of at most `size` bytes or as many as the board's keys need."""
    key_bits = (geometry.rows + 1) * geometry.columns
    fewest_buckets = 1 << max(key_bits - _KEY_BITS - 64 * (geometry.words - 1), 1)

    def words_within(limit: int) -> int:
        return max((1 << limit.bit_length()) // 16, 2 * geometry.words * fewest_buckets)

    locks = words(_LOCKS if threads > 1 and geometry.words > 1 else 0)
    entries, late = words(words_within(size)), words_within(min(size, _LATE_BYTES))
    return [Table(entries, locks, (thread * late) % len(entries), late) for thread in range(threads)]


@inline
def _second_word(key: int, size: int) -> int:
    return low_word(key >> _KEY_BITS) if size == 2 else 0


@inline
def bucket_of(table: Table, key: int, empty: int, size: int) -> int:
    """`empty` counts the position's empty cells, and `size` the words in an entry."""
    mixed = wrapping_multiply(
        (low_word(key) & _KEY_MASK) ^ wrapping_multiply(_second_word(key, size), _GOLDEN_RATIO), _GOLDEN_RATIO
    )
    rest = high_word(key) >> _KEY_BITS if size == 2 else low_word(key) >> _KEY_BITS
    place = ((mixed >> 31) ^ rest) * 2 * size
    if empty <= _LATE_EMPTY_CELLS:
        return table.late_start + (place & (table.late_words - 1))
    return place & (len(table.entries) - 1)


@inline
def _lock(table: Table, bucket: int, size: int, locked: int) -> None:
    if size == 2 and len(table.locks):
        while exchange_shared(table.locks, (bucket >> 2) & (_LOCKS - 1), locked) & locked:
            continue


@inline
def _entry_of(table: Table, place: int, key: int, size: int) -> int:
    """Get the entry at a place if it is that of the key, and else 0, which has no bounds."""
    entry = load_shared(table.entries, place)
    same = (entry >> _KEY_SHIFT) == (low_word(key) & _KEY_MASK)
    return entry if same and (size == 1 or table.entries[place + 1] == _second_word(key, size)) else 0


@inline
def _bounds(entry: int) -> tuple[int, int]:
    return (entry & _BOUND_MASK) - NO_BOUND, NO_BOUND - ((entry >> _UPPER_SHIFT) & _BOUND_MASK)


@inline
def recall(table: Table, key: int, empty: int, size: int) -> tuple[int, int]:
    """Get the known lower and upper bound of a position's score."""
    bucket = bucket_of(table, key, empty, size)
    _lock(table, bucket, size, 1)
    first, second = _entry_of(table, bucket, key, size), _entry_of(table, bucket + size, key, size)
    _lock(table, bucket, size, 0)
    return _bounds(first if first else second)


@inline
def remember(table: Table, key: int, empty: int, size: int, lower: int, upper: int, effort: int) -> None:
    """Tighten a position's bounds. `effort`, below 64, ranks how costly they were to find."""
    place = bucket = bucket_of(table, key, empty, size)
    _lock(table, bucket, size, 1)
    kept, own = load_shared(table.entries, bucket), _entry_of(table, bucket, key, size)
    known_lower, known_upper = _bounds(own if own else _entry_of(table, bucket + size, key, size))
    bounds = ((NO_BOUND - min(upper, known_upper)) << _UPPER_SHIFT) | (max(lower, known_lower) + NO_BOUND)
    if not own and effort < ((kept >> _EFFORT_SHIFT) & _EFFORT_MASK):
        place += size
    elif not own:
        store_shared(table.entries, bucket + size, kept)
        if size == 2:
            table.entries[bucket + 3] = table.entries[bucket + 1]
    store_shared(
        table.entries, place, ((low_word(key) & _KEY_MASK) << _KEY_SHIFT) | (effort << _EFFORT_SHIFT) | bounds
    )
    if size == 2:
        table.entries[place + 1] = _second_word(key, size)
    _lock(table, bucket, size, 0)
