"""The solver's transposition table: one word an entry, two entries a bucket, and no false hits.

    | 43 low bits of the key | effort: 6 | upper bound: 7 | lower bound: 7 |

The key's remaining bits are mixed into the bucket's index, so an entry that matches is that very position.
A bucket's first entry keeps the costlier result, and its second the most recent one.
"""

from connectx_agent.jit import Words, inline, larger, smaller, words, wrapping_multiply
from connectx_agent.rules import Bitboard

_KEY_BITS = 43
_KEY_MASK = (1 << _KEY_BITS) - 1
_UPPER_SHIFT, _EFFORT_SHIFT, _KEY_SHIFT = 7, 14, 20
_BOUND_MASK, _EFFORT_MASK = 127, 63
_GOLDEN_RATIO = 0x4F1BBCDCBFA53E0B
NO_BOUND = 63  # Beyond any score.


def make_table(board: Bitboard, bucket_bits: int) -> Words:
    """Allocate 2**bucket_bits buckets, or as many more as the board's keys need."""
    return words(2 << max(bucket_bits, (board.rows + 1) * board.columns - _KEY_BITS))


@inline
def position_key(board: Bitboard) -> int:
    """Identify a position: within a column, the sum gives away both the height and the stones."""
    return board.mover + board.occupied


@inline
def bucket_of(table: Words, key: int) -> int:
    mixed = wrapping_multiply(key & _KEY_MASK, _GOLDEN_RATIO) >> 36
    return ((mixed ^ (key >> _KEY_BITS)) * 2) & (len(table) - 1)


@inline
def _holds(entry: int, key: int) -> bool:
    return (entry >> _KEY_SHIFT) == (key & _KEY_MASK)


@inline
def recall(table: Words, key: int) -> tuple[int, int]:
    """Get the known lower and upper bound of a position's score."""
    bucket = bucket_of(table, key)
    entry = table[bucket] if _holds(table[bucket], key) else table[bucket + 1]
    if not _holds(entry, key):
        entry = 0
    stored_lower, stored_upper = entry & _BOUND_MASK, (entry >> _UPPER_SHIFT) & _BOUND_MASK
    return stored_lower - NO_BOUND, NO_BOUND - stored_upper


@inline
def remember(table: Words, key: int, lower: int, upper: int, effort: int) -> None:
    """Tighten a position's bounds. `effort`, below 64, ranks how costly they were to find."""
    known_lower, known_upper = recall(table, key)
    stored_lower, stored_upper = larger(lower, known_lower) + NO_BOUND, NO_BOUND - smaller(upper, known_upper)
    bounds = (stored_upper << _UPPER_SHIFT) | stored_lower
    entry = ((key & _KEY_MASK) << _KEY_SHIFT) | (effort << _EFFORT_SHIFT) | bounds
    bucket = bucket_of(table, key)
    kept = table[bucket]
    if _holds(kept, key):
        table[bucket] = entry
    elif effort >= ((kept >> _EFFORT_SHIFT) & _EFFORT_MASK):
        table[bucket], table[bucket + 1] = entry, kept
    else:
        table[bucket + 1] = entry
