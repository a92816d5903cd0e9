"""The rules for boards beyond 128 bits: one word for each row, column and diagonal.

A stone changes four lines only, so a move costs about the same on any board. The words are:

    turn | open columns | heights | first player: threats, lines | second player: threats, lines

Heights and threats have one word a column. The lines are the columns, whose bits count rows, and then the
rows, rising diagonals and falling diagonals, whose bits count columns.
"""

from typing import NamedTuple

from connectx_agent.jit import Words, count_bits, inline, lowest_bit_index, outline, words
from connectx_agent.rules.bitboard import Bitboard
from connectx_agent.rules.lines import line_gaps

_TURN, _OPEN, _HEIGHTS = 0, 1, 2


@inline
def _threats_start(board: "LineBoard", player: int) -> int:
    """Find a player's first word. Player 2 would start where the storage ends."""
    return _HEIGHTS + board.columns + player * (4 * board.columns + 3 * board.rows)


@inline
def _threats_above(board: "LineBoard", player: int, action: int) -> int:
    """Get a player's threats in one column, with bit 0 at the next free cell."""
    state = board.state
    threats: int = state[_threats_start(board, player) + action] >> state[_HEIGHTS + action]
    return threats


@inline
def _threat_moves(board: "LineBoard", player: int) -> tuple[int, int]:
    """Get the moves into a player's threats, and those directly under one."""
    into = under = 0
    for action in range(board.columns):
        threats = _threats_above(board, player, action)
        into |= (threats & 1) << action
        under |= ((threats >> 1) & 1) << action
    return into, under


@inline
def _holds(board: "LineBoard", action: int, height: int) -> int:
    column: int = board.state[_threats_start(board, board.state[_TURN]) + board.columns + action]
    return (column >> height) & 1


@outline
def _place_stone(board: "LineBoard", player: int, action: int, height: int) -> None:
    state, rows, columns, inarow = board
    threats = _threats_start(board, player)
    state[_HEIGHTS + action] = height + 1
    if height + 1 == rows:
        state[_OPEN] &= ~(1 << action)

    column = threats + columns + action
    state[column] |= 1 << height
    if count_bits(state[column]) >= inarow - 1:
        state[threats + action] |= line_gaps(state[column], 1, inarow) & ((1 << rows) - 1)

    across = threats + 2 * columns
    rising = across + rows + columns
    falling = rising + rows
    for first, slope in ((across, 0), (rising, 1), (falling, -1)):
        line = first + height - slope * action
        state[line] |= 1 << action
        if count_bits(state[line]) >= inarow - 1:
            gaps = line_gaps(state[line], 1, inarow) & ((1 << columns) - 1)
            while gaps:
                gap = lowest_bit_index(gaps)
                gaps &= gaps - 1
                row = height + slope * (gap - action)
                if 0 <= row < rows:
                    state[threats + gap] |= 1 << row


class LineBoard(NamedTuple):
    """A position that `play` changes in place. A move is the bit `1 << action`."""

    state: Words
    rows: int
    columns: int
    inarow: int

    def legal_moves(self) -> int:
        moves: int = self.state[_OPEN]
        return moves

    def column_moves(self, action: int) -> int:
        return 1 << action

    def winning_moves(self) -> int:
        return _threat_moves(self, self.state[_TURN])[0]

    def dangers(self) -> tuple[int, int]:
        return _threat_moves(self, 1 - self.state[_TURN])

    def own_threats(self) -> int:
        return 0  # This board keeps them itself.

    def cautions(self, own_threats: int) -> tuple[int, int, int, int]:
        blocks, undermining = _threat_moves(self, 1 - self.state[_TURN])
        return blocks, undermining, _threat_moves(self, self.state[_TURN])[1], 0

    def threats_against(self) -> int:
        count = 0
        for action in range(self.columns):
            count += count_bits(_threats_above(self, 1 - self.state[_TURN], action))
        return count

    def wins_with(self, move: int) -> bool:
        return (_threats_above(self, self.state[_TURN], lowest_bit_index(move)) & 1) != 0

    def play(self, move: int) -> "LineBoard":
        action = lowest_bit_index(move)
        _place_stone(self, self.state[_TURN], action, self.state[_HEIGHTS + action])
        self.state[_TURN] ^= 1
        return self

    def column_height(self, action: int) -> int:
        height: int = self.state[_HEIGHTS + action]
        return height

    def mover_holds(self, action: int, height: int) -> int:
        return _holds(self, action, height)

    def moves_beside_own(self) -> tuple[int, int, int]:
        above = right = left = 0
        for action in range(self.columns):
            height = self.state[_HEIGHTS + action]
            if height < self.rows:
                above |= (_holds(self, action, height - 1) if height > 1 else 0) << action
                right |= (_holds(self, action - 1, height) if action > 0 else 0) << action
                left |= (_holds(self, action + 1, height) if action + 1 < self.columns else 0) << action
        return above, right, left

    def save_board(self, storage: Words) -> None:
        for index in range(len(self.state)):
            storage[index] = self.state[index]

    def load_board(self, storage: Words) -> "LineBoard":
        return LineBoard(storage, self.rows, self.columns, self.inarow)

    def on_kaggles_board(self) -> tuple[bool, "LineBoard"]:
        return False, self

    def storage_size(self) -> int:
        return _threats_start(self, 2)


def make_line_board(source: Bitboard) -> LineBoard:
    """Convert a position held in Python's integers. The player to move becomes player 0."""
    board = LineBoard([], source.rows, source.columns, source.inarow)
    board = board.load_board(words(board.storage_size()))
    board.state[_OPEN] = (1 << board.columns) - 1
    for action in range(board.columns):
        if board.inarow == 1:  # Every cell wins, with no stone to announce it.
            for player in (0, 1):
                board.state[_threats_start(board, player) + action] = (1 << board.rows) - 1
        for height in range(source.column_height(action)):
            _place_stone(board, 1 - source.mover_holds(action, height), action, height)
    return board
