"""The layouts of an observation. This needs only NumPy, since exported models carry a copy of it."""

from functools import cache
from typing import Any

import numpy as np

LAYOUTS = ("channels_last", "channels_first", "flat", "threats")
THREAT_PLANES = 7


@cache
def _windows(rows: int, columns: int, inarow: int) -> tuple[Any, Any]:
    """Get the cells of each possible line, and the lines through each cell, padded with one line too many."""
    lines = [
        [(row + down * step) * columns + column + right * step for step in range(inarow)]
        for down, right in ((0, 1), (1, 0), (1, 1), (1, -1))
        for row in range(rows - down * (inarow - 1))
        for column in range(columns)
        if 0 <= column + right * (inarow - 1) < columns
    ]
    through = [[index for index, line in enumerate(lines) if cell in line] for cell in range(rows * columns)]
    padded = [each + [len(lines)] * (max(1, *map(len, through)) - len(each)) for each in through]
    return np.array(lines, int).reshape(len(lines), inarow if lines else 0), np.array(padded)


def with_threats(stones: Any, inarow: int) -> Any:
    """Add to (..., 2, rows, columns) the playable cells, and where each side would win and would threaten."""
    *games, _, rows, columns = stones.shape
    lines, through = _windows(rows, columns, inarow)
    # The games last, where NumPy is fast.
    by_cell = np.ascontiguousarray(stones.reshape(-1, 2, rows * columns).T)
    counts = by_cell[lines].sum(axis=1, dtype=np.int8)
    lacking = np.where(counts[:, ::-1] == 0, np.int8(min(inarow, 99)) - counts, np.int8(0))
    flags = np.zeros((len(lines) + 1, *by_cell.shape[1:]), np.int8)
    flags[:-1] = lacking * (lacking <= 2)  # 1 and 2 are a bit each.
    empty = 1 - by_cell[:, :1] - by_cell[:, 1:]
    gaps = np.bitwise_or.reduce(flags[through], axis=1) * empty
    playable = empty * np.concatenate([1 - empty[columns:], np.ones_like(empty[:columns])])
    planes = np.concatenate([by_cell, playable, gaps & 1, gaps >> 1], axis=1)
    return np.ascontiguousarray(planes.T).reshape(*games, THREAT_PLANES, rows, columns)


def encode_board(layout: str, grid: Any, mark: Any, inarow: int) -> Any:
    """Show Kaggle's board, an array of (..., rows, columns), to the player with `mark`."""
    if layout == "flat":
        return grid.reshape(*grid.shape[:-2], -1).astype(np.int8)
    mark = np.asarray(mark)[..., None, None]
    stones = np.stack([grid == mark, grid == 3 - mark], -1 if layout == "channels_last" else -3).astype(
        np.int8
    )
    return with_threats(stones, inarow) if layout == "threats" else stones
