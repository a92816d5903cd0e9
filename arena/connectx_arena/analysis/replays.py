"""Reading a game into a `Replay`: a Kaggle episode in any of its wrappings, or one saved by the arena."""

import html
import itertools
import json
import re
from contextlib import suppress
from typing import NamedTuple

from connectx_agent.inputs import ConnectXError, made_whole, whole_number
from connectx_agent.kaggle import read_geometry
from connectx_agent.rules import Game
from connectx_arena.aliases import Json
from connectx_arena.journal import Journal
from connectx_arena.matches import GAMES, saved_entries, saved_games

UNNAMED = ("Player 1", "Player 2")
FORFEITS = {
    "timeout": "ran out of time",
    "invalid": "made an illegal move",
    "error": "raised an error",
    "exit": "exited",
}
_MAX_NAME_CHARACTERS = 200
_SAVED_GAME_VERSION = 1
_DECODER = json.JSONDecoder(parse_float=lambda text: made_whole(float(text)))  # Some tools write 6 as 6.0.


class Replay(NamedTuple):
    """A game, wherever it was played."""

    start: Game
    actions: list[int]
    names: tuple[str, str] = UNNAMED
    forfeit: tuple[int, str] | None = None  # The mark, and what that player did, as in "ran out of time".
    episode: object = None  # Kaggle's number for it, or else the id that kaggle-environments gave it.
    opening: int = 0  # How many of the actions neither player chose.
    note: str = ""  # On where it was found, if its file has other games.
    is_copy: bool = False  # Whether the board saved it, having opened it from elsewhere.

    def positions(self) -> list[Game]:
        """Return the start, and the position after each move."""
        return list(itertools.accumulate(self.actions, Game.after, initial=self.start))

    def winner(self) -> int | None:
        """Return the winner's mark, 0 for a draw, or None if the game is unfinished."""
        final = self.start.after(*self.actions)
        if final.over:
            return final.winner
        return 3 - self.forfeit[0] if self.forfeit else None

    def ending(self) -> str:
        """Say how the game ended."""
        winner = self.winner()
        if self.forfeit:
            mark, deed = self.forfeit
            return f"{self.names[mark - 1]} {deed} and lost"
        if winner is None:
            return "The game is unfinished"
        return f"{self.names[winner - 1]} won" if winner else "The game was drawn"


def replay_of(game: Game, names: object = None, forfeit: tuple[int, str] | None = None) -> Replay:
    """Return the replay of a game's actions from the empty board, or of none if it is a bare position."""
    start = Game(game.geometry) if game.actions else game
    return Replay(start, game.actions, _two_names(names), None if game.over else forfeit)


def _two_names(given: object) -> tuple[str, str]:
    """Return the players' names from a list of two, with the usual one for any that is missing."""
    if not isinstance(given, list) or len(given) != 2:
        return UNNAMED
    first, second = (
        str(name or usual)[:_MAX_NAME_CHARACTERS] for name, usual in zip(given, UNNAMED, strict=True)
    )
    return first, second


def parse_replays(text: str, name: object) -> list[Replay]:
    """Return an episode's one game, or all those of an arena file. Errors give the text's `name`."""
    if not text.strip():
        raise ConnectXError(f"{name} is empty")
    is_page = text.lstrip().startswith("<")
    if not is_page and re.search(rf'[{{,]\s*"format"\s*:\s*"{GAMES.name}"', text):
        return _arena_games(text, name)
    episode = _unwrapped(_data_of_page(text, name) if is_page else _parse_json(text, name), name)
    kind = str(episode.get("name", "connectx"))
    read = {"connectx": _kaggle_episode, "open_spiel_connect_four": _game_arena_episode}.get(kind)
    if not read:
        raise ConnectXError(f"{name} is a replay of {kind[:40]!r}, not of ConnectX")
    try:
        return [read(episode, episode.get("info") or {})]
    except ConnectXError as error:
        raise ConnectXError(f"{name} is a damaged replay: {error}") from error
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError) as error:
        raise ConnectXError(f"{name} is not a ConnectX replay: its steps hold no boards") from error


def _parse_json(text: str, name: object) -> object:
    """Parse JSON, or raise with the likeliest cause."""
    try:
        return _DECODER.decode(text)
    except json.JSONDecodeError as error:
        if not text.lstrip().startswith(("{", "[")):
            raise ConnectXError(f"{name} is not a replay: it is neither JSON nor a position") from error
        rest = text[error.pos :].strip()
        if error.msg.startswith("Unterminated") or re.fullmatch(r"[-+.\w]*", rest):
            raise ConnectXError(f"{name} is cut short: its JSON ends too early; download it again") from error
        raise ConnectXError(f"{name} is not valid JSON at line {error.lineno}: {error.msg}") from error
    except (RecursionError, ValueError) as error:
        raise ConnectXError(
            f"{name} is not a replay: its JSON is nested too deeply or has a huge number"
        ) from error


