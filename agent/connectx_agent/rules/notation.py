"""The forms in which people write a position."""

import ast
import itertools
import json
import re
import warnings
from contextlib import suppress
from typing import Any

import numpy as np

from connectx_agent.inputs import ConnectXError
from connectx_agent.rules.game import Game, Geometry, checked_geometry, move_string

MAX_POSITION_CHARACTERS = 100_000
_MAX_ORDERS_TRIED = 200_000
_STONES = {".": 0, "X": 1, "O": 2}


def read_cells(board: Any, geometry: Geometry) -> list[Any]:
    """Flatten a board given as a list or an array, flat or in rows."""
    cells = np.asarray(board, dtype=object)
    if cells.ndim == 0:
        raise ConnectXError(f"the board must be a list or an array, not {type(board).__name__}")
    if cells.ndim > 1 and cells.shape != (geometry.rows, geometry.columns):
        raise ConnectXError(f"the board has the shape {cells.shape}, which does not fit {geometry}")
    return list(cells.ravel())


def _from_rows(grid: list[list[int]], inarow: int) -> Game:
    if len({len(row) for row in grid}) != 1:
        raise ConnectXError("the rows of the board differ in length")
    return Game.from_cells(
        [cell for row in grid for cell in row], checked_geometry(len(grid), len(grid[0]), inarow)
    )


def _numbers(text: str) -> list[int]:
    return [int(number[:9]) for number in re.findall(r"\d+", text)]


def parse_position(text: str, geometry: Geometry) -> Game | None:
    """Read a move string, a list of cells, an observation, or Kaggle's drawing or ours; else return None.

    The game may be over. Only from a move string does it have its actions.
    """
    if not isinstance(text, str):
        raise ConnectXError(f'a position is text, such as the columns "4453" from 1, and not {text!r:.60}')
    text = text.strip()
    if len(text) > MAX_POSITION_CHARACTERS:
        return None
    if not text.startswith("{"):
        text = re.sub(r"(?<=\d)\.0*(?!\d)", "", text.removeprefix("Moves:"))
    lines = text.splitlines()
    if re.fullmatch(r"[-+|\d\s]+", text) and "|" in text:
        return _from_rows([_numbers(line) for line in lines if "|" in line], geometry.inarow)
    if re.fullmatch(r"[\d\s,\[\]]*", text):
        cells = _numbers(text)
        if "[" in text or (0 in cells and len(cells) == geometry.cells):
            return Game.from_cells(cells, geometry)
        return Game.from_moves(text, geometry)
    drawn = list(itertools.takewhile(lambda line: re.fullmatch(r"[.XO()\[\] ]+", line), lines))
    if len(drawn) > 1:
        return _from_rows([[_STONES[c] for c in line if c in _STONES] for line in drawn], geometry.inarow)
    observation = _literal(text)
    if isinstance(observation, dict) and "board" in observation:
        return Game.from_cells(read_cells(observation["board"], geometry), geometry)
    return None


def _literal(text: str) -> Any:
    for read in (json.loads, ast.literal_eval):
        with (
            suppress(ValueError, TypeError, SyntaxError, RecursionError, MemoryError),
            warnings.catch_warnings(),
        ):
            warnings.simplefilter("ignore")
            return read(text)
    return None


def actions_to(game: Game) -> list[int] | None:
    """Get the game's moves, or else find an order that leads there, by taking stones off the top."""
    if len(game.actions) == game.ply:
        return game.actions
    stack: list[tuple[tuple[int, ...], list[int]]] = [(tuple(game.heights), [])]
    seen: set[tuple[int, ...]] = set()
    while stack and len(seen) < _MAX_ORDERS_TRIED:
        heights, later = stack.pop()
        if not any(heights):
            return later
        stones = game.stones[2 - sum(heights) % 2]
        for action, height in enumerate(heights):
            lower = (*heights[:action], height - 1, *heights[action + 1 :])
            if height and stones & game.cell_bit(action, height - 1) and lower not in seen:
                seen.add(lower)
                stack.append((lower, [action, *later]))
    return None


def position_text(game: Game) -> str:
    """Write an unfinished position as one word that `parse_position` reads: moves if any lead there."""
    actions = actions_to(game)
    return (
        json.dumps(game.cells(), separators=(",", ":"))
        if actions is None
        else move_string(actions, game.columns)
    )


def read_position(text: str, geometry: Geometry) -> Game:
    """Read an unfinished position, or raise with the cause."""
    game = parse_position(text, geometry) or Game.from_moves(text, geometry)
    game.require_unfinished()
    return game
