"""The primitives that the search, the solver and the envs share, for both kinds of board.

A *move* is a word with one bit set, and a set of moves is their union. Which bit is up to the board.
"""

from typing import TypeAlias, TypeVar, cast

from connectx_agent.jit import Words, count_bits, dispatched, has_several_bits, inline, low_word, random_below
from connectx_agent.rules.bitboard import Bitboard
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
    """Get the mask that picks one column's move out of a set of moves."""
    return board.column_moves(action)


@dispatched
def winning_moves(board: AnyBoard) -> int:
    return board.winning_moves()


@dispatched
def dangers(board: AnyBoard) -> tuple[int, int]:
    """Get the moves that block a win of the opponent, and the moves directly under one."""
    return board.dangers()


@dispatched
def own_threats(board: AnyBoard) -> int:
    """Get what the first call of `cautions` needs."""
    return board.own_threats()


@dispatched
def cautions(board: AnyBoard, own_threats: int) -> tuple[int, int, int, int]:
    """Get the blocks, masks of the moves under the opponent's threats and under one's own, and a last word.

    That word is the next player's `own_threats`, which spares finding each side's threats twice.
    """
    return board.cautions(own_threats)


@dispatched
def threats_against(board: AnyBoard) -> int:
    """Count the empty cells that would complete a line for the player who just moved."""
    return board.threats_against()


@dispatched
def wins_with(board: AnyBoard, move: int) -> bool:
    return board.wins_with(move)


@dispatched
def play(board: Board, move: int) -> Board:
    """Get the position after a move. The old position must not be used again unless it is a Bitboard."""
    return cast(Board, board.play(move))


@dispatched
def column_height(board: AnyBoard, action: int) -> int:
    return board.column_height(action)


@dispatched
def mover_holds(board: AnyBoard, action: int, height: int) -> int:
    """Get 1 if the player to move has a stone in that cell, else 0."""
    return board.mover_holds(action, height)


@dispatched
def moves_beside_own(board: AnyBoard) -> tuple[int, int, int]:
    """Get the moves above an own stone that is off the bottom row, right of one, and left of one."""
    return board.moves_beside_own()


@dispatched
def on_kaggles_board(board: Board) -> tuple[bool, Board]:
    """Say whether this is 6x7 with four in a row. If so, the position returned has its sizes as constants."""
    return cast(tuple[bool, Board], board.on_kaggles_board())


@dispatched
def save_board(board: AnyBoard, storage: Words) -> None:
    """Write the position into `board.storage_size()` words."""
    board.save_board(storage)


@dispatched
def load_board(board: Board, storage: Words) -> Board:
    """Get the saved position, on a board of the same size. Playing on it may change the storage."""
    return cast(Board, board.load_board(storage))


@inline
def safe_moves(legal: int, blocks: int, undermining: int) -> int:
    """Get the one block that is due, or else any move, unless it lies under a threat."""
    return legal ^ legal if has_several_bits(blocks) else (blocks if blocks else legal) & ~undermining


@inline
def non_losing_moves(board: AnyBoard) -> int:
    """Get the moves after which the opponent cannot win at once. The mover's own wins are not considered."""
    blocks, undermining = dangers(board)
    return safe_moves(legal_moves(board), blocks, undermining)


@inline
def sensible_moves(board: AnyBoard) -> int:
    """Get the wins, else the moves that do not lose at once, else the blocks, else whatever is legal."""
    return winning_moves(board) or non_losing_moves(board) or dangers(board)[0] or legal_moves(board)


@inline
def random_move(board: AnyBoard, moves: int, rng: Words) -> int:
    """Draw uniformly from a set of moves, which must not be empty."""
    move = 0 if has_several_bits(moves) else moves
    while not move:
        move = moves & column_moves(board, random_below(rng, board.columns))
    return move


@inline
def action_of(board: AnyBoard, move: int) -> int:
    action = 0
    while not move & column_moves(board, action):
        action += 1
    return action


@inline
def action_from_centre(columns: int, rank: int) -> int:
    """Count the columns from the centre outwards, the left one of each pair first."""
    return (columns >> 1) + (-((rank + 1) >> 1) if rank & 1 else rank >> 1)


@inline
def write_cells(board: Bitboard, cells: Words) -> None:
    """Write Kaggle's flat board."""
    first = board.mover ^ board.occupied if count_bits(board.occupied) & 1 else board.mover
    for action in range(board.columns):
        stones, firsts = (
            low_word(board.occupied >> (action * (board.rows + 1))),
            low_word(first >> (action * (board.rows + 1))),
        )
        for height in range(board.rows):
            cell = (board.rows - 1 - height) * board.columns + action
            cells[cell] = 2 * ((stones >> height) & 1) - ((firsts >> height) & 1)


def actions_in(board: AnyBoard, moves: int) -> list[int]:
    """List a set of moves as actions, the centre first."""
    actions = [action for action in range(board.columns) if moves & board.column_moves(action)]
    return sorted(actions, key=lambda action: abs(2 * action + 1 - board.columns))
