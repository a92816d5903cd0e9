"""Making the opening book.

The values at ply 12 come from Markus Thill's bitbully-databases (MIT; see NOTICE.md). Earlier plies follow
from them by minimax. Each profile's patterns are handled at once, as one NumPy array.
"""

import itertools
import zlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from connectx_agent.jit import Array
from connectx_agent.rules import WIN, has_line, threat_cells
from connectx_agent.solver.book import (
    BOOK_FILE,
    BOOK_MAGIC,
    BOOK_VERSION,
    NOT_IN_BOOK,
    pattern_ranks,
    profile_sizes,
)

PLIES = 12
BOOK_PATH = Path(__file__).with_name(BOOK_FILE)
_ranks = cache(pattern_ranks)
Heights = tuple[int, ...]


@cache
def _patterns(ply: int) -> Array:
    return np.array([pattern for pattern in range(1 << ply) if pattern.bit_count() == ply // 2])


def _columns(heights: Heights) -> Iterator[tuple[int, Array]]:
    """Yield each column's height and, for every pattern, the mover's stones in it."""
    for height, start in zip(heights, itertools.accumulate(heights, initial=0), strict=False):
        yield height, (_patterns(sum(heights)) >> start) & ((1 << height) - 1)


@cache
def _source() -> tuple[Array, Array]:
    """Read the source database: sorted 32-bit codes, each with a signed byte for the first player."""
    from bitbully_databases import BitBullyDatabases

    rows = np.fromfile(BitBullyDatabases.get_database_path("12-ply-dist"), [("code", ">i4"), ("score", "i1")])
    return rows["code"].astype(np.int32), np.sign(rows["score"])


def _source_values(heights: Heights) -> Array:
    """A code has 10 or 11 for each stone of the first or second player, 0 after each column, and a last 0."""
    codes, scores = _source()
    values = np.full(len(_patterns(PLIES)), NOT_IN_BOOK)
    columns = list(_columns(heights))
    for ordered in (columns, columns[::-1]):
        code = np.zeros(len(values), np.int64)
        for height, first_player in ordered:
            for row in range(height):
                code = (code << 2) | (3 - ((first_player >> row) & 1))
            code <<= 1
        code = (code << 1).astype(np.int32)
        place = np.searchsorted(codes, code).clip(max=len(codes) - 1)
        values = np.where(codes[place] == code, scores[place], values)
    return values


def _values_from_children(heights: Heights) -> Array:
    ply = sum(heights)
    opponent = _patterns(ply) ^ ((1 << ply) - 1)  # Who is the mover in every child.
    children = []
    for action in range(7):
        if heights[action] < 6:
            place = sum(heights[: action + 1])
            pattern = ((opponent >> place) << (place + 1)) | (opponent & ((1 << place) - 1))
            child = (*heights[:action], heights[action] + 1, *heights[action + 1 :])
            children.append(_profile_values(child)[_ranks(PLIES)[pattern]])
    worst = np.min(children, axis=0)
    return np.where(worst == NOT_IN_BOOK, NOT_IN_BOOK, -worst)


@cache
def _profile_values(heights: Heights) -> Array:
    mover: Any = sum(stones << (7 * action) for action, (_, stones) in enumerate(_columns(heights)))
    occupied = sum(((1 << height) - 1) << (7 * action) for action, height in enumerate(heights))
    legal = sum(1 << (7 * action + height) for action, height in enumerate(heights) if height < 6)
    values = _source_values(heights) if sum(heights) == PLIES else _values_from_children(heights)
    values = np.where(threat_cells(mover, 6, 4) & legal, WIN, values)
    finished = has_line(mover, 6, 4) | has_line(mover ^ occupied, 6, 4)
    return np.where(finished, NOT_IN_BOOK, values).astype(np.int8)


def encode_book() -> bytes:
    profiles = np.transpose(np.unravel_index(np.flatnonzero(profile_sizes(PLIES)), (7,) * 7)).tolist()
    entries = np.concatenate([_profile_values(tuple(heights)) for heights in profiles]) - NOT_IN_BOOK
    quads = np.pad(entries, (0, -len(entries) % 4)).reshape(-1, 4).astype(np.uint8)
    packed = (quads << np.arange(0, 8, 2, dtype=np.uint8)).sum(axis=1, dtype=np.uint8)
    return BOOK_MAGIC + bytes([BOOK_VERSION, PLIES]) + zlib.compress(packed.tobytes(), 9)
