"""Playing matches: the referee, executors, the games file, and results."""

from connectx_arena.cores import available_cores
from connectx_arena.matches.evaluation import DEFAULT_GAMES, check_playable, evaluate, open_pool, round_robin
from connectx_arena.matches.executors import Pool, local_pool
from connectx_arena.matches.fixtures import MAX_GAMES, Conditions, Fixture, GameRecord, read_conditions
from connectx_arena.matches.games_file import (
    GAMES_FORMAT,
    json_values,
    parse_games,
    warn_of_other_release,
    whole_if_possible,
)
from connectx_arena.matches.kaggle_env import kaggle_is_installed, make_kaggle_env
from connectx_arena.matches.league import League
from connectx_arena.matches.referee import forfeit_for, play_fixture, referee_game
from connectx_arena.matches.results import Result, Side, summarise
