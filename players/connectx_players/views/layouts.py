"""The layouts of an observation. This needs only NumPy, since exported models carry a copy of it."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

THREAT_PLANES = 7
BOTTOM_FIRST = "+bottom_first"
Array: TypeAlias = NDArray[Any]


@cache
def _windows(rows: int, columns: int, inarow: int) -> tuple[Array, Array]:
    """Return the cells of each possible line, and the lines through each cell.

    The second is padded with the number of a line that does not exist.
    """
    lines = [
        [(row + down * step) * columns + column + right * step for step in range(inarow)]
        for down, right in ((0, 1), (1, 0), (1, 1), (1, -1))
        for row in range(rows - down * (inarow - 1))
        for column in range(columns)
        if 0 <= column + right * (inarow - 1) < columns
    ]
    through = [[index for index, line in enumerate(lines) if cell in line] for cell in range(rows * columns)]
    most = max(1, *map(len, through))
    padded = [each + [len(lines)] * (most - len(each)) for each in through]
    return np.array(lines, int).reshape(len(lines), inarow if lines else 0), np.array(padded)


def with_threats(stones: Array, inarow: int) -> Array:
    """Add to (..., 2, rows, columns) the playable cells, and where each side would win and would threaten."""
    *games, _, rows, columns = stones.shape
    lines, through = _windows(rows, columns, inarow)
    # As (cells, sides, games), since NumPy is fast along the last axis.
    by_cell = np.ascontiguousarray(stones.reshape(-1, 2, rows * columns).T)
    counts = by_cell[lines].sum(axis=1, dtype=np.int8)
    is_open = counts[:, ::-1] == 0  # The other side has no stone in the line.
    lacking = np.where(is_open, np.int8(min(inarow, 99)) - counts, np.int8(0))
    flags = np.zeros((len(lines) + 1, *by_cell.shape[1:]), np.int8)
    flags[:-1] = np.where(lacking <= 2, lacking, np.int8(0))  # 1 and 2 are a bit each.
    empty = 1 - by_cell[:, :1] - by_cell[:, 1:]
    gaps = np.bitwise_or.reduce(flags[through], axis=1) * empty
    is_supported = np.concatenate([1 - empty[columns:], np.ones_like(empty[:columns])])
    planes = np.concatenate([by_cell, empty * is_supported, gaps & 1, gaps >> 1], axis=1)
    return np.ascontiguousarray(planes.T).reshape(*games, THREAT_PLANES, rows, columns)


def _planes(axis: int, *planes: Array) -> Array:
    return np.stack(np.broadcast_arrays(*planes), axis)


def _row(grid: Array) -> Array:
    return grid.reshape(*grid.shape[:-2], -1)


# From boards of (..., rows, columns) and the viewer's marks, as (..., 1, 1). docs/models.md describes each.
_LAYOUTS: dict[str, Callable[[Array, Array], Array]] = {
    "channels_last": lambda grid, mark: _planes(-1, grid == mark, grid == 3 - mark),
    "channels_first": lambda grid, mark: _planes(-3, grid == mark, grid == 3 - mark),
    "flat": lambda grid, mark: _row(grid),
    "threats": lambda grid, mark: _planes(-3, grid == mark, grid == 3 - mark),  # And then `with_threats`.
    "signed": lambda grid, mark: (grid == mark).astype(np.int8) - (grid == 3 - mark),
    "relative": lambda grid, mark: _row(np.where(grid == 3 - mark, 2, grid == mark)),
    "three_planes": lambda grid, mark: _planes(-3, grid == mark, grid == 3 - mark, grid == 0),
    "turn_planes": lambda grid, mark: _planes(-3, grid == mark, grid == 3 - mark, mark == 1),
    "marked": lambda grid, mark: np.concatenate([_row(grid), _row(mark)], -1),
}
LAYOUTS = (*_LAYOUTS, *(name + BOTTOM_FIRST for name in _LAYOUTS if name != "threats"))


class _Fields(dict[str, object]):
    """A dict with attributes, as Kaggle's observation is."""

    def __getattr__(self, name: str) -> object:
        return self[name] if name in self else super().__getattribute__(name)


def _by_function(function: Callable[..., object], grid: Array, mark: Array | int, inarow: int) -> Array:
    *games, rows, columns = grid.shape
    configuration = _Fields(rows=rows, columns=columns, inarow=inarow, actTimeout=2)
    boards = grid.reshape(-1, rows * columns).tolist()
    marks = np.broadcast_to(mark, games).ravel().tolist()
    seen = []
    for board, own in zip(boards, marks, strict=True):
        step = len(board) - board.count(0)
        observation = _Fields(board=board, mark=own, step=step, remainingOverageTime=60)
        seen.append(np.asarray(function(observation, configuration)))
    return np.stack(seen).reshape(*games, *seen[0].shape)


def encode_board(layout: str | Callable[..., object], grid: Array, mark: Array | int, inarow: int) -> Array:
    """Show Kaggle's board, an array of (..., rows, columns), to the player with `mark`.

    `layout` is one of LAYOUTS, or a function of Kaggle's observation and configuration.
    """
    if callable(layout):
        return _by_function(layout, grid, mark, inarow)
    name = layout.removesuffix(BOTTOM_FIRST)
    if name != layout:
        grid = grid[..., ::-1, :]
    seen = _LAYOUTS[name](grid, np.asarray(mark)[..., None, None])
    if name == "threats":
        return with_threats(seen.astype(np.int8), inarow)
    return seen.astype(np.int8, order="C")


def movers_marks(grids: Array) -> Array:
    """Return whose turn it is on each of Kaggle's boards, as 1 or 2."""
    stones = (grids != 0).reshape(len(grids), -1).sum(axis=1, dtype=np.int8)
    marks: Array = 1 + stones % 2
    return marks
