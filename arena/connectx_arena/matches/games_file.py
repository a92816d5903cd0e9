"""The journal of a match or a league: a header with its conditions and players, and a row a game."""

import math
from collections.abc import Sequence
from dataclasses import asdict, replace

from connectx_agent.inputs import ConnectXError
from connectx_arena.aliases import Json
from connectx_arena.journal import Format, Journal
from connectx_arena.matches.conditions import Conditions
from connectx_arena.matches.fixtures import Forfeit, GameRecord
from connectx_arena.matches.roster import Entry, Roster, enrol
from connectx_arena.positions import Openings
from connectx_players.toolkit import ToolkitPlayer


def row_of(record: GameRecord) -> Json:
    """Return a game as its file has it."""
    row = record._asdict()
    row["pairing"] = list(record.pairing)
    if record.forfeit:
        row["forfeit"] = record.forfeit._asdict()
    if not record.guard:
        del row["guard"]
    return row


def _read_game(row: Json, header: Json) -> GameRecord:
    """Undo `row_of`. A field is forced into its type and must stay equal, so 3.0 passes and "3" fails."""
    first, second = map(int, row["pairing"])
    first_stderr, second_stderr = map(str, row["stderr"])
    forfeit = guard = None
    if given := row["forfeit"]:
        forfeit = Forfeit(int(given["mark"]), str(given["cause"]), str(given["detail"]))
    if given := row.get("guard"):
        guard = [{event: max(1, int(count)) for event, count in given[seat].items()} for seat in (0, 1)]
    record = GameRecord(
        pairing=(first, second),
        number=int(row["number"]),
        opening=int(row["opening"]),
        actions=list(map(int, row["actions"])),
        seconds=list(map(float, row["seconds"])),
        winner=int(row["winner"]),
        forfeit=forfeit,
        stderr=[first_stderr, second_stderr],
        guard=guard,
    )
    is_in_range = (
        0 <= first < second < len(header["names"])
        and record.number >= 0
        and record.winner in (0, 1, 2)
        and (not forfeit or forfeit.mark in (1, 2))
        and math.isfinite(sum(record.seconds))
    )
    if row_of(record) != row or not is_in_range:
        raise ValueError
    return record


GAMES = Format("connectx-games", 1, "a file of arena games", "game", _read_game)


def saved_games(journal: Journal[GameRecord]) -> list[GameRecord]:
    """Return a file's games in order. Of two with one pairing and number, the first counts."""
    by_number = {(record.pairing, record.number): record for record in reversed(journal.rows)}
    return sorted(by_number.values())


def saved_entries(journal: Journal[GameRecord]) -> list[Entry]:
    """Return the players that a file's header lists."""
    header = journal.header
    try:
        names = list(map(str, header["names"]))
        fingerprints = header.get("fingerprints", [None] * len(names))
        releases = map(str, header.get("releases", [header["release"]] * len(names)))
        columns = zip(names, header["settings"]["players"], fingerprints, releases, strict=True)
        return list(map(Entry._make, columns))
    except (KeyError, TypeError, ValueError) as error:
        raise ConnectXError(f"{journal.name} has a damaged header") from error


def begin_games(
    journal: Journal[GameRecord],
    players: Sequence[ToolkitPlayer],
    names: Sequence[str],
    conditions: Conditions,
    openings: Openings,
) -> Roster:
    """Enter a run's players in its file. Refuse one of other conditions, or a match of two other players."""
    settings = asdict(replace(conditions, openings=openings.setting))
    del settings["memory"]  # So that a match can go on with more.
    saved = [] if journal.is_new else saved_entries(journal)
    roster = enrol(saved, players, names)
    is_league = len(players) > 2 or bool(journal.header.get("league", len(saved) > 2))
    if not journal.is_new:
        on_file = journal.header["settings"]
        journal.require_same([name for name in settings if settings[name] != on_file.get(name)])
        if roster.has_strangers and not is_league:
            journal.require_same(["players, or files that they use"])
        journal.warn_of_other_release()
    listed, summaries, fingerprints, releases = zip(*roster.entries, strict=True)
    journal.begin(
        names=listed,
        settings=settings | {"players": summaries},
        fingerprints=fingerprints,
        releases=releases,
        league=is_league,
    )
    return roster
