"""Running a match or a round robin."""

import itertools
import os
import pickle
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import replace
from typing import Any

from connectx_agent.inputs import ConnectXError, whole_number
from connectx_agent.play import DEFAULT_PRESET
from connectx_arena.cores import available_cores
from connectx_arena.matches.executors import Pool, cluster_pool, local_pool
from connectx_arena.matches.fixtures import (
    MAX_GAMES,
    Conditions,
    Fixture,
    GameRecord,
    read_conditions,
)
from connectx_arena.matches.games_file import open_log
from connectx_arena.matches.kaggle_env import require_kaggle
from connectx_arena.matches.league import League
from connectx_arena.matches.referee import play_fixture
from connectx_arena.matches.results import Result, Side
from connectx_arena.matches.schedule import Schedule
from connectx_arena.positions import notes_on
from connectx_arena.scoring import Sprt
from connectx_players.files import output_path, require_writable
from connectx_players.hosting import budget_of, needs_of
from connectx_players.making import PlayerLike, player_on
from connectx_players.pickling import pickled, unsendable
from connectx_players.progress import progress
from connectx_players.toolkit import ToolkitPlayer

DEFAULT_GAMES = 20
_MAX_WORKERS = 256
_OTHERS_NOTED = 4  # A file with fewer other pairings holds earlier versions, and is no league.


def evaluate(player: PlayerLike = DEFAULT_PRESET, opponent: PlayerLike = "negamax", **options: Any) -> Result:
    """Play a match between two players, each anything that `make_player` takes, and return its `Result`.

    ```python
    result = evaluate("my_agent.py", "negamax", games=100, openings=2)
    ```

    `options` are those of `round_robin`, such as `games`, `iterations`, `seconds` and `openings`.
    """
    result, *others = round_robin([player, opponent], **options)
    earlier = (
        f"The file also holds {replace(each, notes=())}." for each in others if len(others) < _OTHERS_NOTED
    )
    return replace(result, notes=(*result.notes, *earlier))


def round_robin(
    players: Sequence[PlayerLike],
    *,
    games: int = DEFAULT_GAMES,
    sprt: Sprt | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    on_game: Callable[[GameRecord], None] | None = None,
    gauntlet: bool = False,
    **conditions: Any,
) -> League:
    """Play a match between every two of the players, and return a `League`: a list with a `Result` for each.

    Args:
        players: Two or more of anything that `make_player` takes.
        games: The number of games in each match. The players take turns to move first.
        sprt: An `Sprt`, to stop a match as soon as it is clear who is stronger.
        out: A file that gets each game as it ends. The same call resumes from it. With three players or more
            it is a league, which later takes new players and new versions, and plays only the missing games.
        workers: The number of local processes, by default one for each core.
        scheduler: The address of a Dask cluster to use in their place.
        on_game: Called with the record of each game, resumed ones too.
        gauntlet: Let only the first player meet all the others.

    Keyword Args:
        rows (int): With `columns` and `inarow`, the board.
        iterations (int): A move's budget, for presets that name none.
        seconds (float): The same in seconds. Agent files get it as `actTimeout`.
        act_timeout (float): Kaggle's seconds a move, 2.
        overage (float): Kaggle's further seconds a game, 60.
        openings (int | str): What each pair of games starts from: so many random moves, `"balanced"` for
            positions that are drawn with perfect play, or a file with the moves of one on each line.
        seed (int): Seeds the openings and the players.
        referee (str): `"builtin"`, or `"kaggle"` for kaggle-environments.
        memory (int): The megabytes that a file, function or model may take.
    """
    whole_number("games", games, 1, MAX_GAMES)
    rules = read_conditions(round_robin, conditions)
    fitted = [rules.fit(player_on(rules.geometry, player)) for player in players]
    names = _distinct_names([player.name for player in fitted])
    if len(fitted) < 2:
        raise ConnectXError("a match needs at least two players")
    check_playable(fitted, rules, workers, scheduler)
    openings = rules.make_openings()
    if path := output_path(out, "games.jsonl") if out else None:
        require_writable(path, [file for player in fitted for file in player.files()])
    sides = [
        Side(name, budget_of(player, rules), (*notes_on(player, rules.geometry), *openings.notes))
        for name, player in zip(names, fitted, strict=True)
    ]
    with ExitStack() as stack, progress("Games") as show_progress:
        log = stack.enter_context(open_log(path, fitted, names, rules, openings)) if path else None
        places = log.roster.places if log else range(len(fitted))
        meetings = (
            [(0, other) for other in range(1, len(fitted))]
            if gauntlet
            else itertools.combinations(range(len(fitted)), 2)
        )
        schedule = Schedule([(places[first], places[second]) for first, second in meetings], games, sprt)

        def count(record: GameRecord) -> None:
            if schedule.add(record):
                show_progress(schedule.done, schedule.total)
                if on_game:
                    on_game(record)

        for record in log.records if log else ():
            count(record)
        seated = dict(zip(places, fitted, strict=True))
        fixtures = (
            Fixture(
                pairing,
                number,
                (seated[pairing[number % 2]], seated[pairing[1 - number % 2]]),
                rules,
                openings.for_pair(number // 2).actions,
            )
            for pairing, number in schedule.unplayed()
        )
        if waiting := len(list(itertools.islice(schedule.unplayed(), _MAX_WORKERS))):
            pool = stack.enter_context(
                open_pool(fitted, min(workers or available_cores(), waiting), scheduler)
            )
            for record in pool.map(play_fixture, fixtures):
                if log:
                    log.save(record)
                count(record)
                if schedule.is_over:
                    break
    saved = {place: Side(entry.name, None) for place, entry in enumerate(log.roster.entries)} if log else {}
    return League(schedule.results(saved | dict(zip(places, sides, strict=True))))


def _distinct_names(names: Sequence[str]) -> list[str]:
    repeats = [names[:index].count(name) for index, name in enumerate(names)]
    return [f"{name} ({repeat + 1})" if repeat else name for name, repeat in zip(names, repeats, strict=True)]


def check_playable(
    players: Sequence[ToolkitPlayer], conditions: Conditions, workers: int | None, scheduler: str | None
) -> None:
    if workers is not None:
        whole_number("workers", workers, 1, _MAX_WORKERS)
    if conditions.referee == "kaggle" and not scheduler:
        require_kaggle()
    for player in players:
        try:
            pickled(player)
        except (TypeError, pickle.PicklingError) as error:
            raise unsendable(player.name, error) from error


def open_pool(
    players: Sequence[ToolkitPlayer], workers: int, scheduler: str | None
) -> AbstractContextManager[Pool]:
    needs = needs_of(players)
    if scheduler:
        return cluster_pool(scheduler, timed=needs.own_cores > 0)
    if needs.own_cores:
        workers = min(workers, max(1, available_cores() // needs.own_cores))
    return local_pool(
        workers, keep_warm=not needs.hosts
    )  # A host would keep modules that the user has edited.
