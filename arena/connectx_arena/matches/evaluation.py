"""Running a match or a round robin: making the players, resuming from a file, and playing what is missing."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from time import monotonic
from typing import Any, Unpack

from connectx_agent.inputs import ConnectXError, positive_number, whole_number
from connectx_agent.play import DEFAULT_PRESET
from connectx_arena.aliases import FilePath
from connectx_arena.journal import open_journal
from connectx_arena.matches.conditions import ConditionOptions, check_playable, read_conditions
from connectx_arena.matches.fixtures import Fixture, GameRecord
from connectx_arena.matches.games_file import GAMES, begin_games, row_of, saved_games
from connectx_arena.matches.league import League
from connectx_arena.matches.pace import paces
from connectx_arena.matches.referee import play_fixture
from connectx_arena.matches.results import Result, Side
from connectx_arena.matches.schedule import Schedule
from connectx_arena.outputs import checked_output
from connectx_arena.positions import notes_on
from connectx_arena.scoring import Sprt
from connectx_arena.workers import open_pool
from connectx_players.hosting import seconds_allowed
from connectx_players.making import PlayerLike
from connectx_players.progress import progress

DEFAULT_GAMES = 20
MAX_GAMES = 1_000_000
_OTHERS_NOTED = 4  # A file with fewer other pairings holds earlier versions, and is no league.


def evaluate(player: PlayerLike = DEFAULT_PRESET, opponent: PlayerLike = "negamax", **options: Any) -> Result:
    """Play a match between two players, each anything that `make_player` takes, and return its `Result`.

    ```python
    result = evaluate("my_agent.py", "negamax", games=100, openings=2)
    ```

    `options` are those of `round_robin`, such as `games`, `iterations`, `seconds` and `openings`.
    """
    result, *others = round_robin([player, opponent], **options)
    if len(others) >= _OTHERS_NOTED:
        return result
    notes = [f"The file also holds {replace(other, notes=())}." for other in others]
    return replace(result, notes=(*result.notes, *notes))


def round_robin(
    players: Sequence[PlayerLike],
    *,
    games: int = DEFAULT_GAMES,
    minutes: float | None = None,
    sprt: Sprt | None = None,
    out: FilePath | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    on_game: Callable[[GameRecord], None] | None = None,
    on_estimate: Callable[[float], None] | None = None,
    gauntlet: bool = False,
    **conditions: Unpack[ConditionOptions],
) -> League:
    """Play a match between every two of the players, and return a `League`: a list with a `Result` for each.

    Args:
        players: Two or more of anything that `make_player` takes.
        games: The number of games in each match. The players take turns to move first.
        minutes: Stop sooner, after about so long, when all matches have equally many games.
        sprt: An `Sprt`, to stop a match as soon as it is clear who is stronger.
        out: A file that gets each game as it ends. The same call resumes from it. With three players or more
            it is a league, which later takes new players and new versions, and plays only the missing games.
        workers: The number of local processes, by default one for each core.
        scheduler: The address of a Dask cluster to use in their place.
        on_game: Called with the record of each game, resumed ones too.
        on_estimate: Called before the first game, with the seconds that the missing ones should take. Each
            player is asked for three moves to learn that.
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
    start = monotonic()
    whole_number("games", games, 1, MAX_GAMES)
    if minutes is not None:
        positive_number("minutes", minutes)
    rules = read_conditions(round_robin, conditions)
    made = list(map(rules.make_player, players))
    if len(made) < 2:
        raise ConnectXError("a match needs at least two players")
    names = list(_distinct_names([player.name for player in made]))
    check_playable(made, rules, workers, scheduler)
    openings = rules.make_openings()
    path = checked_output(out, "games.jsonl", *(file for player in made for file in player.files()))

    with ExitStack() as stack, progress("Games") as show_progress:
        # A player's place is its index in the file's list of players, which earlier runs may have begun.
        places: Sequence[int] = range(len(made))
        sides = {}
        saved = []
        if path:
            journal = stack.enter_context(open_journal(path, GAMES))
            entries, places, _ = begin_games(journal, made, names, rules, openings)
            sides = {place: Side(entry.name) for place, entry in enumerate(entries)}
            saved = saved_games(journal)
        by_place = dict(zip(places, made, strict=True))
        for name, (place, player) in zip(names, by_place.items(), strict=True):
            notes = notes_on(player, rules.geometry) + openings.notes
            sides[place] = Side(name, seconds_allowed(player, rules.limits), notes)

        pairings = list(itertools.combinations(places, 2))
        if gauntlet:  # The first player's pairings come first.
            pairings = pairings[: len(made) - 1]
        schedule = Schedule(pairings, games, sprt)

        def count(record: GameRecord) -> None:
            if schedule.add(record):
                show_progress(schedule.done, schedule.total)
                if on_game:
                    on_game(record)

        def fixtures() -> Iterator[Fixture]:
            seconds = None if minutes is None else 60 * minutes - (monotonic() - start)
            for pairing, number in schedule.unplayed(seconds):
                paired = [by_place[place] for place in pairing]
                yield Fixture(pairing, number, paired, rules, openings.for_pair(number // 2))

        for record in saved:
            count(record)
        if any(schedule.unplayed()):
            pool = stack.enter_context(open_pool(made, workers, scheduler, schedule.total - schedule.done))
            if on_estimate:
                pace = dict(zip(places, paces(made, rules, pool), strict=True))
                missing = schedule.missing().items()
                work = sum(count * (pace[one] + pace[other]) for (one, other), count in missing)
                on_estimate(work / pool.workers)
            for record in pool.map(play_fixture, fixtures(), may_be_quick=True):
                if path:
                    journal.append(row_of(record))
                count(record)
                if schedule.is_over:
                    break
    return League(schedule.results(sides))


def _distinct_names(names: Sequence[str]) -> Iterator[str]:
    """Yield the names, with a number after each one that has come before."""
    for index, name in enumerate(names):
        earlier = names[:index].count(name)
        yield f"{name} ({earlier + 1})" if earlier else name
