"""From whatever the user has to positions and games: a text, a file, an archive, or a folder of those."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from connectx_agent.inputs import MAX_FILE_BYTES, ConnectXError, read_bytes, whole_number
from connectx_agent.rules import Game, Geometry, parse_position
from connectx_arena.aliases import FilePath
from connectx_arena.analysis.replays import Replay, parse_replays, replay_of
from connectx_arena.matches import GAMES
from connectx_players.files import decode_text, is_packed, unpack

_MAX_FILES = 50_000
_MAX_NESTING = 3
_LOOKS_LIKE_A_GAME = re.compile(rf'"steps\\?"|"{GAMES.name}"')


def open_source(source: FilePath, geometry: Geometry, number: int = 1) -> Game | Replay:
    """Return the position or the game in a text or a file. `number` picks one of several games, from 1."""
    if isinstance(source, str) and not os.path.exists(source):
        if position := _position_in(source, geometry):
            return position
        raise ConnectXError(f"{source[:200]!r} is neither a file nor a position such as 4453")
    texts = _game_texts(read_bytes(Path(source)), source)
    if len(texts) == 1 and texts[0].strip() and (position := _position_in(texts[0], geometry)):
        return position
    # Of an archive's many episodes, only the one that is wanted is read.
    games: Sequence[Replay | str] = texts if len(texts) > 1 else parse_replays(texts[0], source)
    if len(games) == 1 and number != 1:
        raise ConnectXError(f"{source} holds one game, so there is no game {number}")
    game = games[whole_number("the game's number", number, 1, len(games)) - 1]
    replay = parse_replays(game, source)[0] if isinstance(game, str) else game
    if len(games) == 1:
        return replay
    return replay._replace(
        note=f"This is game {number:,} of the {len(games):,} in the file. --game picks another."
    )


def replays_in(data: bytes, geometry: Geometry) -> list[Replay]:
    """Return all the games in a file's content. A position counts as a game."""
    texts = _game_texts(data, "it")
    if len(texts) > 1:
        return [parse_replays(text, f"its file {number}")[0] for number, text in enumerate(texts, 1)]
    if texts[0].strip() and (game := parse_position(texts[0], geometry)):
        return [replay_of(game)]
    return parse_replays(texts[0], "it")


def _position_in(text: str, geometry: Geometry) -> Game | Replay | None:
    """Return the position that a text holds, or its replay if it holds the moves of a finished game."""
    game = parse_position(text, geometry)
    return replay_of(game) if game and game.over and game.actions else game


def _game_texts(data: bytes, name: object, nesting: int = 0) -> list[str]:
    """Decode a file, or those in an archive that hold games."""
    if not is_packed(data):
        return [decode_text(data, name)]
    if nesting == _MAX_NESTING:
        raise ConnectXError(f"{name} is packed more than {_MAX_NESTING} times over")
    members = [content for _, content in sorted(unpack(data, name, MAX_FILE_BYTES).items())]
    if len(members) == 1:
        return _game_texts(members[0], name, nesting + 1)
    texts = []
    for content in members:
        with suppress(ConnectXError):
            texts.append(decode_text(content, name))
    if games := list(filter(_LOOKS_LIKE_A_GAME.search, texts)):
        return games
    raise ConnectXError(f"{name} is an archive without a replay in it")


class FoundGame(NamedTuple):
    file: str  # From the folder.
    number: int  # In that file, from 1.
    replay: Replay


class Skipped(NamedTuple):
    file: str
    reason: str


def listed(skipped: Sequence[Skipped]) -> str:
    """Return the first few files that were skipped, as the last lines of an error."""
    return "".join(f"\n  {file}: {reason}" for file, reason in skipped[:6])


def read_folder(folder: Path) -> tuple[list[FoundGame], list[Skipped]]:
    """Return the games of a folder and its subfolders, and the files that are damaged or repeats."""
    skipped: list[Skipped] = []
    games: list[FoundGame] = []
    for file in sorted(_visible_files(folder)):
        games += _games_of(folder, file.as_posix(), skipped)
    found = []
    first_files: dict[str, str] = {}
    for game in sorted(games, key=lambda game: game.replay.is_copy):  # Originals come first.
        replay = game.replay
        # Two episodes may have the same moves. A copy has no number, so its moves must tell.
        moves = repr((replay.names, replay.actions))
        key = moves if replay.is_copy else f"{replay.episode} {moves}"
        if key in first_files and (replay.is_copy or replay.episode is not None):
            skipped.append(Skipped(game.file, f"it is the same episode as {first_files[key]}"))
        else:
            first_files[key] = first_files[moves] = game.file
            found.append(game)
    return found, skipped


def _visible_files(folder: Path) -> list[Path]:
    """List the files below a folder, by their paths from it, without hidden ones."""
    files = []
    for path in folder.rglob("*"):
        file = path.relative_to(folder)
        if not path.is_dir() and not any(part.startswith(".") for part in file.parts):
            files.append(file)
        if len(files) > _MAX_FILES:
            raise ConnectXError(
                f"{folder} has more than {_MAX_FILES:,} files; name a folder of episodes alone"
            )
    return files


def _games_of(folder: Path, file: str, skipped: list[Skipped]) -> Iterator[FoundGame]:
    """Yield the games of one file, and add to `skipped` what cannot be read of it."""
    try:
        if not (folder / file).is_file():
            raise ConnectXError("it is no regular file")
        texts = _game_texts(read_bytes(folder / file), "it")
    except ConnectXError as error:
        skipped.append(Skipped(file, str(error)))
        return
    for first, text in enumerate(texts, 1):
        try:
            replays = parse_replays(text, f"its file {first}" if len(texts) > 1 else "it")
            yield from (FoundGame(file, number, replay) for number, replay in enumerate(replays, first))
        except ConnectXError as error:
            skipped.append(Skipped(file, str(error)))
