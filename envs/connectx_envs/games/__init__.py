"""What the envs are made of: their options, batches of games, openings, and who the opponent is."""

from connectx_envs.games.batch import NO_LIMIT, BatchOfGames, boards_of
from connectx_envs.games.examples import example_calls
from connectx_envs.games.exclusive import busy_error, one_thread_at_a_time
from connectx_envs.games.kernels import FINISHED, GameState, Sights
from connectx_envs.games.names import as_names
from connectx_envs.games.openings import UNLISTED, draw_opponent, opening_actions
from connectx_envs.games.opponent_list import OpponentList, make_opponent_list
from connectx_envs.games.opponent_table import OpponentTable
from connectx_envs.games.replies import OpponentError, reply
from connectx_envs.games.setup import FIXED_OPTIONS, Setup, make_setup, starting_position
