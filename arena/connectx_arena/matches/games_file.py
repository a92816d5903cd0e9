"""The arena's file of games: JSON Lines, with a header and then one line a game. See docs/arena.md."""

import json
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from connectx_agent.inputs import ConnectXError, made_whole, read_bytes, warn
from connectx_agent.version import VERSION
from connectx_arena.matches.fixtures import Conditions, Forfeit, GameRecord
from connectx_arena.matches.roster import UNNAMED_RELEASE, Roster, enrol, entries_of, with_entries
from connectx_arena.positions import Openings
from connectx_players.files import (
    decode_text,
    is_stream,
    require_writable,
    sole_writer,
    write_atomically,
    writing,
)
from connectx_players.toolkit import ToolkitPlayer

GAMES_FORMAT = "connectx-games"
_GAMES_VERSION = 1
_MAX_LOG_BYTES = 1_000_000_000


class SavedGames(NamedTuple):
    header: dict[str, Any]
    records: list[GameRecord]


def _new_header(conditions: Conditions, openings: Openings) -> dict[str, Any]:
    settings: dict[str, Any] = asdict(replace(conditions, openings=openings.setting)) | {"players": []}
    del settings["memory"]  # So that a match can go on with more.
    settings = json.loads(json.dumps(settings), parse_float=whole_if_possible)  # As they read back.
    return {
        "format": GAMES_FORMAT,
        "version": _GAMES_VERSION,
        "release": VERSION,
        "names": [],
        "settings": settings,
    }


def _encode(record: GameRecord) -> str:
    fields = record._asdict() | {"forfeit": record.forfeit and record.forfeit._asdict()}
    if not record.guard:
        del fields["guard"]
    return json.dumps(fields, separators=(",", ":")) + "\n"


def _decode(fields: Any, players: int) -> GameRecord:
    """Raise if a field is not what it should be. Another program may have written 3.0 for 3."""
    forfeit = Forfeit(**fields["forfeit"]) if fields["forfeit"] else None
    record = GameRecord(**fields | {"pairing": tuple(fields["pairing"]), "forfeit": forfeit})
    first, second = record.pairing
    numbers = first, second, record.number, record.opening, record.winner, forfeit.mark if forfeit else 1
    kinds = {*map(type, numbers), *map(type, record.actions)}
    if float in kinds and repr(
        whole := json.loads(json.dumps(fields), parse_float=whole_if_possible)
    ) != repr(fields):
        return _decode(whole, players)
    if not (
        kinds == {int}
        and type(record.actions) is type(record.seconds) is list
        and set(map(type, record.seconds)) <= {int, float}
        and math.isfinite(sum(record.seconds, 0.0))
        and 0 <= first < second < players
        and record.number >= 0
        and record.winner in (0, 1, 2)
        and (not forfeit or (forfeit.mark in (1, 2) and type(forfeit.cause) is type(forfeit.detail) is str))
        and list(map(type, record.stderr)) == [str, str]
        and (
            record.guard is None
            or [min(events.values(), default=1) > 0 for events in record.guard] == [True, True]
        )
    ):
        raise ValueError
    return record


def whole_if_possible(number: str) -> int | float:
    value: int | float = made_whole(float(number))
    return value


def json_values(text: str, name: object) -> Iterator[tuple[Any, int]]:
    """Yield JSON values that follow one another, with their positions. A torn last line is left out."""
    decoder, position = json.JSONDecoder(), 0
    while True:
        while position < len(text) and text[position].isspace():
            position += 1
        if position == len(text):
            return
        try:
            value, end = decoder.raw_decode(text, position)
        except (ValueError, RecursionError) as error:
            if "\n" not in text[position:]:
                return
            raise ConnectXError(
                f"{name} is damaged at line {text.count(chr(10), 0, position) + 1}"
            ) from error
        yield value, position
        position = end


