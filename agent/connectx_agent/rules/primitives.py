"""The operations that the search, the solver and the envs have on a board of either kind.

A *move* is an integer with one bit set, and a set of moves is their union. Which bit is up to the board. A
*threat* is an empty cell that would complete a player's line.

Each `@dispatched` function stands for the method of its name on `Bitboard` and `LineBoard`, since compiled
code cannot call methods. So a new one needs all three. The functions after those are built on them.
"""

from typing import TypeAlias, TypeVar

from connectx_agent.jit import Words, dispatched, has_several_bits, inline, random_below
from connectx_agent.rules.bitboard import Bitboard, safe_moves
from connectx_agent.rules.line_board import LineBoard

AnyBoard: TypeAlias = Bitboard | LineBoard
Board = TypeVar("Board", bound=AnyBoard)

WIN, DRAW, LOSS = 1, 0, -1
VALUE_NAMES = {WIN: "win", DRAW: "draw", LOSS: "loss"}


@dispatched
def legal_moves(board: AnyBoard) -> int:
    return board.legal_moves()


@dispatched
def column_moves(board: AnyBoard, action: int) -> int:
    """Return the mask that picks one column's move out of a set of moves."""
    return board.column_moves(action)


@dispatched
def column_height(board: AnyBoard, action: int) -> int:
    return board.column_height(action)


@dispatched
def column_stones(board: AnyBoard, action: int) -> tuple[int, int]:
    """Return the mover's stones in a column and the opponent's, each as a word whose bit 0 is the bottom."""
    return board.column_stones(action)


@dispatched
def count_stones(board: AnyBoard) -> int:
    return board.count_stones()


@dispatched
def count_windows(board: AnyBoard, counts: Words) -> bool:
    """Add up the possible lines with 0 to `inarow` of the mover's stones and no other, and then the reverse.

    Say whether this board has a quick way to do so. If not, nothing is counted.
    """
    return board.count_windows(counts)


@dispatched
def play(board: Board, move: int) -> Board:
    """Return the position after a move. The old position must not be used again unless it is a Bitboard."""
    return board.play(move)  # type: ignore[return-value]


@dispatched
def wins_with(board: AnyBoard, move: int) -> bool:
    return board.wins_with(move)


@dispatched
def winning_moves(board: AnyBoard) -> int:
    return board.winning_moves()


@dispatched
def dangers(board: AnyBoard) -> tuple[int, int]:
    """Return the moves that block a threat of the opponent's, and a mask of those directly under one."""
    return board.dangers()


@dispatched
def under_own_threats(board: AnyBoard) -> int:
    """Return a mask of the moves directly under the mover's own threats, which give those away."""
    return board.under_own_threats()


@dispatched
def under_own_threats_again(board: AnyBoard, last_undermining: int) -> int:
    """Return the same, more cheaply, given the mask that `dangers` found one ply earlier."""
    return board.under_own_threats_again(last_undermining)


@dispatched
def count_opponent_threats(board: AnyBoard) -> int:
    return board.count_opponent_threats()


@dispatched
def moves_beside_opponent(board: AnyBoard, lift: int) -> tuple[int, int, int]:
    """Return masks of the moves above an opponent's stone off the bottom row, right of one, and left of one.

    With a `lift` of 1 in place of 0, that is said of the cell on top of each move.
    """
    return board.moves_beside_opponent(lift)


@dispatched
def on_kaggles_board(board: Board) -> tuple[bool, Board]:
    """Say whether this is 6x7 with four in a row, and return the same position.

    If it is, that copy has its sizes as constants, so that code inlined for it is faster.
    """
    return board.on_kaggles_board()  # type: ignore[return-value]


@dispatched
def save_board(board: AnyBoard, storage: Words) -> None:
    """Write the position into `board.storage_size()` words."""
    board.save_board(storage)


@dispatched
def load_board(board: Board, storage: Words) -> Board:
    """Return the saved position, on a board of the same size. Playing on it may change the storage."""
    return board.load_board(storage)  # type: ignore[return-value]


@inline
def move_for(board: AnyBoard, action: int) -> int:
    """Return the move that drops a stone into a column, or 0 if that is full."""
    return legal_moves(board) & column_moves(board, action)


@inline
def action_of(board: AnyBoard, move: int) -> int:
    """Undo `move_for`."""
    action = 0
    while not move & column_moves(board, action):
        action += 1
    return action


@inline
def non_losing_moves(board: AnyBoard) -> int:
    """Return the moves after which the opponent cannot win at once. The mover's own wins do not count."""
    blocks, undermining = dangers(board)
    return safe_moves(legal_moves(board), blocks, undermining)


@inline
def sensible_moves(board: AnyBoard) -> int:
    """Return the wins, else the moves that do not lose at once, else the blocks, else whatever is legal."""
    return winning_moves(board) or non_losing_moves(board) or dangers(board)[0] or legal_moves(board)


@inline
def random_move(board: AnyBoard, moves: int, rng: Words) -> int:
    """Draw uniformly from a set of moves, which must not be empty. A single move costs no draw."""
    move = 0 if has_several_bits(moves) else moves
    while not move:
        move = moves & column_moves(board, random_below(rng, board.columns))
    return move


@inline
def action_from_centre(columns: int, rank: int) -> int:
    """Count the columns from the centre outwards, the left one of each pair first."""
    distance = (rank + 1) >> 1
    return (columns >> 1) + (-distance if rank & 1 else distance)


def actions_in(board: AnyBoard, moves: int) -> list[int]:
    """List a set of moves as actions, the centre first."""
    actions = [action for action in range(board.columns) if moves & board.column_moves(action)]
    return sorted(actions, key=lambda action: abs(2 * action + 1 - board.columns))
