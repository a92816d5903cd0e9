"""A position's key. Positions that play out alike share one, and no others do."""

from typing import Any

from connectx_agent.jit import count_bits, inline
from connectx_agent.rules import Bitboard, every_direction, window_cells, window_starts


@every_direction
def _usable_cells(available: Any, _: Any, step: Any, inarow: int) -> Any:
    return window_cells(window_starts(available, step, inarow), step, inarow)


@every_direction
def _unfinished_cells(available: Any, occupied: Any, step: Any, inarow: int) -> Any:
    starts = window_starts(available, step, inarow) & ~window_starts(available & occupied, step, inarow)
    return window_cells(starts, step, inarow)


@inline
def _mirrored(board: Bitboard, key: int) -> int:
    height, mirror = board.rows + 1, key ^ key
    for _ in range(board.columns):
        mirror = (mirror << height) | (key & ((1 << height) - 1))
        key = key >> height
    return mirror


@inline
def position_key(board: Bitboard) -> int:
    """Within a column, stones plus occupied cells gives away both the height and the stones.

    A stone of the mover's that can join no line and blocks none is dead, and counts as the opponent's. Early
    positions, which are the ones that meet their mirror images, take the lower key of the two.
    """
    _, occupied, rows, columns, inarow, _, cells = board
    usable = board.mover & _usable_cells(board.mover | (cells ^ occupied), 0, rows, inarow)
    blocking = board.mover & _unfinished_cells(cells ^ usable, occupied, rows, inarow)
    key = (usable | blocking) + occupied
    if 5 * count_bits(occupied) < 2 * rows * columns:
        mirror = _mirrored(board, key)
        return mirror if mirror < key else key
    return key
