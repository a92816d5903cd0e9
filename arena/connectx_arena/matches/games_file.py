"""The arena's file of games: JSON Lines, with a header and then one line a game. See docs/arena.md."""

import hashlib
import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import cloudpickle

from connectx_agent.inputs import (
    ConnectXError,
    decode_text,
    marked_encoding,
    read_bytes,
    require_writable,
    write_atomically,
)
from connectx_agent.kaggle import AgentFile
from connectx_agent.play import Options
from connectx_agent.players import PlayerSpec, Preset
from connectx_arena.matches.fixtures import Conditions, Forfeit, GameRecord
from connectx_arena.matches.locks import sole_writer

GAMES_FORMAT = "connectx-games"
_GAMES_VERSION = 1
_MAX_LOG_BYTES = 1_000_000_000


class SavedGames(NamedTuple):
    header: dict[str, Any]
    records: list[GameRecord]


def _identity(player: PlayerSpec, conditions: Conditions) -> Any:
    """Describe what a player does, whatever it is called and wherever it is stored."""
    if isinstance(player, str):
        return player
    if isinstance(player, Preset):
        defaults = asdict(Options())
        return {name: v for name, v in asdict(conditions.options_for(player)).items() if v != defaults[name]}
    content = player.source.encode() if isinstance(player, AgentFile) else cloudpickle.dumps(player)
    return f"sha256:{hashlib.sha256(content).hexdigest()}"


def make_header(
    names: Sequence[str], players: Sequence[PlayerSpec], conditions: Conditions
) -> dict[str, Any]:
    settings = asdict(conditions) | {"players": [_identity(player, conditions) for player in players]}
    return {
        "format": GAMES_FORMAT,
        "version": _GAMES_VERSION,
        "names": list(names),
        "settings": json.loads(json.dumps(settings)),
    }


def _encode(record: GameRecord) -> str:
    fields = record._asdict() | {"forfeit": record.forfeit and record.forfeit._asdict()}
    return json.dumps(fields, separators=(",", ":")) + "\n"


def _decode(fields: Any, players: int) -> GameRecord:
    forfeit = fields["forfeit"] and Forfeit(**fields["forfeit"])
    record = GameRecord(**fields | {"pairing": tuple(fields["pairing"]), "forfeit": forfeit})
    first, second = record.pairing
    if not (
        all(type(number) is int for number in (first, second, record.number, record.opening, *record.actions))
        and all(isinstance(duration, int | float) for duration in record.seconds)
        and 0 <= first < second < players
        and record.number >= 0
        and record.winner in (0, 1, 2)
        and [type(text) for text in record.stderr] == [str, str]
    ):
        raise ValueError
    return record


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
        except (KeyError, TypeError, ValueError) as error:
            raise ConnectXError(
                f"{name} has a damaged game at line {text.count(chr(10), 0, position) + 1}"
            ) from error
        records.setdefault((record.pairing, record.number), record)
    return SavedGames(header, list(records.values()))


class GameLog:
    def __init__(self, file: BinaryIO, records: list[GameRecord]) -> None:
        self._file, self.records = file, records

    def append(self, record: GameRecord) -> None:
        self._file.write(_encode(record).encode())
        self._file.flush()
        os.fsync(self._file.fileno())


def _resume(path: Path, header: dict[str, Any]) -> tuple[list[GameRecord], bool]:
    """Read the games so far, and say whether lines can be appended to the file as it is."""
    data = read_bytes(path, _MAX_LOG_BYTES)
    if not data:
        return [], False
    saved = parse_games(decode_text(data, path), path)
    ours, theirs = header["settings"], saved.header["settings"]
    if differing := [name for name in ours if ours[name] != theirs.get(name)]:
        raise ConnectXError(
            f"{path} holds games with different settings ({', '.join(differing)}); it was left as it is"
        )
    return saved.records, data.endswith(b"\n") and not marked_encoding(data)


@contextmanager
def open_log(path: Path, header: dict[str, Any]) -> Iterator[GameLog]:
    """Start a file or resume it. One from other settings is refused."""
    require_writable(path)
    with sole_writer(path, "match"):
        records, appendable = _resume(path, header) if path.exists() else ([], False)
        if not appendable:
            write_atomically(path, json.dumps(header) + "\n" + "".join(map(_encode, records)))
        with path.open("ab") as file:
            yield GameLog(file, records)
