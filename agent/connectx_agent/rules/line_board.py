"""The rules for boards beyond 128 bits, with one word for each *line*: a column, a row or a diagonal.

A stone changes four lines only, so a move costs about the same on any board. A position is one array:

    turn | open columns | heights | player 0: threats, lines | player 1: threats, lines

`turn` is the player to move. Heights and threats have one word a column. A player's lines hold that player's
stones: first the columns, whose bits count rows, and then the rows, rising diagonals and falling diagonals,
whose bits count columns. Its threats are brought up to date with each stone.
"""

from typing import NamedTuple

from connectx_agent.jit import Words, copy_words, count_bits, inline, lowest_bit_index, outline, words
from connectx_agent.rules.bitboard import Bitboard, column_bits
from connectx_agent.rules.lines import line_gaps

_TURN, _OPEN_COLUMNS, _HEIGHTS = 0, 1, 2  # Places in the array.


class LineBoard(NamedTuple):
    """A position that `play` changes in place. A move is `1 << action`. See primitives.py for the methods."""

    state: Words
    rows: int
    columns: int
    inarow: int

    def legal_moves(self) -> int:
        return self.state[_OPEN_COLUMNS]

    def column_moves(self, action: int) -> int:
        return 1 << action

    def column_height(self, action: int) -> int:
        return self.state[_HEIGHTS + action]

    def column_stones(self, action: int) -> tuple[int, int]:
        movers = self.state[_threats_start(self, self.state[_TURN]) + self.columns + action]
        return movers, movers ^ ((1 << self.state[_HEIGHTS + action]) - 1)

    def count_stones(self) -> int:
        count = 0
        for action in range(self.columns):
            count += self.state[_HEIGHTS + action]
        return count

    def count_windows(self, counts: Words) -> bool:
        return False

    def play(self, move: int) -> "LineBoard":
        _drop_stone(self, self.state[_TURN], lowest_bit_index(move))
        self.state[_TURN] ^= 1
        return self

    def wins_with(self, move: int) -> bool:
        return (_threats_above(self, self.state[_TURN], lowest_bit_index(move)) & 1) != 0

    def winning_moves(self) -> int:
        return _threat_moves(self, self.state[_TURN])[0]

    def dangers(self) -> tuple[int, int]:
        return _threat_moves(self, 1 - self.state[_TURN])

    def under_own_threats(self) -> int:
        return _threat_moves(self, self.state[_TURN])[1]

    def under_own_threats_again(self, last_undermining: int) -> int:
        # A move here names no row, so the old mask is stale.
        return _threat_moves(self, self.state[_TURN])[1]

    def count_opponent_threats(self) -> int:
        count = 0
        for action in range(self.columns):
            count += count_bits(_threats_above(self, 1 - self.state[_TURN], action))
        return count

    def moves_beside_opponent(self, lift: int) -> tuple[int, int, int]:
        above = right = left = 0
        for action in range(self.columns):
            height = self.state[_HEIGHTS + action] + lift
            if height < self.rows:
                above |= (_opponent_holds(self, action, height - 1) if height > 1 else 0) << action
                right |= _opponent_holds(self, action - 1, height) << action
                left |= _opponent_holds(self, action + 1, height) << action
        return above, right, left

    def on_kaggles_board(self) -> tuple[bool, "LineBoard"]:
        return False, self

    def save_board(self, storage: Words) -> None:
        copy_words(storage, self.state, len(self.state))

    def load_board(self, storage: Words) -> "LineBoard":
        return LineBoard(storage, self.rows, self.columns, self.inarow)

    def storage_size(self) -> int:
        return _threats_start(self, 2)


def make_line_board(source: Bitboard) -> LineBoard:
    """Convert a position held in Python's integers. The player to move becomes player 0."""
    board = LineBoard([], source.rows, source.columns, source.inarow)
    board = board.load_board(words(board.storage_size()))
    board.state[_OPEN_COLUMNS] = (1 << board.columns) - 1
    for action in range(board.columns):
        if board.inarow == 1:  # Every cell is a threat, before any stone is dropped.
            for player in (0, 1):
                board.state[_threats_start(board, player) + action] = (1 << board.rows) - 1
        others = ~column_bits(source, source.mover, action)
        for height in range(source.column_height(action)):
            _drop_stone(board, (others >> height) & 1, action)
    return board


@inline
def _threats_start(board: LineBoard, player: int) -> int:
    """Find a player's first word. Player 2 would start where the array ends."""
    return _HEIGHTS + board.columns + player * (4 * board.columns + 3 * board.rows)


@inline
def _threats_above(board: LineBoard, player: int, action: int) -> int:
    """Return a player's threats in one column, with bit 0 at the next free cell."""
    return board.state[_threats_start(board, player) + action] >> board.state[_HEIGHTS + action]


@inline
def _threat_moves(board: LineBoard, player: int) -> tuple[int, int]:
    """Return the moves into a player's threats, and those directly under one."""
    into = under = 0
    for action in range(board.columns):
        threats = _threats_above(board, player, action)
        into |= (threats & 1) << action
        under |= ((threats >> 1) & 1) << action
    return into, under


@inline
def _opponent_holds(board: LineBoard, action: int, height: int) -> int:
    """Return 1 if the opponent has a stone in that cell, and else 0, as also beside the board."""
    if not 0 <= action < board.columns:
        return 0
    column = board.state[_threats_start(board, 1 - board.state[_TURN]) + board.columns + action]
    return (column >> height) & 1


@outline
def _drop_stone(board: LineBoard, player: int, action: int) -> None:
    """Add a stone to the four lines through its cell, and note the threats that arise in each."""
    state, rows, columns, inarow = board
    threats = _threats_start(board, player)
    height = state[_HEIGHTS + action]
    state[_HEIGHTS + action] = height + 1
    if height + 1 == rows:
        state[_OPEN_COLUMNS] &= ~(1 << action)

    column = threats + columns + action
    state[column] |= 1 << height
    if count_bits(state[column]) >= inarow - 1:
        state[threats + action] |= line_gaps(state[column], 1, inarow) & ((1 << rows) - 1)

    # Of each other kind, the line through the bottom left cell.
    across = threats + 2 * columns
    rising = across + rows + columns
    falling = rising + rows
    for corner_line, slope in ((across, 0), (rising, 1), (falling, -1)):
        line = corner_line + height - slope * action
        state[line] |= 1 << action
        if count_bits(state[line]) >= inarow - 1:
            gaps = line_gaps(state[line], 1, inarow) & ((1 << columns) - 1)
            while gaps:
                gap_action = lowest_bit_index(gaps)
                gaps &= gaps - 1
                gap_height = height + slope * (gap_action - action)
                if 0 <= gap_height < rows:
                    state[threats + gap_action] |= 1 << gap_height
