"""Reading what `connectx analyse` takes: a position, a Kaggle episode, or a game saved by the arena."""

import ast
import json
import re
from typing import Any, NamedTuple

from connectx_agent.inputs import ConnectXError, whole_number
from connectx_agent.kaggle import read_cells, read_geometry
from connectx_agent.rules import Game, Geometry
from connectx_arena.matches import GAMES_FORMAT, parse_games

_FORFEITS = {
    "timeout": "ran out of time",
    "invalid": "made an illegal move",
    "error": "raised an error",
    "exit": "exited",
}
_MAX_POSITION_CHARACTERS = 100_000
_MAX_NAME_CHARACTERS = 200


class Replay(NamedTuple):
    start: Game
    actions: list[int]
    names: tuple[str, str]
    forfeit: tuple[int, str] | None  # The mark, and what that player did.


def parse_position(text: str, geometry: Geometry) -> Game | None:
    """Read a move string, a list of cells, an observation or Kaggle's drawing; else return None."""
    text = text.strip()
    if len(text) > _MAX_POSITION_CHARACTERS:
        return None
    if re.fullmatch(r"[-+|\d\s]+", text) and "|" in text:
        grid = [re.findall(r"\d+", line) for line in text.splitlines() if "|" in line]
        if len({len(row) for row in grid}) != 1:
            raise ConnectXError("the rows of the board differ in length")
        geometry = read_geometry({"rows": len(grid), "columns": len(grid[0]), "inarow": geometry.inarow})
        return Game.from_cells([int(cell[:9]) for row in grid for cell in row], geometry)
    if re.fullmatch(r"[\d\s,\[\]]*", text):
        cells = [int(cell[:9]) for cell in re.findall(r"\d+", text)]
        if "[" in text or (0 in cells and len(cells) == geometry.cells):
            return Game.from_cells(cells, geometry)
        return Game.from_moves(text, geometry)
    try:
        observation = ast.literal_eval(text)
    except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
        return None
    if isinstance(observation, dict) and "board" in observation:
        return Game.from_cells(read_cells(observation["board"], geometry), geometry)
    return None


def parse_replay(text: str, name: object, number: int = 1) -> Replay:
    """`number` picks a game, from 1, out of an arena file."""
    if re.search(rf'[{{,]\s*"format"\s*:\s*"{GAMES_FORMAT}"', text):
        return _arena_game(text, name, number)
    try:
        episode = json.loads(text)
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
    if not isinstance(episode, dict) or not isinstance(episode.get("steps"), list):
        raise ConnectXError(f'{name} is not a replay: it has no list of "steps"')
    if episode.get("name", "connectx") != "connectx":
        raise ConnectXError(f"{name} is a replay of {str(episode['name'])[:40]!r}, not of ConnectX")
    if number != 1:
        raise ConnectXError(f"{name} holds one game, so there is no game {number}")
    try:
        return _kaggle_episode(episode)
    except ConnectXError as error:
        raise ConnectXError(f"{name} is a damaged replay: {error}") from error
    except (AttributeError, IndexError, KeyError, TypeError) as error:
        raise ConnectXError(f"{name} is not a ConnectX replay: its steps hold no boards") from error


def _names(given: Any) -> tuple[str, str]:
    first, second = given if isinstance(given, list) and len(given) == 2 else (None, None)
    return str(first or "Player 1")[:_MAX_NAME_CHARACTERS], str(second or "Player 2")[:_MAX_NAME_CHARACTERS]


def _kaggle_episode(episode: dict[str, Any]) -> Replay:
    """Take the moves from the boards. The recorded actions include illegal ones and the waiting seat's 0."""
    geometry, steps = read_geometry(episode.get("configuration")), episode["steps"]
    boards = [step[0]["observation"]["board"] or [0] * geometry.cells for step in steps]
    start = Game.from_cells(boards[0], geometry)
    game = start.after()
    for index, board in enumerate(boards):
        cells = game.cells()
        if board == cells:
            continue
        changed = [cell for cell, (new, old) in enumerate(zip(board, cells, strict=False)) if new != old]
        action = changed[0] % game.columns if changed else -1
        if game.over or not game.is_legal(action) or game.after(action).cells() != board:
            raise ConnectXError(f"the board of step {index} does not follow from the one before")
        game.play(action)
    statuses = ((mark, str(step[mark - 1].get("status")).lower()) for step in steps for mark in (1, 2))
    forfeit = next(((mark, _FORFEITS[status]) for mark, status in statuses if status in _FORFEITS), None)
    return Replay(start, game.actions, _names((episode.get("info") or {}).get("TeamNames")), forfeit)


def _arena_game(text: str, name: object, number: int) -> Replay:
    header, records = parse_games(text, name)
    if not records:
        raise ConnectXError(f"{name} holds no finished game")
    records.sort(key=lambda record: (record.pairing, record.number))
    record = records[whole_number("the game's number", number, 1, len(records)) - 1]
    geometry = read_geometry(header["settings"])
    names = [header["names"][player] for player in record.pairing]
    forfeit = record.forfeit and (record.forfeit.mark, _FORFEITS.get(record.forfeit.cause, "forfeited"))
    actions = Game(geometry, record.actions).actions
    return Replay(Game(geometry), actions, _names(names if record.player_mark == 1 else names[::-1]), forfeit)
