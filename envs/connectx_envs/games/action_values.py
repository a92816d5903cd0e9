"""The value of each action for the player to move: exact from the solver, or as our network estimates it.

`action_values` is the way in, and calls one of the two kernels. They take flat arrays: `boards` is
(games, words of `save_board`), and `values` is (games, columns). They leave out the games that are not
`chosen`. `template` is an empty board, which gives the size of the saved ones.
"""

import threading
from typing import cast

import numpy as np

from connectx_agent.jit import Array, Floats, Words, kernel, row_of
from connectx_agent.network import Network, Weights, make_network, run_network, weights_for
from connectx_agent.rules import (
    DRAW,
    LOSS,
    WIN,
    Bitboard,
    Game,
    Geometry,
    legal_moves,
    load_board,
    move_for,
    play,
    winning_moves,
    wins_with,
)
from connectx_agent.solver import BEYOND_REACH, Proof, beyond_reach_error, move_reaches, thread_solver

_this_thread = threading.local()  # A network has state, so threads must not share one.


@kernel
def write_values(proof: Proof, template: Bitboard, boards: Words, chosen: Words, values: Words) -> bool:
    """Write each action's result with best play, and say whether all were within the solver's reach."""
    for game in range(len(chosen)):
        if not chosen[game]:
            continue
        board = load_board(template, row_of(boards, game, len(chosen)))
        for action in range(board.columns):
            move = move_for(board, action)
            value = LOSS
            while move and value < WIN:  # Ask whether it draws, and then whether it wins.
                reached = move_reaches(proof, board, move, value + 1)
                if reached == BEYOND_REACH:
                    return False
                if not reached:
                    break
                value += 1
            values[game * board.columns + action] = value
    return True


@kernel
def write_estimates(
    network: Network, template: Bitboard, boards: Words, chosen: Words, values: Floats
) -> None:
    """Write the network's value of the position after each action, unless the result is plain to see."""
    for game in range(len(chosen)):
        if not chosen[game]:
            continue
        board = load_board(template, row_of(boards, game, len(chosen)))
        for action in range(board.columns):
            move = move_for(board, action)
            child = play(board, move)
            if move and wins_with(board, move):
                value = float(WIN)
            elif not move or winning_moves(child):
                value = LOSS
            elif not legal_moves(child):
                value = DRAW
            else:
                value = -run_network(network, child)
            values[game * board.columns + action] = value


def shipped_network(geometry: Geometry) -> Network:
    """Load the network that comes with the package, or raise if it is for another board."""
    return make_network(cast(Weights, weights_for("shipped", geometry)))


def action_values(kind: bool | str, geometry: Geometry, boards: Array, chosen: Array) -> Array:
    """Return the values as (games, columns), with -1 for a full column, and zeros in the games not chosen.

    `kind` is the env's option: "learned" for estimates as float32, or True for exact values as int8.
    """
    template = Game(geometry).compiled_bitboard()
    values = np.zeros(len(chosen) * geometry.columns, np.float32 if kind == "learned" else np.int8)
    if kind == "learned":
        if not hasattr(_this_thread, "network"):
            _this_thread.network = shipped_network(geometry)
        write_estimates(_this_thread.network, template, boards, chosen, values)
    elif not write_values(thread_solver(geometry).proof, template, boards, chosen, values):
        raise beyond_reach_error()
    return values.reshape(len(chosen), -1)
