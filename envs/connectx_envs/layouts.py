"""The layouts of an observation. This needs only NumPy, since exported models carry a copy of it."""

from functools import cache
from typing import Any

import numpy as np

LAYOUTS = ("channels_last", "channels_first", "flat", "threats")
THREAT_PLANES = 7


@cache
def _windows(rows: int, columns: int, inarow: int) -> Any:
    """Get a row for each possible line, with a 1 for each of its cells."""
    lines = [
        [(row + down * step) * columns + column + right * step for step in range(inarow)]
        for down, right in ((0, 1), (1, 0), (1, 1), (1, -1))
        for row in range(rows - down * (inarow - 1))
        for column in range(columns)
        if 0 <= column + right * (inarow - 1) < columns
    ]
    windows = np.zeros((len(lines), rows * columns), np.float32)
    for index, line in enumerate(lines):
        windows[index, line] = 1
    return windows


def with_threats(stones: Any, inarow: int) -> Any:
    """Add to (..., 2, rows, columns) the playable cells, and for each side where it wins and where it threatens."""
    *games, _, rows, columns = stones.shape
    windows, flat = _windows(rows, columns, inarow), stones.reshape(-1, rows * columns).astype(np.float32)
    counts = (flat @ windows.T).reshape(len(flat) // 2, 2, len(windows))
    open_counts = np.where(counts[:, ::-1] == 0, counts, -9).reshape(len(flat), len(windows))
    empty = ~stones.any(axis=-3, keepdims=True)
    supported = np.concatenate([~empty[..., 1:, :], np.ones((*games, 1, 1, columns), bool)], axis=-2)
    gaps = [
        ((open_counts == inarow - lack).astype(np.float32) @ windows).reshape(stones.shape) > 0
        for lack in (1, 2)
    ]
    return np.concatenate(
        [stones, empty & supported, *(cells & empty for cells in gaps)], axis=-3, dtype=np.int8
    )


def encode_board(layout: str, grid: Any, mark: Any, inarow: int) -> Any:
    """Show Kaggle's board, an array of (..., rows, columns), to the player with `mark`."""
    if layout == "flat":
        return grid.reshape(*grid.shape[:-2], -1).astype(np.int8)
    mark = np.asarray(mark)[..., None, None]
    stones = np.stack([grid == mark, grid == 3 - mark], -1 if layout == "channels_last" else -3).astype(
        np.int8
    )
    return with_threats(stones, inarow) if layout == "threats" else stones
