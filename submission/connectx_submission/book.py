"""Making the opening book: `python -m connectx_agent.make_book [FILE]`, with the `book` extra installed.

The values at ply 12 come from Markus Thill's bitbully-databases (MIT; see NOTICE.md). Earlier plies follow
from them by minimax. `connectx_agent.solver.book` says what *profiles* and *patterns* are. Each profile,
given here as its `heights`, is handled at once: its scores are one NumPy array, with an entry for each
pattern.
"""

import itertools
import sys
import zlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np

from connectx_agent import solver
from connectx_agent.jit import Array
from connectx_agent.rules import has_line, threat_cells
from connectx_agent.solver import (
    BOOK_FILE,
    BOOK_MAGIC,
    BOOK_VERSION,
    NOT_IN_BOOK,
    SCORE_OFFSET,
    SCORE_PLIES,
    SCORES_FILE,
    SCORES_MAGIC,
    pattern_ranks,
    profile_sizes,
)
from connectx_players.files import write_atomically

PLIES = 12
_UNKNOWN = -SCORE_OFFSET
BOOK_PATH = Path(solver.__file__).with_name(BOOK_FILE)
_ranks = cache(pattern_ranks)
Heights = tuple[int, ...]


@cache
def _patterns(ply: int) -> Array:
    """Return the patterns of so many stones, in ascending order."""
    return np.array([pattern for pattern in range(1 << ply) if pattern.bit_count() == ply // 2])


def _columns(heights: Heights) -> Iterator[tuple[int, Array]]:
    """Yield each column's height and, for every pattern, the mover's stones in it."""
    for height, start in zip(heights, itertools.accumulate(heights, initial=0), strict=False):
        yield height, (_patterns(sum(heights)) >> start) & ((1 << height) - 1)


@cache
def _source() -> tuple[Array, Array]:
    """Read the source database: sorted 32-bit codes, each with a signed byte for the first player.

    That byte is 0 for a draw, and else 100 less the plies to the end. Return the codes and their scores.
    """
    from bitbully_databases import BitBullyDatabases

    rows = np.fromfile(BitBullyDatabases.get_database_path("12-ply-dist"), [("code", ">i4"), ("score", "i1")])
    plies_left = 100 - np.abs(rows["score"].astype(int))
    return rows["code"].astype(np.int32), np.sign(rows["score"]) * ((44 - PLIES - plies_left) // 2)


def _source_scores(heights: Heights) -> Array:
    """Look up a profile of PLIES stones in the source, which holds only one of two mirror images.

    A code has the bits 10 or 11 for a stone of the first or second player, 0 after each column, and a last 0.
    """
    codes, scores = _source()
    values = np.full(len(_patterns(PLIES)), _UNKNOWN)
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


def _scores_from_children(heights: Heights) -> Array:
    """Find a profile's scores by one step of minimax."""
    ply = sum(heights)
    opponent = _patterns(ply) ^ ((1 << ply) - 1)  # Who is the mover in every child.
    children = []
    for action in range(7):
        if heights[action] < 6:
            place = sum(heights[: action + 1])  # Of the new stone, for which a 0 is put into the pattern.
            pattern = ((opponent >> place) << (place + 1)) | (opponent & ((1 << place) - 1))
            child = (*heights[:action], heights[action] + 1, *heights[action + 1 :])
            children.append(_profile_scores(child)[_ranks(PLIES)[pattern]])
    worst = np.min(children, axis=0)
    return np.where(worst == _UNKNOWN, _UNKNOWN, -worst)


@cache
def _profile_scores(heights: Heights) -> Array:
    """Return a profile's scores for the player to move, with _UNKNOWN where the game is over."""
    mover = np.zeros_like(_patterns(sum(heights)))
    occupied = legal = 0
    for action, (height, stones) in enumerate(_columns(heights)):
        mover |= stones << (7 * action)
        occupied |= ((1 << height) - 1) << (7 * action)
        if height < 6:
            legal |= 1 << (7 * action + height)
    values = _source_scores(heights) if sum(heights) == PLIES else _scores_from_children(heights)
    # The rules' formulas also take arrays of bitboards.
    wins_at_once = threat_cells(mover, 6, 4) & legal  # type: ignore[arg-type]
    finished = has_line(mover, 6, 4) | has_line(mover ^ occupied, 6, 4)  # type: ignore[arg-type]
    values = np.where(wins_at_once, (43 - sum(heights)) // 2, values)
    return np.where(finished, _UNKNOWN, values).astype(np.int8)


def _all_scores(plies: int) -> Array:
    """Return the scores of all positions up to so many stones, in the book's order."""
    profiles = np.argwhere(profile_sizes(plies).reshape((7,) * 7)).tolist()
    return np.concatenate([_profile_scores(tuple(heights)) for heights in profiles])


def encode_book() -> bytes:
    """Return the file of values, with four entries in each byte."""
    scores = _all_scores(PLIES)
    entries = np.where(scores == _UNKNOWN, NOT_IN_BOOK, np.sign(scores)) - NOT_IN_BOOK
    quads = np.pad(entries, (0, -len(entries) % 4)).reshape(-1, 4).astype(np.uint8)
    packed = (quads << np.arange(0, 8, 2, dtype=np.uint8)).sum(axis=1, dtype=np.uint8)
    return BOOK_MAGIC + bytes([BOOK_VERSION, PLIES]) + zlib.compress(packed.tobytes(), 9)


def encode_scores() -> bytes:
    """Return the file of exact scores, with a byte for each entry."""
    entries = (_all_scores(SCORE_PLIES) + SCORE_OFFSET).astype(np.uint8)
    return SCORES_MAGIC + bytes([BOOK_VERSION, SCORE_PLIES]) + zlib.compress(entries.tobytes(), 9)


if __name__ == "__main__":
    try:
        book = encode_book()
    except ModuleNotFoundError:
        sys.exit('The source database is missing. In the clone, run: pip install ".[book]"')
    target = Path(sys.argv[1]) if len(sys.argv) > 1 else BOOK_PATH
    write_atomically(target, book)
    print(f"Wrote {target} ({len(book):,} bytes)")
    if target == BOOK_PATH:
        write_atomically(target.with_name(SCORES_FILE), encode_scores())
