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
    if isinstance(source, str) and not os.path.exists(source):
        if position := parse_position(source, geometry):
            return _finished_or_not(position)
        raise ConnectXError(f"{source[:200]!r} is neither a file nor a position such as 4453")
    return open_bytes(read_bytes(Path(source)), source, geometry, number)


def open_bytes(data: bytes, name: object, geometry: Geometry, number: int = 1) -> Game | Replay:
    texts = game_texts(data, name)
    if len(texts) > 1:
        text = texts[whole_number("the game's number", number, 1, len(texts)) - 1]
        return _one_of_several(parse_replays(text, name)[0], number, len(texts))
    if not texts[0].strip():
        raise ConnectXError(f"{name} is empty")
    if position := parse_position(texts[0], geometry):
        return _finished_or_not(position)
    replays = parse_replays(texts[0], name)
    if len(replays) > 1:
        replay = replays[whole_number("the game's number", number, 1, len(replays)) - 1]
        return _one_of_several(replay, number, len(replays))
    if number != 1:
        raise ConnectXError(f"{name} holds one game, so there is no game {number}")
    return replays[0]


def _one_of_several(replay: Replay, number: int, count: int) -> Replay:
    return replay._replace(
        note=f"This is game {number:,} of the {count:,} in the file. --game picks another."
    )
