"""What the envs are made of.

options                 the options that they share, and those of `reset`
pools, snapshots        the opponents that a game may draw, and frozen copies of the learner among them
replies                 asking an opponent that moves in Python
openings                what is drawn at the start of a game
action_values           what each action is worth
game_batch, stepping    the vector env's games, and the kernels that move in them
examples                calls of those kernels, from which their machine code is made
exclusive, names        one thread at a time, and the opponents' names in `info`
"""

from connectx_envs.games.action_values import action_values
from connectx_envs.games.examples import example_calls
from connectx_envs.games.exclusive import busy_error, one_thread_at_a_time
from connectx_envs.games.game_batch import NO_LIMIT, GameBatch, SavedGames, positions_of, saved_board
from connectx_envs.games.names import as_names
from connectx_envs.games.openings import UNLISTED, draw_opponent, opening_actions
from connectx_envs.games.options import OPTION_NAMES, EnvOptions, read_options, starting_position
from connectx_envs.games.pools import (
    Opponent,
    Opponents,
    Pool,
    add_to_pool,
    distinct,
    forget_results,
    has_snapshots,
    make_pool,
    name_of,
    new_opponent,
    players_of,
    record_result,
    thresholds_of,
)
from connectx_envs.games.replies import OpponentError, Replies, reply
from connectx_envs.games.snapshots import snapshot_of
from connectx_envs.games.stepping import Observed
