"""The arena's file of games: JSON Lines, with a header and then one line a game. See docs/arena.md."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from connectx_agent.inputs import ConnectXError, made_whole, read_bytes, warn
from connectx_agent.version import VERSION
from connectx_arena.matches.fixtures import Conditions, Forfeit, GameRecord
from connectx_arena.matches.locks import sole_writer
from connectx_players.files import (
    decode_text,
    is_stream,
    marked_encoding,
    require_writable,
    write_atomically,
    writing,
)
from connectx_players.player import Player

GAMES_FORMAT = "connectx-games"
_GAMES_VERSION = 1
_MAX_LOG_BYTES = 1_000_000_000


class SavedGames(NamedTuple):
    header: dict[str, Any]
    records: list[GameRecord]


def make_header(
    names: Sequence[str], players: Sequence[Player], conditions: Conditions, path: Path
) -> dict[str, Any]:
    identities = [player.identity(path) for player in players]
    settings = asdict(conditions) | {"players": [identity.summary for identity in identities]}
    del settings["memory"]  # So that a match can go on with more.
    return {
        "format": GAMES_FORMAT,
        "version": _GAMES_VERSION,
        "release": VERSION,
        "names": list(names),
        "settings": json.loads(json.dumps(settings), parse_float=whole_if_possible),  # As they read back.
        "fingerprints": [identity.fingerprint for identity in identities],
    }


def _encode(record: GameRecord) -> str:
    fields = record._asdict() | {"forfeit": record.forfeit and record.forfeit._asdict()}
    if not record.guard:
        del fields["guard"]
    return json.dumps(fields, separators=(",", ":")) + "\n"


def _decode(fields: Any, players: int) -> GameRecord:
    forfeit = Forfeit(**fields["forfeit"]) if fields["forfeit"] else None
    record = GameRecord(**fields | {"pairing": tuple(fields["pairing"]), "forfeit": forfeit})
    first, second = record.pairing
    if not (
        all(type(number) is int for number in (first, second, record.number, record.opening, *record.actions))
        and isinstance(record.actions, list)
        and isinstance(record.seconds, list)
        and all(isinstance(duration, int | float) for duration in record.seconds)
        and 0 <= first < second < players
        and record.number >= 0
        and record.winner in (0, 1, 2)
        and (not forfeit or (forfeit.mark in (1, 2) and type(forfeit.cause) is type(forfeit.detail) is str))
        and [type(text) for text in record.stderr] == [str, str]
        and (
            record.guard is None
            or [min(events.values(), default=1) > 0 for events in record.guard] == [True, True]
        )
    ):
        raise ValueError
    return record._replace(seconds=list(map(float, record.seconds)))


def whole_if_possible(number: str) -> int | float:
    value: int | float = made_whole(float(number))
    return value


def json_values(text: str, name: object) -> Iterator[tuple[Any, int]]:
    """Yield JSON values that follow one another, with their positions. A torn last line is left out."""
    decoder, position = json.JSONDecoder(parse_float=whole_if_possible), 0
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
        header = next(values)[0]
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
    def __init__(self, path: Path, file: BinaryIO, records: list[GameRecord]) -> None:
        self._path, self._file, self.records = path, file, records
        self._on_disk = not is_stream(path)

    def append(self, line: str) -> None:
        with writing(self._path):
            self._file.write(line.encode())
            self._file.flush()
            if self._on_disk:
                os.fsync(self._file.fileno())

    def save(self, record: GameRecord) -> None:
        self.append(_encode(record))


def _differences(ours: dict[str, Any], theirs: dict[str, Any]) -> list[str]:
    differing = [
        name
        for name, value in ours["settings"].items()
        if name != "players" and value != theirs["settings"].get(name)
    ]

    def players(header: dict[str, Any]) -> Any:
        identities = header["settings"].get("players")
        if not isinstance(theirs.get("fingerprints"), list) or not isinstance(identities, list):
            return identities  # Release 0.1 wrote none.
        return [mark or identity for mark, identity in zip(header["fingerprints"], identities, strict=False)]

    return differing + ["players, or files that they use"] * (players(ours) != players(theirs))


def _resume(path: Path, header: dict[str, Any]) -> list[GameRecord]:
    """Read the games so far, and leave the file so that lines can be appended to it."""
    data = read_bytes(path, _MAX_LOG_BYTES) if path.exists() else b""
    saved = parse_games(decode_text(data, path), path) if data else SavedGames(header, [])
    if differing := _differences(header, saved.header):
        raise ConnectXError(
            f"{path} holds games with different settings ({', '.join(differing)}); it was left as it is"
        )
    warn_of_other_release(path, saved.header)
    if not data.endswith(b"\n") or marked_encoding(data):
        write_atomically(
            path, json.dumps(saved.header) + "\n" + "".join(map(_encode, saved.records)), resumes=True
        )
    return saved.records


def warn_of_other_release(path: Path, header: dict[str, Any]) -> None:
    release = header.get("release", "0.1.0")  # The one release that did not record it.
    if release != VERSION:
        warn(
            f"{path} was begun with connectx-tsc version {str(release)[:40]} "
            f"and goes on with {VERSION}, whose players may differ"
        )


@contextmanager
def open_log(path: Path, header: dict[str, Any]) -> Iterator[GameLog]:
    """Start a file or resume it. One from other settings is refused. A FIFO or device is only written to."""
    require_writable(path)
    with ExitStack() as stack:
        streaming, records = is_stream(path), []
        if not streaming:
            stack.enter_context(sole_writer(path, "match"))
            records = _resume(path, header)
        with writing(path):
            log = GameLog(path, stack.enter_context(path.open("ab", buffering=0)), records)
        if streaming:
            log.append(json.dumps(header) + "\n")
        yield log
