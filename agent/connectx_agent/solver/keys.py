"""A position's key in the solver's table. Only positions that play out alike share one.

Within a column, the mover's stones plus the occupied cells give away both the height and the stones, as in
Pons' solver. Two things make more positions meet. A *dead* stone of the mover's, which can join no line and
blocks none, counts as the opponent's. And an early position takes the lower of its key and its mirror
image's; later ones seldom meet their images.
"""

from connectx_agent.jit import count_bits, inline
from connectx_agent.rules import (
    Bitboard,
    empty_cells,
    every_direction,
    mirror_image,
    window_cells,
    window_starts,
)


@inline
def position_key(board: Bitboard) -> int:
    """Return a position's key, which is as wide as the board's sets."""
    _, occupied, rows, columns, inarow, _, cells = board
    can_join = board.mover & _cells_of_windows(board.mover | empty_cells(board), 0, rows, inarow)
    blocking = board.mover & _cells_of_unfilled_windows(cells ^ can_join, occupied, rows, inarow)
    key = (can_join | blocking) + occupied
    if 5 * count_bits(occupied) < 2 * rows * columns:  # Less than two fifths full.
        image = mirror_image(key, rows, columns)
        if image < key:
            return image
    return key


@every_direction
def _cells_of_windows(available: int, _: int, step: int, inarow: int) -> int:
    """Return the cells of all windows that lie within `available`."""
    return window_cells(window_starts(available, step, inarow), step, inarow)


@every_direction
def _cells_of_unfilled_windows(available: int, occupied: int, step: int, inarow: int) -> int:
    """Return the cells of those windows within `available` that still have an empty cell."""
    filled = window_starts(available & occupied, step, inarow)
    return window_cells(window_starts(available, step, inarow) & ~filled, step, inarow)
