"""The values of moves, for compiled callers. Each question gets a number of nodes, and may stay open."""

from typing import Any

import numpy as np

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import Array, Words, kernel, lean, outline, subspan, word_count
from connectx_agent.rules import (
    DRAW,
    LOSS,
    WIN,
    Bitboard,
    Game,
    Geometry,
    column_moves,
    legal_moves,
    load_board,
    play,
    winning_moves,
    wins_with,
)
from connectx_agent.solver.alphabeta import continue_proof, start_proof
from connectx_agent.solver.proof import UNRESOLVED, Proof
from connectx_agent.solver.scores import shared_solver

BEYOND_REACH = -2
_NODES_A_QUESTION = 200_000_000  # About half a minute.


def beyond_reach_error() -> ConnectXError:
    return ConnectXError(
        f"a position is beyond the solver's reach of {_NODES_A_QUESTION:,} nodes; "
        "start later in the game, or on a smaller board"
    )


@outline
def move_reaches(proof: Proof, board: Bitboard, move: int, value: int) -> int:
    """Get 1 if a move gives at least WIN, or at least DRAW; 0 if not; or BEYOND_REACH."""
    child = play(board, move)
    if wins_with(board, move) or not legal_moves(child):
        return int(wins_with(board, move) or value == DRAW)
    if winning_moves(child):
        return 0
    start_proof(proof, child, 1 - value)
    bound = continue_proof(proof, child, _NODES_A_QUESTION)
    return BEYOND_REACH if bound == UNRESOLVED else int(-bound >= value)


@kernel
def _write_values(proof: Proof, like: Any, board_array: Words, chosen: Words, value_array: Words) -> bool:
    """For the chosen ones of some saved boards, write each action's value; LOSS for a full column.

    Say whether all were within reach.
    """
    boards, values, size = lean(board_array), lean(value_array), 2 * word_count(like.cells)
    for game in range(len(chosen)):
        board = load_board(like, subspan(boards, game * size, size))
        for action in range(like.columns if chosen[game] else 0):
            move, value = legal_moves(board) & column_moves(board, action), LOSS
            while move and value < WIN:
                reached = move_reaches(lean(proof), board, move, value + 1)
                if reached == BEYOND_REACH:
                    return False
                if not reached:
                    break
                value += 1
            values[game * like.columns + action] = value
    return True


def exact_values(geometry: Geometry, boards: Array, chosen: Array) -> Array:
    """Get int8 of (games, columns), which is 0 in the games not chosen. `boards` come from `save_board`."""
    values = np.zeros(len(chosen) * geometry.columns, np.int8)
    if not _write_values(shared_solver(geometry).proof, Game(geometry).board(), boards, chosen, values):
        raise beyond_reach_error()
    return values.reshape(len(chosen), -1)
