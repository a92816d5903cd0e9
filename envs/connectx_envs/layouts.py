"""The layouts of an observation. This needs only NumPy, since exported models carry a copy of it."""

from typing import Any

import numpy as np

LAYOUTS = ("channels_last", "channels_first", "flat")


def encode_board(layout: str, grid: Any, mark: int, inarow: int) -> Any:
    """Show Kaggle's board, as an array of (rows, columns), to the player with `mark`."""
    if layout == "flat":
        return grid.ravel().astype(np.int8)
    own, other = grid == mark, grid == 3 - mark
    return np.stack([own, other], -1 if layout == "channels_last" else 0).astype(np.int8)
