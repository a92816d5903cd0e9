"""What the player to move gets at best if the opponent always answers on top of the last stone.

A column ends at the opponent's lowest threat that we use, or else at its top. The empty cells pair up
downwards from there, and the opponent gets the upper one of each pair. A cell left over is playable now; if
those are even in number, the opponent answers one with another. So the mover is confined to the other cells:

    . . O . .       O: the opponent gets it      x: the mover may get it
    x . x . .       *: the opponent's threat; nobody gets beyond it
    O . O * .
    x x x x .

The rules are Claimeven, Baseinverse, Aftereven and the odd threat, of Victor Allis' thesis (1988).
"""

from typing import Any

from connectx_agent.jit import count_bits, inline, lowest_bit_index
from connectx_agent.rules import (
    Bitboard,
    column_moves,
    every_direction,
    has_line,
    legal_moves,
    threat_cells,
    window_starts,
    with_stones,
)
from connectx_agent.solver.table import NO_BOUND


def every_second_row(board: Bitboard) -> int:
    """Get the top row, and every second row below it."""
    return sum(board.bottom << row for row in range(board.rows - 1, -1, -2))


def loses_as_the_board_fills(board: Bitboard) -> bool:
    """Say whether these rules alone prove a loss for the player to move."""
    empty = board.cells ^ board.occupied
    threats = threat_cells(board.mover ^ board.occupied, board.rows, board.inarow) & empty
    return (
        bool(empty)
        and not board.winning_moves()
        and follow_up_bound(board, threats, every_second_row(board)) < 0
    )


@inline
def _above_lowest(marked: Any, bottom: int, cells: int) -> Any:
    """Get the cells above each column's lowest marked one."""
    capped = marked | ((cells + bottom) & (cells << 1))  # The spare bits stop the borrow.
    return ~(capped ^ (capped - bottom)) & cells


@every_direction
def _lines_in_time(movers: Any, board: Bitboard, step: Any, inarow: int) -> Any:
    """Find the mover's lines, less those straight above one of the opponent's, which ends sooner."""
    opponents = window_starts((movers ^ movers) | board.mover, step, inarow)
    return window_starts(movers, step, inarow) & ~_above_lowest(opponents, board.bottom, board.cells)


@inline
def follow_up_bound(board: Bitboard, threats: int, upper_cells: int) -> int:
    """Get an upper bound of the score, or NO_BOUND. The mover must have no win at once.

    `threats` are the opponent's, and `upper_cells` come from `every_second_row`.
    """
    empty, legal = board.cells ^ board.occupied, legal_moves(board)
    ends, claimed = threats & upper_cells & ~legal, upper_cells
    if count_bits(empty) & 1:  # One column must end on the other kind of row.
        others = threats & ~upper_cells & ~legal & ~_above_lowest(ends, board.bottom, board.cells)
        if not others:
            return NO_BOUND
        end = others & -others
        column = column_moves(board, lowest_bit_index(end) // (board.rows + 1))
        ends, claimed = (ends & ~column) | end, claimed ^ column
    beyond = _above_lowest(ends, board.bottom, board.cells)
    opponent = (board.mover ^ board.occupied) | (claimed & empty & ~legal & ~beyond)
    mover = board.cells & ~opponent & ~beyond
    if _lines_in_time(mover, with_stones(board, opponent, board.occupied), board.rows, board.inarow):
        return NO_BOUND
    if ends:
        return -(count_bits(beyond) >> 1) - count_bits(ends & ~beyond)
    return -1 if has_line(opponent, board.rows, board.inarow) else 0
