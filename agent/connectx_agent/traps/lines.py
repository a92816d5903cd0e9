"""Prepared lines: our answers to positions, planned with more time than a game has.

A line is a string of moves, of which the last is an answer to those before it. docs/formats.md has the file.
"""

import json
import pkgutil
from collections import defaultdict
from collections.abc import Iterable
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from connectx_agent.inputs import ConnectXError, made_whole, positive_number, read_bytes
from connectx_agent.rules import STANDARD, Game, Geometry, checked_geometry, move_string

PREPARED_FILE = "second_seat.json"
MAX_LINES = 20_000  # A submission reads them in half a second.
_MAX_BYTES = 2_000_000
_FORMAT = "connectx-lines"
_VERSION = 2
_FIRST_HEADER = "connectx prepared lines 1"


class Lines(NamedTuple):
    """The contents of a file of lines."""

    geometry: Geometry
    mirror: bool  # Whether they also serve the mirror images.
    answers: dict[tuple[int, ...], dict[int, float]]  # By the stones: each action's weight in the draw.

    def actions(self, game: Game) -> dict[int, float]:
        """Return the prepared actions in a position, each with its weight."""
        if game.geometry != self.geometry:
            return {}
        mirrored = self.answers.get(tuple(game.mirrored().stones), {}) if self.mirror else {}
        own = self.answers.get(tuple(game.stones), {})
        return {game.columns - 1 - action: weight for action, weight in mirrored.items()} | own


def encode_lines(weighted: Iterable[tuple[Game, float]], geometry: Geometry, mirror: bool) -> str:
    """Return the text of a file, from games whose last move is our answer, each with its weight."""
    lines = {move_string(game.actions, geometry.columns): round(weight, 3) for game, weight in weighted}
    header = {"format": _FORMAT, "version": _VERSION, **geometry._asdict(), "mirror": mirror}
    return json.dumps(header | {"lines": dict(sorted(lines.items()))}, indent=0) + "\n"


def _fields(data: bytes, name: object) -> dict[str, Any]:
    """Return the fields of a file of either version, in the form of the present one."""
    text = data.decode(json.detect_encoding(data), "replace").lstrip("\ufeff")
    header, *rows = [row.strip() for row in text.strip().splitlines()] or [""]
    if header == _FIRST_HEADER:
        lines = [row for row in rows if row and not row.startswith("#")]
        return {**STANDARD._asdict(), "mirror": True, "lines": lines}
    if _FORMAT not in text:
        raise ConnectXError(f"{name} is not a file of lines from `connectx exploit -o`")
    try:
        fields: dict[str, Any] = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ConnectXError(f"{name} is damaged or cut short: {error}") from error
    if not isinstance(fields, dict) or not isinstance(fields.get("lines"), dict | list):
        raise ConnectXError(f'{name} is damaged: it has no "lines"')
    if fields.get("version") != _VERSION:
        raise ConnectXError(
            f"{name} has format version {fields.get('version')!r}; this release reads 1 and 2"
        )
    return fields


def _last_move(line: object, geometry: Geometry) -> tuple[tuple[int, ...], int]:
    """Return the stones before a line's last move, and that move's action."""
    game = Game.from_moves(line, geometry) if isinstance(line, str) else None
    if game is None or not game.actions:
        raise ConnectXError('a line is a string of columns, such as "4453"')
    action = game.actions[-1]
    last_mover = 3 - game.mark
    game.stones[last_mover] ^= game.cell_bit(action, game.heights[action] - 1)
    return tuple(game.stones), action


@lru_cache(maxsize=4)
def decode_lines(data: bytes, name: object = "the file of lines") -> Lines:
    """Read the bytes of a file of lines. An error calls it by `name`."""
    fields = _fields(data, name)
    lines = fields["lines"]  # With weights, or as a bare list.
    if len(lines) > MAX_LINES:
        raise ConnectXError(f"{name} has more than the limit of {MAX_LINES:,} lines")
    answers = defaultdict[tuple[int, ...], dict[int, float]](dict)
    place = "its board"
    try:
        sizes = [made_whole(fields.get(size)) for size in Geometry._fields]
        geometry = checked_geometry(*sizes)
        for line in lines:
            place = f"the line {line!r:.100}"
            stones, action = _last_move(line, geometry)
            weight = lines[line] if isinstance(lines, dict) else 1
            answers[stones][action] = positive_number("its weight", weight)
    except ConnectXError as error:
        raise ConnectXError(f"{name}, in {place}: {error}") from error
    return Lines(geometry, fields.get("mirror") is True, dict(answers))


def read_lines(path: Path) -> bytes:
    """Return the bytes of a file of lines, after checking them."""
    data = read_bytes(path, _MAX_BYTES)
    decode_lines(data, path)
    return data


@cache
def prepared_lines() -> Lines:
    """Return our own lines, for the second seat of Kaggle's board."""
    return decode_lines(pkgutil.get_data(__package__, PREPARED_FILE) or b"", PREPARED_FILE)
