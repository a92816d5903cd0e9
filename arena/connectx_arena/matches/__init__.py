"""Playing matches and leagues.

`evaluation.py` is the way in. Its `schedule` hands out `fixtures`, which workers play under a `referee`. Each
game's record goes into the `games_file`, and all of them into the `results` and the `league`.
"""

from connectx_arena.matches.conditions import (
    PRESET_ITERATIONS,
    ConditionOptions,
    Conditions,
    check_playable,
    read_conditions,
)
from connectx_arena.matches.evaluation import DEFAULT_GAMES, MAX_GAMES, evaluate, round_robin
from connectx_arena.matches.fixtures import Fixture, Forfeit, GameRecord
from connectx_arena.matches.games_file import GAMES, saved_entries, saved_games
from connectx_arena.matches.kaggle_env import kaggle_is_installed, make_kaggle_env
from connectx_arena.matches.league import League
from connectx_arena.matches.pace import paces
from connectx_arena.matches.referee import play_fixture, referee_game
from connectx_arena.matches.results import Result, Side, summarise
from connectx_arena.matches.schedule import Schedule
