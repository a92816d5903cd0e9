"""`self_play`: games of the search against itself, as arrays to learn from.

The kernel in game_loop.py plays a `Series` of games. With one of our networks, the series are jobs for the
arena's workers. With a user's model, many series take turns in this process, and share the model's calls.
"""

import inspect
import os
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from connectx_agent.inputs import ConnectXError, read_bytes, require_keywords, whole_number
from connectx_agent.jit import Array, derive_seed, records, words
from connectx_agent.mcts import LEAF_ROLLOUTS, LeafArrays, Search
from connectx_agent.network import decode_network, is_network, require_learnable
from connectx_agent.play import PLAIN_PUCT, checked_option, make_options
from connectx_agent.rules import STANDARD, Game, Geometry
from connectx_arena.matches import Conditions, check_playable
from connectx_arena.workers import Pool, available_cores, open_pool
from connectx_players.making import PlayerLike, make_player
from connectx_players.models import SearchingPolicy
from connectx_players.views import movers_marks
from connectx_training.game_loop import Cursor, Log, OurNetwork, Series, UsersModel, play_games

DEFAULT_ITERATIONS = 128
GAMES_A_JOB = 100
_MAX_POSITIONS = 50_000_000
_MAX_ITERATIONS = 100_000
_SERIES_AT_ONCE = 128  # With a user's model.
_LAMBDA = 0.8


class Games(NamedTuple):
    """Arrays with one row for each position that was searched. Values are from -1 to 1, for its mover.

    Attributes:
        boards: Kaggle's marks as int8 of (positions, rows, columns), with the top row first.
        policies: The shares of the search's visits, as float32 of (positions, columns).
        values: The search's value, blended with those later in the game by TD(lambda).
        outcomes: How the game ended.
        games: The number of the game.
    """

    boards: Array
    policies: Array
    values: Array
    outcomes: Array
    games: Array


class Job(NamedTuple):
    """Some games for one of our networks to play."""

    network: bytes | str
    geometry: Geometry
    games: range  # Their numbers.
    iterations: int
    seed: int


def _new_series(search: Search, games: int, seed: int) -> Series:
    """Allocate a series of games in a search's tree, with room to log every ply."""
    geometry = search.geometry
    positions = games * geometry.cells
    search.tree.rng[0] = seed
    log = Log(
        boards=np.zeros(positions * geometry.cells, np.int8),
        policies=np.zeros(positions * geometry.columns, np.float32),
        values=np.zeros(positions, np.float32),
        played_best=np.zeros(positions, bool),
        games=np.zeros(positions, np.int32),
        outcomes=np.zeros(games, np.int8),
    )
    return Series(search.tree, words(len(search.tree.scratch)), log, records(Cursor, 1))


def _td_lambda(values: Array, played_best: Array, games: Array) -> Array:
    """Blend each position's value with the next one's, from the end of each game backwards.

    After an exploring move, the rest of the game says nothing about the position before it. A proven value
    stands as it is.
    """
    has_next = np.append(games[1:] == games[:-1], False)
    is_blended = has_next & played_best & (np.abs(values) < 1)
    targets = values.tolist()
    for index in np.flatnonzero(is_blended)[::-1].tolist():  # The next value is for the other side.
        targets[index] = (1 - _LAMBDA) * targets[index] - _LAMBDA * targets[index + 1]
    return np.array(targets, np.float32)


def _games_of(series: Series, geometry: Geometry, first_number: int) -> Games:
    """Read the log of a finished series, and number its games from `first_number`."""
    log = series.log
    count = series.cursor[0].logged
    boards = log.boards.reshape(-1, geometry.rows, geometry.columns)[:count]
    policies = log.policies.reshape(-1, geometry.columns)[:count]
    games = log.games[:count]
    values = _td_lambda(log.values[:count], log.played_best[:count], games)
    outcomes = np.where(movers_marks(boards) == 1, log.outcomes[games], -log.outcomes[games])
    return Games(boards, policies, values, outcomes, games + first_number)


def _joined(parts: list[Games]) -> Games:
    return Games(*map(np.concatenate, zip(*parts, strict=True)))


def _play_job(job: Job) -> Games:
    """Play a job's games in this process."""
    options = make_options(
        "paper", **PLAIN_PUCT, network=job.network, iterations=job.iterations, recycle=False
    )
    search = Search(options, job.geometry)
    series = _new_series(search, len(job.games), derive_seed(job.seed, job.games.start))
    empty = Game(job.geometry).compiled_bitboard()
    play_games(series, empty, search.settings, OurNetwork(search.evaluator), job.iterations)
    return _games_of(series, job.geometry, job.games.start)


