"""The named layouts of an observation, and `encode_board`, which shows Kaggle's boards in one of them.

A *grid* is Kaggle's board as an array of (rows, columns), with the top row first and the marks 0, 1 and 2.
Every function also takes many at once. This needs only NumPy, since exported models carry a copy of it.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

THREAT_PLANES = 7
BOTTOM_FIRST = "+bottom_first"
Array: TypeAlias = NDArray[Any]


@cache
def _lines(rows: int, columns: int, inarow: int) -> tuple[Array, Array]:
    """Return the cells of each possible line, as (lines, inarow), and the lines through each cell.

    The second is (cells, most lines through a cell), padded with the number of a line that does not exist.
    """
    lines = []
    for down, right in ((0, 1), (1, 0), (1, 1), (1, -1)):
        for row, column in np.ndindex(rows, columns):
            last_row = row + down * (inarow - 1)
            last_column = column + right * (inarow - 1)
            if last_row < rows and 0 <= last_column < columns:
                lines.append(row * columns + column + np.arange(inarow) * (down * columns + right))
    lines_through: list[list[int]] = [[] for _ in range(rows * columns)]
    for number, line in enumerate(lines):
        for cell in line:
            lines_through[cell].append(number)
    most = max(1, *map(len, lines_through))
    padded = [numbers + [len(lines)] * (most - len(numbers)) for numbers in lines_through]
    return np.array(lines, int).reshape(len(lines), inarow if lines else 0), np.array(padded)


def with_threats(stones: Array, inarow: int) -> Array:
    """Extend two planes of stones, as (..., 2, rows, columns), to the seven planes of the view `threats`.

    They gain the playable cells, each side's cells that would win, and each side's that would make a threat.
    """
    *games, _, rows, columns = stones.shape
    lines, lines_through = _lines(rows, columns, inarow)
    # The games go last, since NumPy is fast along the last axis.
    by_cell = np.ascontiguousarray(stones.reshape(-1, 2, rows * columns).T)  # (cells, 2 sides, games)
    counts = by_cell[lines].sum(axis=1, dtype=np.int8)  # (lines, 2 sides, games)
    is_open = counts[:, ::-1] == 0  # The other side has no stone in the line.
    lacking = np.where(is_open, np.int8(min(inarow, 99)) - counts, np.int8(0))

    # A line's flag is 1 if it lacks one stone, and 2 if it lacks two. A cell gets the bits of all its lines.
    line_flags = np.zeros((len(lines) + 1, *by_cell.shape[1:]), np.int8)
    line_flags[:-1] = np.where(lacking <= 2, lacking, np.int8(0))
    empty = 1 - by_cell[:, :1] - by_cell[:, 1:]
    cell_flags = np.bitwise_or.reduce(line_flags[lines_through], axis=1) * empty

    is_supported = np.concatenate([1 - empty[columns:], np.ones_like(empty[:columns])])
    planes = np.concatenate([by_cell, empty * is_supported, cell_flags & 1, cell_flags >> 1], axis=1)
    return np.ascontiguousarray(planes.T).reshape(*games, THREAT_PLANES, rows, columns)


def _planes(axis: int, *planes: Array) -> Array:
    return np.stack(np.broadcast_arrays(*planes), axis)


def _flattened(grid: Array) -> Array:
    return grid.reshape(*grid.shape[:-2], -1)


# Each takes grids of (..., rows, columns) and the viewers' marks as (..., 1, 1). docs/models.md lists them.
_LAYOUTS: dict[str, Callable[[Array, Array], Array]] = {
    "channels_last": lambda grid, mark: _planes(-1, grid == mark, grid == 3 - mark),
    "channels_first": lambda grid, mark: _planes(-3, grid == mark, grid == 3 - mark),
    "flat": lambda grid, mark: _flattened(grid),
    "threats": lambda grid, mark: _planes(-3, grid == mark, grid == 3 - mark),  # And then `with_threats`.
    "signed": lambda grid, mark: (grid == mark).astype(np.int8) - (grid == 3 - mark),
    "relative": lambda grid, mark: _flattened(np.where(grid == 3 - mark, 2, grid == mark)),
    "three_planes": lambda grid, mark: _planes(-3, grid == mark, grid == 3 - mark, grid == 0),
    "turn_planes": lambda grid, mark: _planes(-3, grid == mark, grid == 3 - mark, mark == 1),
    "marked": lambda grid, mark: np.concatenate([_flattened(grid), _flattened(mark)], -1),
}
LAYOUTS = (*_LAYOUTS, *(name + BOTTOM_FIRST for name in _LAYOUTS if name != "threats"))


class _Fields(dict[str, object]):
    """A dict with attributes, as Kaggle's observation is."""

    def __getattr__(self, name: str) -> object:
        return self[name] if name in self else super().__getattribute__(name)


def _by_function(function: Callable[..., object], grid: Array, mark: Array | int, inarow: int) -> Array:
    """Call a user's view for each board, with Kaggle's observation and configuration."""
    *games, rows, columns = grid.shape
    configuration = _Fields(rows=rows, columns=columns, inarow=inarow, actTimeout=2)
    boards = grid.reshape(-1, rows * columns).tolist()
    marks = np.broadcast_to(mark, games).ravel().tolist()
    seen = []
    for board, viewer in zip(boards, marks, strict=True):
        step = len(board) - board.count(0)
        observation = _Fields(board=board, mark=viewer, step=step, remainingOverageTime=60)
        seen.append(np.asarray(function(observation, configuration)))
    return np.stack(seen).reshape(*games, *seen[0].shape)


def encode_board(layout: str | Callable[..., object], grid: Array, mark: Array | int, inarow: int) -> Array:
    """Show Kaggle's board, an array of (..., rows, columns), to the player with `mark`.

    `layout` is one of LAYOUTS, or a function of Kaggle's observation and configuration.
    """
    if callable(layout):
        return _by_function(layout, grid, mark, inarow)
    name = layout.removesuffix(BOTTOM_FIRST)
    if layout.endswith(BOTTOM_FIRST):
        grid = grid[..., ::-1, :]
    seen = _LAYOUTS[name](grid, np.asarray(mark)[..., None, None])
    if name == "threats":
        return with_threats(seen.astype(np.int8), inarow)
    return seen.astype(np.int8, order="C")


def movers_marks(grids: Array) -> Array:
    """Return whose turn it is on each grid of (games, rows, columns), as 1 or 2."""
    stones = (grids != 0).sum(axis=(1, 2), dtype=np.int8)
    marks: Array = 1 + stones % 2
    return marks
