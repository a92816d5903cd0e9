"""The value of each action in many saved boards: exact, or as the shipped network estimates it."""

import threading
from typing import Any, cast

import numpy as np

from connectx_agent.jit import Array, Floats, Words, kernel, lean, subspan, word_count
from connectx_agent.network import Network, Weights, make_network, run_network, weights_for
from connectx_agent.rules import (
    LOSS,
    WIN,
    Game,
    Geometry,
    column_moves,
    legal_moves,
    load_board,
    play,
    winning_moves,
    wins_with,
)
from connectx_agent.solver import BEYOND_REACH, Proof, beyond_reach_error, move_reaches, thread_solver


@kernel
def write_values(proof: Proof, like: Any, board_array: Words, chosen: Words, value_array: Words) -> bool:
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
    if not write_values(thread_solver(geometry).proof, Game(geometry).board(), boards, chosen, values):
        raise beyond_reach_error()
    return values.reshape(len(chosen), -1)


@kernel
def write_estimates(
    network: Network, like: Any, board_array: Words, chosen: Words, value_array: Floats
) -> None:
    boards, values, size = lean(board_array), lean(value_array), 2 * word_count(like.cells)
    for game in range(len(chosen)):
        board = load_board(like, subspan(boards, game * size, size))
        for action in range(like.columns if chosen[game] else 0):
            move, value = legal_moves(board) & column_moves(board, action), -1.0
            child = play(board, move)
            if move and wins_with(board, move):
                value = 1.0
            elif move and not winning_moves(child):
                value = -run_network(lean(network), child) if legal_moves(child) else 0.0
            values[game * like.columns + action] = value


_network_of = threading.local()  # A network has state, so threads must not share one.


def estimated_values(geometry: Geometry, boards: Array, chosen: Array) -> Array:
    """Like `exact_values`, but as floats from the shipped network."""
    if not hasattr(_network_of, "thread"):
        _network_of.thread = make_network(cast(Weights, weights_for("shipped", geometry)))
    values = np.zeros(len(chosen) * geometry.columns, np.float32)
    write_estimates(_network_of.thread, Game(geometry).board(), boards, chosen, values)
    return values.reshape(len(chosen), -1)
