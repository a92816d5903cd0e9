"""The envs' kernels as calls with arguments of the right types, from which their machine code is made."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from connectx_agent.jit import Arguments
from connectx_agent.play import Mover
from connectx_agent.rules import STANDARD, Game, Geometry
from connectx_agent.solver import Solver
from connectx_envs.games.action_values import shipped_network, write_estimates, write_values
from connectx_envs.games.game_batch import GameBatch
from connectx_envs.games.options import EnvOptions
from connectx_envs.games.stepping import ReplyShare, begin_games, play_actions, play_replies


def example_calls(
    geometry: Geometry, movers: Sequence[Mover]
) -> Iterator[tuple[Callable[..., object], Arguments]]:
    """Yield each kernel with its arguments, for one kind of board and some kinds of opponent."""
    games = GameBatch(EnvOptions(*geometry), 1)
    results = games.new_results()
    board = Game(geometry).board()
    words = np.zeros(1, np.int64)
    flags = np.ones(1, bool)
    yield begin_games, (games.arrays, board, flags, results, words)
    yield play_actions, (games.arrays, board, words, results, words)
    for mover in movers:
        yield play_replies, (games.arrays, board, mover, ReplyShare(0, 0, words, 0, 1, words), results)
    if geometry == STANDARD:
        yield write_values, (Solver(geometry).proof, board, words, flags, np.zeros(1, np.int8))
        yield write_estimates, (shipped_network(geometry), board, words, flags, np.zeros(1, np.float32))