def play_on(pool: Pool, job: Job) -> Games:
    """Split a job among the workers. The result does not depend on how many there are."""
    parts = [job._replace(games=job.games[first : first + GAMES_A_JOB]) for first in job.games[::GAMES_A_JOB]]
    played = pool.map(_play_job, parts)  # In the order in which they finish.
    return _joined(sorted(played, key=lambda games: games.games[:1].tolist()))


def self_play_pool(
    geometry: Geometry, iterations: int, workers: int | None, scheduler: str | None
) -> AbstractContextManager[Pool]:
    """Check the settings of self-play with one of our networks, and return its workers, to be entered."""
    require_learnable(geometry)
    whole_number("iterations", iterations, 2 * geometry.columns, _MAX_ITERATIONS)
    check_playable([], Conditions(*geometry, iterations=iterations), workers, scheduler)
    return open_pool([], workers or available_cores(), scheduler)


def _judge_leaves(player: SearchingPolicy, waiting: list[LeafArrays]) -> None:
    """Run the model once on the waiting leaves of many series, and hand each its part of the outputs."""
    boards = [leaves.boards() for leaves in waiting]
    outputs = player.evaluate(np.concatenate(boards))  # The scores and the values, of which one may be None.
    start = 0
    for leaves, own_boards in zip(waiting, boards, strict=True):
        end = start + len(own_boards)
        leaves.answer(*(None if output is None else output[start:end] for output in outputs))
        start = end


def _play_with_model(player: SearchingPolicy, games: int, iterations: int, seed: int) -> Games:
    """Play many series side by side. Each goes on until its leaves wait, and then all are judged at once."""
    geometry = player.player.board
    options = replace(player.search_options, recycle=False)
    empty = Game(geometry).compiled_bitboard()
    rollouts = 0 if player.uses_values else LEAF_ROLLOUTS
    playing = {}  # Each series with its search and its leaves, by the number of its first game.
    for numbers in np.array_split(np.arange(games), min(games, _SERIES_AT_ONCE)):
        first = int(numbers[0])
        search = Search(options, geometry, guided=True)
        series = _new_series(search, len(numbers), derive_seed(seed, first))
        playing[first] = search, series, LeafArrays(geometry)

    played = {}
    while playing:
        for first, (search, series, waiting) in list(playing.items()):
            if play_games(series, empty, search.settings, UsersModel(waiting.leaves, rollouts), iterations):
                search.require_no_fault()
                played[first] = _games_of(series, geometry, first)
                del playing[first]
        if playing:
            _judge_leaves(player, [waiting for _, _, waiting in playing.values()])
    return _joined([played[first] for first in sorted(played)])


def _is_one_of_ours(network: object) -> bool:
    """Say whether the argument `network` means one of our networks, as opposed to a user's model."""
    if not isinstance(network, str | os.PathLike):
        return isinstance(network, bytes)
    path = Path(os.path.expanduser(network))
    if network in ("shipped", "auto") or path.suffix == ".cxnet":
        return True
    return path.is_file() and is_network(read_bytes(path))


def self_play(
    games: int,
    network: "PlayerLike | bytes" = "shipped",
    *,
    iterations: int = DEFAULT_ITERATIONS,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    **options: object,
) -> Games:
    """Play games of a network against itself, on its own board, as `train` does, and return `Games`.

    `network` is one of ours, which needs no PyTorch, or a model of your own with the `options` of
    `make_player`. Yours plays in this process, with the leaves of many games in each batch.
    `iterations` is the search's budget for a move, and the other arguments are as for `train`.
    """
    whole_number("seed", seed, 0)
    if not _is_one_of_ours(network):
        whole_number("iterations", iterations, 2, _MAX_ITERATIONS)
        player = make_player(network, iterations=iterations, **options)
        if not isinstance(player, SearchingPolicy):
            raise ConnectXError(f"self-play needs a model, and {player.name} is none")
        whole_number("games", games, 1, _MAX_POSITIONS // player.player.board.cells)
        return _play_with_model(player, games, iterations, seed)

    require_keywords("self_play", options, inspect.signature(self_play).parameters.keys() - {"options"})
    content = checked_option("network", network)
    geometry = decode_network(content).geometry if isinstance(content, bytes) else STANDARD
    whole_number("games", games, 1, _MAX_POSITIONS // geometry.cells)
    with self_play_pool(geometry, iterations, workers, scheduler) as pool:
        return play_on(pool, Job(content, geometry, range(games), iterations, seed))