def _data_of_page(page: str, name: object) -> object:
    """Find what Kaggle's viewer is given. A notebook holds the same page, escaped, in an iframe."""
    for text in page, html.unescape(page):
        for match in itertools.islice(re.finditer(r"window\.kaggle\s*=\s*(?=\{)", text), 20):
            with suppress(ValueError, RecursionError):
                data, _ = _DECODER.raw_decode(text, match.end())
                if "environment" in data:
                    return data
    raise ConnectXError(f"{name} is a web page without a whole replay in it")


def _unwrapped(data: object, name: object) -> Json:
    """Return the episode itself. The viewer's data holds it, and a reply of Kaggle's API holds it as text."""
    while isinstance(data, dict) and "steps" not in data:
        data = data.get("environment") or data.get("result") or data.get("replay")
        if isinstance(data, str):
            if not data.lstrip().startswith(("{", "[")):
                raise ConnectXError(f"{name} holds text where its replay should be: {data[:80]!r}")
            data = _parse_json(data, f"the replay inside {name}")
    if not isinstance(data, dict) or not isinstance(data["steps"], list):
        raise ConnectXError(f'{name} is not a replay: it has no list of "steps"')
    return data


def _kaggle_episode(episode: Json, info: Json) -> Replay:
    """Take the moves from the boards. The recorded actions include illegal ones and the waiting seat's 0."""
    geometry = read_geometry(episode.get("configuration"))
    boards = [step[0]["observation"]["board"] or [0] * geometry.cells for step in episode["steps"]]
    start = game = Game.from_cells(boards[0], geometry)
    cells = game.cells()
    for index, board in enumerate(boards):
        if board == cells:
            continue
        changed = (cell for cell, (new, old) in enumerate(zip(board, cells, strict=False)) if new != old)
        action = next(changed, 0) % game.columns
        if not game.over and game.is_legal(action):
            game = game.after(action)
            cells = game.cells()
        if board != cells:
            raise ConnectXError(f"the board of step {index} does not follow from the one before")
    forfeit = None if game.over else _first_forfeit(episode["steps"])
    number = info.get("EpisodeId", episode.get("id"))
    saved = info.get("connectx", {})  # What the board adds to a game that it saves.
    if saved.get("version", _SAVED_GAME_VERSION) != _SAVED_GAME_VERSION:
        raise ConnectXError("a later release saved it")
    opening = whole_number("its opening", saved.get("opening", 0), 0, len(game.actions))
    names = _two_names(info.get("TeamNames"))
    return Replay(start, game.actions, names, forfeit, number, opening, is_copy=bool(saved.get("is_copy")))


def _deed(state: Json) -> str | None:
    """Return what a seat did wrong, going by its status in one step."""
    return FORFEITS.get(str(state.get("status")).lower())


def _first_forfeit(steps: list[list[Json]]) -> tuple[int, str] | None:
    for step, mark in itertools.product(steps, (1, 2)):
        if deed := _deed(step[mark - 1]):
            return mark, deed
    return None


def _game_arena_episode(episode: Json, info: Json) -> Replay:
    """Read an episode of Game Arena. It has moves in place of boards, and blames a forfeit on both seats."""
    sizes = episode["configuration"].get("openSpielGameParameters") or {}
    geometry = read_geometry(sizes | {"inarow": sizes.get("x_in_row")})
    steps = episode["steps"]
    applied = [(state.get("info") or {}).get("actionApplied") for step in steps for state in step]
    history = info.get("actionHistory") or [*info.get("initialActions", ()), *applied]
    actions = [whole_number("an action", made_whole(float(each)), 0) for each in history if each is not None]
    game = Game(geometry, actions)
    mover = steps[-1][game.mark - 1]
    forfeit = None
    if _first_forfeit(steps) or mover.get("reward") == -1:
        forfeit = game.mark, _deed(mover) or FORFEITS["invalid"]
    return replay_of(game, info.get("TeamNames"), forfeit)


def _arena_games(text: str, name: object) -> list[Replay]:
    """Return the games of a file that `evaluate` wrote, in order."""
    journal = Journal(GAMES, name, text)
    entries = saved_entries(journal)
    if not journal.rows:
        raise ConnectXError(f"{name} holds no finished game")
    geometry = read_geometry(journal.header["settings"])
    replays = []
    for record in saved_games(journal):
        names = [entries[place].name for place in record.pairing]
        if record.player_mark == 2:
            names.reverse()
        forfeit = record.forfeit and (record.forfeit.mark, FORFEITS.get(record.forfeit.cause, "forfeited"))
        replay = replay_of(Game(geometry, record.actions), names, forfeit)
        replays.append(replay._replace(opening=record.opening))
    return replays
