"""Opening the pickled vector envs of release 0.1."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium.vector import AutoresetMode

from connectx_agent.jit import Array
from connectx_agent.rules import Game
from connectx_envs.batch_of_games import BatchOfGames, boards_of
from connectx_envs.kernels import FINISHED
from connectx_envs.rivals import Rivals
from connectx_envs.roster import roster_of_one


class Batch(NamedTuple):
    boards: Array
    views: Array
    masks: Array
    marks: Array
    last_actions: Array
    dice: Array
    board_size: int
    view_size: int
    cell_stride: int
    plane_stride: int


def upgraded_games(env: dict[str, Any]) -> BatchOfGames:
    """Take the games out of an old env's attributes."""
    old, facing, finished, seats = (env.pop(name) for name in ("_batch", "_facing", "_finished", "_marks"))
    setup, count, roster = env["_setup"], env["num_envs"], env["_roster"]
    views = old.views.reshape(count, 2, *setup.encoding.space().shape)
    positions = [
        Game.from_cells(grid.ravel().tolist(), setup.geometry) for grid in setup.encoding.grids(views[:, 0])
    ]
    boards = boards_of(positions, setup.encoding)
    boards.states["seat"], boards.states["last_action"] = seats, old.last_actions
    boards.states["phase"] = finished * FINISHED
    for rival, indices in enumerate(facing.values(), 1):
        boards.states["rival"][indices] = rival

    games = BatchOfGames(setup, count, roster, env["autoreset_mode"] == AutoresetMode.SAME_STEP)
    games.batch = games.batch._replace(boards=boards, dice=old.dice.astype(np.int64))
    games.rivals = Rivals([roster, *map(roster_of_one, facing)])
    games.use_rosters([roster] * count)
    return games
