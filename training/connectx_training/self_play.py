"""Self-play games as arrays, played on the arena's executors."""

import inspect
import itertools
import os
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from connectx_agent.inputs import ConnectXError, read_bytes, require_keywords, whole_number
from connectx_agent.jit import Array, derive_seed, records, words
from connectx_agent.mcts import LEAF_ROLLOUTS, LeafArrays, Search
from connectx_agent.network import decode_network, is_network, require_learnable
from connectx_agent.play import PLAIN_PUCT, checked_option, make_options
from connectx_agent.rules import STANDARD, Game, Geometry
from connectx_arena.matches import Conditions, Pool, available_cores, check_playable, open_pool
from connectx_players.making import make_player
from connectx_players.models import SearchingPolicy
from connectx_training.playing import Log, OurNetwork, Progress, Table, UsersModel, play_games

DEFAULT_ITERATIONS = 128
_MAX_POSITIONS = 50_000_000
_MAX_ITERATIONS = 100_000
_GAMES_A_JOB, _TABLES = 100, 128
_LAMBDA = 0.8


class Games(NamedTuple):
    """Arrays with one row for each position that was searched. Values are from -1 to 1, for its mover.

    Attributes:
        boards: Kaggle's marks as int8 of (rows, columns), with the top row first.
        policies: The shares of the search's visits, as float32 of (columns,).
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
    network: bytes | str
    geometry: Geometry
    games: int
    iterations: int
    seed: int


def _blended(values: Array, followed: Array, games: Array) -> Array:
    """After an exploring move, the rest of the game says nothing about the position before it."""
    continues = np.append(games[1:] == games[:-1], False) & followed & (np.abs(values) < 1)
    targets = values.tolist()
    for index in np.flatnonzero(continues)[::-1].tolist():
        targets[index] = (1 - _LAMBDA) * targets[index] - _LAMBDA * targets[index + 1]
    return np.array(targets, np.float32)


def _make_table(search: Search, games: int, seed: int) -> Table:
    (rows, columns, _), most = search.geometry, games * search.geometry.cells
    search.tree.rng[0] = seed
    log = Log(
        boards=np.zeros(most * rows * columns, np.int8),
        policies=np.zeros(most * columns, np.float32),
        values=np.zeros(most, np.float32),
        followed=np.zeros(most, bool),
        games=np.zeros(most, np.int32),
        outcomes=np.zeros(games, np.int8),
    )
    return Table(search.tree, words(len(search.tree.scratch)), log, records(Progress, 1))


def _games_at(table: Table, geometry: Geometry, first_number: int = 0) -> Games:
    log, count = table.log, table.progress[0].logged
    boards, games = log.boards.reshape(-1, geometry.rows, geometry.columns)[:count], log.games[:count]
    values = _blended(log.values[:count], log.followed[:count], games)
    outcomes = log.outcomes[games] * (1 - 2 * movers(boards)).astype(np.int8)
    return Games(
        boards, log.policies.reshape(-1, geometry.columns)[:count], values, outcomes, games + first_number
    )


def _joined(parts: list[Games]) -> Games:
    return Games(*map(np.concatenate, zip(*parts, strict=True)))


def play_job(job: Job, first_number: int = 0) -> Games:
    options = make_options(
        "paper", **PLAIN_PUCT, network=job.network, iterations=job.iterations, recycle=False
    )
    table = _make_table(search := Search(options, job.geometry), job.games, job.seed)
    play_games(
        table, Game(job.geometry).board(), search.settings, OurNetwork(search.evaluator), job.iterations
    )
    return _games_at(table, job.geometry, first_number)


def _play_with_model(player: SearchingPolicy, games: int, iterations: int, seed: int) -> Games:
    """Many tables play side by side, and the leaves of all go to the model in one batch."""
    geometry, options = player.player.board, replace(player.search_options, recycle=False)
    shares = np.array_split(np.arange(games), min(games, _TABLES))
    searches = [Search(options, geometry, guided=True) for _ in shares]
    tables = [
        _make_table(search, len(share), derive_seed(seed, int(share[0])))
        for search, share in zip(searches, shares, strict=True)
    ]
    empty, settings = Game(geometry).board(), searches[0].settings
    rollouts = 0 if player.uses_values else LEAF_ROLLOUTS

    def goes_on(table: Table, waiting: LeafArrays) -> bool:
        return not play_games(table, empty, settings, UsersModel(waiting.leaves, rollouts), iterations)

    playing = [(table, LeafArrays(geometry)) for table in tables]
    while playing := [each for each in playing if goes_on(*each)]:
        boards = [waiting.boards() for _, waiting in playing]
        outputs, start = player.evaluate(np.concatenate(boards)), 0
        for (_, waiting), end in zip(playing, itertools.accumulate(map(len, boards)), strict=True):
            waiting.answer(*(None if output is None else output[start:end] for output in outputs))
            start = end
    for search in searches:
        search.require_sound_criterion()
    return _joined(
        [_games_at(table, geometry, int(share[0])) for table, share in zip(tables, shares, strict=True)]
    )


def movers(boards: Array) -> Array:
    """Get 0 where the first player is to move, and 1 where the second is."""
    sides: Array = np.count_nonzero(boards, axis=(1, 2)) % 2
    return sides


def _numbered(job: tuple[int, Job]) -> Games:
    return play_job(job[1], job[0])


def play_on(pool: Pool, job: Job) -> Games:
    """Split a job among the workers. The result does not depend on how many there are."""
    parts = [
        (first, job._replace(games=min(_GAMES_A_JOB, job.games - first), seed=derive_seed(job.seed, first)))
        for first in range(0, job.games, _GAMES_A_JOB)
    ]
    return _joined(sorted(pool.map(_numbered, parts), key=lambda games: games.games[:1].tolist()))


def self_play_pool(
    geometry: Geometry, iterations: int, workers: int | None, scheduler: str | None
) -> AbstractContextManager[Pool]:
    require_learnable(geometry)
    whole_number("iterations", iterations, 2 * geometry.columns, _MAX_ITERATIONS)
    conditions = Conditions(*geometry, iterations=iterations)
    check_playable([], conditions, workers, scheduler)
    return open_pool([], workers or available_cores(), scheduler)


def _is_one_of_ours(network: Any) -> bool:
    if not isinstance(network, str | os.PathLike):
        return isinstance(network, bytes)
    path = Path(os.path.expanduser(network))
    return (
        network in ("shipped", "auto")
        or path.suffix == ".cxnet"
        or (path.is_file() and is_network(read_bytes(path)))
    )


def self_play(
    games: int,
    network: Any = "shipped",
    *,
    iterations: int = DEFAULT_ITERATIONS,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    **options: Any,
) -> Games:
    """Play games of a network against itself, on its own board, as `train` does, and return `Games`.

    `network` is one of ours, which needs no PyTorch, or a model of your own with the `options` of
    `make_player`. Yours plays in this process, with the leaves of many games in each batch.
    `iterations` is the search's budget for a move, and the other arguments are as for `train`.
    """
    whole_number("seed", seed, 0)
    if not _is_one_of_ours(network):
        player = make_player(
            network, iterations=whole_number("iterations", iterations, 2, _MAX_ITERATIONS), **options
        )
        if not isinstance(player, SearchingPolicy):
            raise ConnectXError(f"self-play needs a model, and {player.name} is none")
        geometry = player.player.board
        whole_number("games", games, 1, _MAX_POSITIONS // geometry.cells)
        return _play_with_model(player, games, iterations, seed)
    require_keywords("self_play", options, list(inspect.signature(self_play).parameters)[:-1])
    content = checked_option("network", network)
    geometry = decode_network(content).geometry if isinstance(content, bytes) else STANDARD
    whole_number("games", games, 1, _MAX_POSITIONS // geometry.cells)
    with self_play_pool(geometry, iterations, workers, scheduler) as pool:
        return play_on(pool, Job(content, geometry, games, iterations, seed))