def parse_games(text: str, name: object) -> SavedGames:
    values = json_values(text, name)
    try:
        header = json.loads(json.dumps(next(values)[0]), parse_float=whole_if_possible)
    except (StopIteration, ConnectXError):
        header = None
    if not isinstance(header, dict) or header.get("format") != GAMES_FORMAT:
        raise ConnectXError(f"{name} is not a file of arena games")
    if header.get("version") != _GAMES_VERSION:
        raise ConnectXError(
            f"{name} has format version {header.get('version')!r}; this release reads {_GAMES_VERSION}"
        )
    if not isinstance(header.get("settings"), dict) or not isinstance(header.get("names"), list):
        raise ConnectXError(f"{name} has a damaged header")
    records: dict[object, GameRecord] = {}
    for fields, position in values:
        try:
            record = _decode(fields, len(header["names"]))
        except (AttributeError, KeyError, TypeError, ValueError, OverflowError) as error:
            raise ConnectXError(
                f"{name} has a damaged game at line {text.count(chr(10), 0, position) + 1}"
            ) from error
        records.setdefault((record.pairing, record.number), record)
    return SavedGames(header, list(records.values()))


class GameLog:
    def __init__(self, path: Path, file: BinaryIO, roster: Roster, records: list[GameRecord]) -> None:
        self._path, self._file, self.roster, self.records = path, file, roster, records
        self._on_disk = not is_stream(path)

    def append(self, line: str) -> None:
        with writing(self._path):
            self._file.write(line.encode())
            self._file.flush()
            if self._on_disk:
                os.fsync(self._file.fileno())

    def save(self, record: GameRecord) -> None:
        self.append(_encode(record))


def _refusal(path: Path, differing: Sequence[str]) -> ConnectXError:
    return ConnectXError(
        f"{path} holds games with different settings ({', '.join(differing)}); it was left as it is"
    )


def _resume(
    path: Path, header: dict[str, Any], players: Sequence[ToolkitPlayer], names: Sequence[str]
) -> tuple[Roster, list[GameRecord]]:
    """Read the games so far, enter the players, and leave the file so that lines can be appended to it."""
    data = read_bytes(path, _MAX_LOG_BYTES) if path.exists() else b""
    text = decode_text(data, path)
    saved, records = parse_games(text, path) if data else SavedGames(header, [])
    settings = header["settings"].items()
    if differing := [
        name for name, value in settings if name != "players" and value != saved["settings"].get(name)
    ]:
        raise _refusal(path, differing)
    entries = entries_of(saved, path)
    roster = enrol(entries, players, names)
    is_league = len(players) > 2 or bool(saved.get("league", len(entries) > 2))
    if roster.strangers and not is_league:
        raise _refusal(path, ["players, or files that they use"])
    warn_of_other_release(path, saved)
    is_clean = data.endswith(b"\n") and json.detect_encoding(data) == "utf-8"
    if roster.entries != entries or not is_clean:
        first_line, _, games = text.partition("\n")
        if not (is_clean and first_line.endswith("}")):
            games = "".join(map(_encode, records))
        header = with_entries(saved, roster.entries, is_league)
        write_atomically(path, f"{json.dumps(header)}\n{games}", resumes=True)
    return roster, records


def warn_of_other_release(path: Path, header: dict[str, Any]) -> None:
    release = header.get("release", UNNAMED_RELEASE)
    if release != VERSION:
        warn(
            f"{path} was begun with connectx-tsc version {str(release)[:40]} "
            f"and goes on with {VERSION}, whose players may differ"
        )


@contextmanager
def open_log(
    path: Path,
    players: Sequence[ToolkitPlayer],
    names: Sequence[str],
    conditions: Conditions,
    openings: Openings,
) -> Iterator[GameLog]:
    """Start a file or resume it. One from other settings is refused. A FIFO or device is only written to."""
    require_writable(path)
    header = _new_header(conditions, openings)
    with ExitStack() as stack:
        if streaming := is_stream(path):
            roster, records = enrol([], players, names), list[GameRecord]()
        else:
            stack.enter_context(sole_writer(path, "match"))
            roster, records = _resume(path, header, players, names)
        with writing(path):
            log = GameLog(path, stack.enter_context(path.open("ab", buffering=0)), roster, records)
        if streaming:
            log.append(json.dumps(with_entries(header, roster.entries, len(players) > 2)) + "\n")
        yield log
