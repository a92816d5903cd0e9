"""Playing matches: the referee, seats, executors, the games file and statistics."""

from connectx_arena.matches.evaluation import DEFAULT_GAMES, evaluate, round_robin
from connectx_arena.matches.executors import available_cores, local_pool
from connectx_arena.matches.fixtures import Conditions, Fixture, opening_for
from connectx_arena.matches.games_file import (
    GAMES_FORMAT,
    json_values,
    parse_games,
    warn_of_other_release,
    whole_if_possible,
)
from connectx_arena.matches.referee import play_fixture
from connectx_arena.matches.results import Result, standings
from connectx_arena.matches.statistics import (
    Moments,
    Sprt,
    describe_elo,
    describe_score,
    pair_moments,
    score_interval,
)

__all__ = [
    "DEFAULT_GAMES",
    "GAMES_FORMAT",
    "Conditions",
    "Fixture",
    "Moments",
    "Result",
    "Sprt",
    "available_cores",
    "describe_elo",
    "describe_score",
    "evaluate",
    "json_values",
    "local_pool",
    "opening_for",
    "pair_moments",
    "parse_games",
    "play_fixture",
    "round_robin",
    "score_interval",
    "standings",
    "warn_of_other_release",
    "whole_if_possible",
]
