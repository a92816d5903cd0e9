"""Looking up the opening book: the values of early positions on Kaggle's board, and the first scores.

No keys are stored. A position's place follows from its *profile*, the column heights as a number in base 7,
and its *pattern*, one bit for each stone, column by column from the bottom, set for the mover's stones.
Profiles come in ascending order, and only the lower of two mirror images is kept. Within a profile the
patterns come in ascending order. docs/solver.md gives the file format.
"""

import math
import pkgutil
import zlib
from functools import cache
from typing import NamedTuple

import numpy as np

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import Array, Words, count_bits, inline, lookup_table, low_word, outline
from connectx_agent.rules import Bitboard

BOOK_FILE, BOOK_MAGIC = "book.bin", b"CXBOOK"
SCORES_FILE, SCORES_MAGIC = "scores.bin", b"CXSCORES"  # In the same order.
SCORE_PLIES = 10
SCORE_OFFSET = 64  # An entry is the score plus this.
BOOK_VERSION = 1
_COLUMN = 0b111111  # The cells of one.
NOT_IN_BOOK = -2  # An entry is the value plus 2, so this one is stored as 0.


class Book(NamedTuple):
    plies: int  # The most stones in a position of it.
    entries: Words  # Bytes, each with one score, or with four values of which the first is the lowest bits.
    starts: Words  # By profile, the place of its first pattern.
    ranks: Words  # By pattern, its place among the patterns with as many bits set.


def profile_sizes(plies: int) -> Array:
    """Count the entries of each profile: none beyond `plies`, or for the higher of two mirror images."""
    stones = mirrored = np.zeros(1, np.int32)  # Of each profile. They grow by one column a round.
    heights = np.arange(7, dtype=np.int32)
    for column in range(7):
        stones = np.add.outer(stones, heights).ravel()
        mirrored = np.add.outer(mirrored, heights * 7**column).ravel()
    patterns = np.array([math.comb(ply, ply // 2) if ply <= plies else 0 for ply in range(43)], np.int32)
    return np.where(np.arange(7**7) <= mirrored, patterns[stones], 0)


def pattern_ranks(plies: int) -> Array:
    """Return `Book.ranks` for patterns of up to so many stones."""
    ranks = np.zeros(1 << plies, np.int32)
    seen = [0] * (plies + 1)
    for pattern in range(1 << plies):
        ranks[pattern] = seen[pattern.bit_count()]
        seen[pattern.bit_count()] += 1
    return ranks


@cache
def _read_book(file: str, magic: bytes) -> Book:
    """Read a shipped file, and compute the tables that find an entry in it."""
    data = pkgutil.get_data(__package__, file) or b""
    header = magic + bytes([BOOK_VERSION])
    if not data.startswith(header):
        raise ConnectXError(f"not an opening book of version {BOOK_VERSION}")
    plies = data[len(header)]
    entries = np.frombuffer(zlib.decompress(data[len(header) + 1 :]), np.uint8).copy()
    sizes = profile_sizes(plies)
    starts = (np.cumsum(sizes) - sizes).astype(np.int32)
    return Book(plies, entries, starts, pattern_ranks(plies))


def standard_book() -> Book:
    """Return the book of values, in the form that the present backend takes."""
    plies, *arrays = _read_book(BOOK_FILE, BOOK_MAGIC)
    return Book(plies, *(lookup_table(np.asarray(each)) for each in arrays))


def empty_book() -> Book:
    return Book(-1, *(lookup_table(np.zeros(1, kind)) for kind in (np.uint8, np.int32, np.int32)))


@inline
def _place_in(book: Book, board: Bitboard) -> int:
    """Return the number of a position's entry."""
    profile = pattern = stones = 0
    mirrored_profile = mirrored_pattern = 0
    digit = 1
    for action in range(7):
        height = count_bits((low_word(board.occupied) >> (7 * action)) & _COLUMN)
        column = (low_word(board.mover) >> (7 * action)) & _COLUMN
        profile = profile * 7 + height
        pattern |= column << stones
        mirrored_profile += height * digit
        mirrored_pattern = (mirrored_pattern << height) | column
        stones += height
        digit *= 7
    if mirrored_profile < profile:
        profile, pattern = mirrored_profile, mirrored_pattern
    return book.starts[profile] + book.ranks[pattern]


def book_score(board: Bitboard) -> int | None:
    """Look up the exact score of a position with at most SCORE_PLIES stones, or return None."""
    book = _read_book(SCORES_FILE, SCORES_MAGIC)
    entry = int(book.entries[_place_in(book, board)])
    return entry - SCORE_OFFSET if entry else None


@outline
def book_value(book: Book, board: Bitboard) -> int:
    """Look up the mover's value in a position with at most `book.plies` stones, or return NOT_IN_BOOK."""
    place = _place_in(book, board)
    four_entries = int(book.entries[place // 4])
    return ((four_entries >> (2 * int(place % 4))) & 3) + NOT_IN_BOOK
