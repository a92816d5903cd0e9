"""Reading and writing a position in the forms that people use. `parse_position` tells the forms apart."""

import ast
import itertools
import json
import re
import warnings
from contextlib import suppress

import numpy as np

from connectx_agent.inputs import ConnectXError
from connectx_agent.rules.game import Game, Geometry, checked_geometry, move_string

MAX_POSITION_CHARACTERS = 100_000
_MAX_ORDERS_TRIED = 200_000
_MARKS = {".": 0, "X": 1, "O": 2}


def read_position(text: str, geometry: Geometry) -> Game:
    """Read an unfinished position, or raise with the cause."""
    game = parse_position(text, geometry) or Game.from_moves(text, geometry)
    game.require_unfinished()
    return game


def parse_position(text: str, geometry: Geometry) -> Game | None:
    """Read a move string, a list of cells, an observation, or Kaggle's drawing or ours; else return None.

    The game may be over. Only from a move string does it have its actions. A drawing has its own size.
    """
    if not isinstance(text, str):
        raise ConnectXError(f'a position is text, such as the columns "4453" from 1, and not {text!r:.60}')
    text = text.strip()
    if len(text) > MAX_POSITION_CHARACTERS:
        return None
    if not text.startswith("{"):
        text = re.sub(
            r"(?<=\d)\.0*(?!\d)", "", text.removeprefix("Moves:")
        )  # NumPy prints 1 as "1." or "1.0".
    lines = text.splitlines()

    if re.fullmatch(r"[-+|\d\s]+", text) and "|" in text:  # Kaggle's drawing.
        return _from_rows([_numbers(line) for line in lines if "|" in line], geometry.inarow)

    if re.fullmatch(r"[\d\s,\[\]]*", text):  # Cells or moves.
        numbers = _numbers(text)
        if "[" in text or (0 in numbers and len(numbers) == geometry.cells):
            return Game.from_cells(numbers, geometry)
        return Game.from_moves(text, geometry)

    drawn = list(itertools.takewhile(re.compile(r"[.XO()\[\] ]+").fullmatch, lines))
    if len(drawn) > 1:  # Our drawing.
        return _from_rows(
            [[_MARKS[sign] for sign in line if sign in _MARKS] for line in drawn], geometry.inarow
        )

    observation = _parse_literal(text)
    if isinstance(observation, dict) and "board" in observation:
        return Game.from_cells(read_cells(observation["board"], geometry), geometry)
    return None


def read_cells(board: object, geometry: Geometry) -> list[int]:
    """Flatten a board given as a list or an array, flat or in rows. `Game.from_cells` checks the cells."""
    cells = np.asarray(board, dtype=object)
    if cells.ndim == 0:
        raise ConnectXError(f"the board must be a list or an array, not {type(board).__name__}")
    if cells.ndim > 1 and cells.shape != (geometry.rows, geometry.columns):
        raise ConnectXError(f"the board has the shape {cells.shape}, which does not fit {geometry}")
    return list(cells.ravel())


def _from_rows(grid: list[list[int]], inarow: int) -> Game:
    """Read rows of marks, top first, which also give the board's size."""
    if len(set(map(len, grid))) != 1:
        raise ConnectXError("the rows of the board differ in length")
    geometry = checked_geometry(len(grid), len(grid[0]), inarow)
    return Game.from_cells(read_cells(grid, geometry), geometry)


def _numbers(text: str) -> list[int]:
    return [int(digits[:9]) for digits in re.findall(r"\d+", text)]


def _parse_literal(text: str) -> object:
    """Read JSON or a literal of Python's. Return None if the text is neither."""
    for parse in (json.loads, ast.literal_eval):
        with (
            suppress(ValueError, TypeError, SyntaxError, RecursionError, MemoryError),
            warnings.catch_warnings(action="ignore"),
        ):
            return parse(text)
    return None


def position_text(game: Game) -> str:
    """Write an unfinished position as one word that `parse_position` reads: moves if any lead there."""
    actions = actions_to(game)
    if actions is None:
        return json.dumps(game.cells(), separators=(",", ":"))
    return move_string(actions, game.columns)


def actions_to(game: Game) -> list[int] | None:
    """Return the game's moves, or else any order of moves that leads to its position; None if none is found.

    The search goes backwards, and takes the stones of the two players off the top in turn.
    """
    if len(game.actions) == game.ply:
        return game.actions
    stack: list[tuple[tuple[int, ...], list[int]]] = [(tuple(game.heights), [])]
    seen: set[tuple[int, ...]] = set()
    while stack and len(seen) < _MAX_ORDERS_TRIED:
        heights, taken_off = stack.pop()
        if not any(heights):
            return taken_off
        last_movers_stones = game.stones[2 - sum(heights) % 2]
        for action, height in enumerate(heights):
            lower = (*heights[:action], height - 1, *heights[action + 1 :])
            if height and last_movers_stones & game.cell_bit(action, height - 1) and lower not in seen:
                seen.add(lower)
                stack.append((lower, [action, *taken_off]))
    return None
