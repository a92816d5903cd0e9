"""The envs' kernels as calls with arguments of the right types, from which their machine code is made."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from connectx_agent.network import make_network, weights_for
from connectx_agent.play import Mover
from connectx_agent.rules import STANDARD, Game, Geometry
from connectx_agent.solver import Solver
from connectx_envs.games.action_values import write_estimates, write_values
from connectx_envs.games.batch import BatchOfGames
from connectx_envs.games.kernels import Turn, begin_games, play_actions, play_replies
from connectx_envs.games.opponent_list import make_opponent_list
from connectx_envs.games.setup import make_setup


def example_calls(geometry: Geometry, movers: Sequence[Mover]) -> Iterator[tuple[Any, tuple[Any, ...]]]:
    setup = make_setup(*geometry)
    games = BatchOfGames(setup, 1, make_opponent_list(None, setup.encoding), restarts_at_once=False)
    board, results, words, flags = (
        Game(geometry).board(),
        games.new_results(),
        np.zeros(1, np.int64),
        np.ones(1, bool),
    )
    yield begin_games, (games.batch, board, flags, results, words)
    yield play_actions, (games.batch, board, words, results, words)
    for mover in movers:
        yield play_replies, (games.batch, board, mover, Turn(0, 0, words, 0, 1, words), results)
    if geometry == STANDARD and (weights := weights_for("shipped", geometry)):
        yield write_values, (Solver(geometry).proof, board, words, flags, np.zeros(1, np.int8))
        yield write_estimates, (make_network(weights), board, words, flags, np.zeros(1, np.float32))
