"""From whatever the user has, a text, a file or an archive, to a position or a game."""

import os
import re
from contextlib import suppress
from pathlib import Path

from connectx_agent.inputs import MAX_FILE_BYTES, ConnectXError, read_bytes, whole_number
from connectx_agent.rules import Game, Geometry, parse_position
from connectx_arena.analysis.replays import Replay, parse_replays, player_names
from connectx_arena.matches import GAMES_FORMAT
from connectx_players.files import decode_text, is_packed, unpack

_MAX_NESTING = 3
_LOOKS_LIKE_A_GAME = re.compile(rf'"steps\\?"|"{GAMES_FORMAT}"')


def game_texts(data: bytes, name: object, nesting: int = 0) -> list[str]:
    """Decode a file, or those in an archive that hold games; if none does, all of its files."""
    if not is_packed(data):
        return [decode_text(data, name)]
    members = sorted(unpack(data, name, MAX_FILE_BYTES).items())
    if nesting == _MAX_NESTING:
        raise ConnectXError(f"{name} is packed more than {_MAX_NESTING} times over")
    if len(members) == 1:
        return game_texts(members[0][1], name, nesting + 1)
    texts: list[str] = []
    for _, content in members:
        with suppress(ConnectXError):
            texts += filter(_LOOKS_LIKE_A_GAME.search, [decode_text(content, name)])
    if not texts:
        raise ConnectXError(f"{name} is an archive without a replay in it")
    return texts


def _finished_or_not(game: Game) -> Game | Replay:
    return (
        Replay(Game(game.geometry), game.actions, player_names(None), None)
        if game.over and game.actions
        else game
    )


def open_source(source: str | os.PathLike[str], geometry: Geometry, number: int = 1) -> Game | Replay:
    """`number` picks a game, from 1, out of an arena file or an archive of replays."""
    if isinstance(source, str) and not os.path.exists(source):  # noqa: PTH110 - Path's fails on long text.
        if position := parse_position(source, geometry):
            return _finished_or_not(position)
        raise ConnectXError(f"{source[:200]!r} is neither a file nor a position such as 4453")
    texts = game_texts(read_bytes(Path(source)), source)
    text = texts[0]
    if len(texts) > 1:
        text, number = texts[whole_number("the game's number", number, 1, len(texts)) - 1], 1
    if not text.strip():
        raise ConnectXError(f"{source} is empty")
    if position := parse_position(text, geometry):
        return _finished_or_not(position)
    replays = parse_replays(text, source)
    if len(replays) == 1 and number != 1:
        raise ConnectXError(f"{source} holds one game, so there is no game {number}")
    return replays[whole_number("the game's number", number, 1, len(replays)) - 1]
