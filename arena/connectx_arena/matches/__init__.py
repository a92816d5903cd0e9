"""Playing matches: the referee, seats, executors, the games file and statistics."""

from connectx_arena.matches.evaluation import DEFAULT_GAMES, check_playable, evaluate, open_pool, round_robin
from connectx_arena.matches.executors import Pool, available_cores, local_pool
from connectx_arena.matches.fixtures import Conditions, Fixture, opening_for
from connectx_arena.matches.games_file import (
    GAMES_FORMAT,
    json_values,
    parse_games,
    warn_of_other_release,
    whole_if_possible,
)
from connectx_arena.matches.host import Host, Reply
from connectx_arena.matches.locks import sole_writer
from connectx_arena.matches.referee import forfeit_for, play_fixture, referee_game
from connectx_arena.matches.results import Result, standings
from connectx_arena.matches.seats import BuiltinSeat, HostedSeat, take_seat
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
    "BuiltinSeat",
    "Conditions",
    "Fixture",
    "Host",
    "HostedSeat",
    "Moments",
    "Pool",
    "Reply",
    "Result",
    "Sprt",
    "available_cores",
    "check_playable",
    "describe_elo",
    "describe_score",
    "evaluate",
    "forfeit_for",
    "json_values",
    "local_pool",
    "open_pool",
    "opening_for",
    "pair_moments",
    "parse_games",
    "play_fixture",
    "referee_game",
    "round_robin",
    "score_interval",
    "sole_writer",
    "standings",
    "take_seat",
    "warn_of_other_release",
    "whole_if_possible",
]
