"""Bounding a score without a search: what the mover gets at best if the opponent plays *follow-up*.

That is to answer always on top of the last stone.

A column ends at the opponent's lowest threat that we use, or else at its top. The empty cells pair up
downwards from there, and the opponent gets the upper one of each pair. A cell left over is playable now; if
those are even in number, the opponent answers one with another. So the mover is confined to the other cells:

    . . O . .       O: the opponent gets it      x: the mover may get it
    x . x . .       *: the opponent's threat; nobody gets beyond it
    O . O * .
    x x x x .

The rules are Claimeven, Baseinverse, Aftereven and the odd threat, of Victor Allis' thesis (1988).
"""

from connectx_agent.jit import count_bits, inline
from connectx_agent.rules import (
    Bitboard,
    action_of_bit,
    column_moves,
    empty_cells,
    every_direction,
    has_line,
    legal_moves,
    opponent_stones,
    threats_of,
    window_starts,
    with_stones,
)
from connectx_agent.solver.table import NO_BOUND


def every_second_row(board: Bitboard) -> int:
    """Return the top row, and every second row below it: the upper cell of each pair in a whole column."""
    return sum(board.bottom << row for row in range(board.rows - 1, -1, -2))


def loses_as_the_board_fills(board: Bitboard) -> bool:
    """Say whether these rules alone prove a loss for the player to move."""
    if not empty_cells(board) or board.winning_moves():
        return False
    threats = threats_of(board, opponent_stones(board))
    return follow_up_bound(board, threats, every_second_row(board)) < 0


@inline
def follow_up_bound(board: Bitboard, threats: int, upper_cells: int) -> int:
    """Return an upper bound of the score, or NO_BOUND. The mover must have no win at once.

    `threats` are the opponent's, and `upper_cells` come from `every_second_row`.
    """
    empty = empty_cells(board)
    legal = legal_moves(board)
    ends = threats & upper_cells & ~legal  # The threats at which columns end.
    claimed = upper_cells  # The cells that the opponent gets.
    if count_bits(empty) & 1:  # Then one column must end at a threat on the other kind of row.
        odd_threats = threats & ~upper_cells & ~legal & ~_above_lowest(ends, board)
        if not odd_threats:
            return NO_BOUND
        odd_threat = odd_threats & -odd_threats
        column = column_moves(board, action_of_bit(board, odd_threat))
        ends = (ends & ~column) | odd_threat
        claimed ^= column

    # The board once it has filled up.
    never_played = _above_lowest(ends, board)
    opponent = opponent_stones(board) | (claimed & empty & ~legal & ~never_played)
    mover = board.cells & ~opponent & ~never_played
    if _lines_in_time(mover, with_stones(board, opponent, board.occupied), board.rows, board.inarow):
        return NO_BOUND
    if ends:
        return -(count_bits(never_played) >> 1) - count_bits(ends & ~never_played)
    return -1 if has_line(opponent, board.rows, board.inarow) else 0


@inline
def _above_lowest(marked: int, board: Bitboard) -> int:
    """Return the cells above each column's lowest marked one."""
    spare_bits = (board.cells + board.bottom) & (board.cells << 1)
    capped = marked | spare_bits  # So that the borrow stops in a column without a mark.
    return ~(capped ^ (capped - board.bottom)) & board.cells


@every_direction
def _lines_in_time(stones: int, rival: Bitboard, step: int, inarow: int) -> int:
    """Find the lines in `stones`, less those straight above a line in `rival.mover`, which is made sooner."""
    rival_stones = (stones ^ stones) | rival.mover  # Compiled, that puts them in lanes like `stones`.
    rival_lines = window_starts(rival_stones, step, inarow)
    return window_starts(stones, step, inarow) & ~_above_lowest(rival_lines, rival)
