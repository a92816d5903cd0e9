"""What the network sees: planes of bits, each of which the rules give nearly for free.

    0, 1        the mover's stones, and the opponent's
    2, 3        the threats of each
    4           the playable cells
    5 to 20     for each side and direction, where its open windows start that lack two stones, and three

A *window* is a possible line, and it is *open* if it holds no stone of the other side. Each bit that can ever
be set is one input. A change to the planes makes every trained network useless.
"""

from functools import cache

import numpy as np

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import Array, Words, inline, store_bits
from connectx_agent.rules import (
    Bitboard,
    Game,
    Geometry,
    empty_cells,
    legal_moves,
    line_steps,
    opponent_stones,
    threats_of,
    window_starts,
    windows_lacking,
)

_THREATS, _PLAYABLE, _WINDOWS, PLANES = 2, 4, 5, 21  # Where each kind of plane starts, and where they end.


def require_learnable(geometry: Geometry) -> None:
    if not geometry.words:
        raise ConnectXError(f"a network needs (rows + 1) * columns <= 128, which {geometry} exceeds")


@inline
def write_planes(planes: Words, board: Bitboard) -> None:
    """Write a position's planes, as (PLANES, words of the board)."""
    store_bits(planes, _PLAYABLE, legal_moves(board), board.cells)
    for side in range(2):
        stones = opponent_stones(board) if side else board.mover
        store_bits(planes, side, stones, board.cells)
        store_bits(planes, _THREATS + side, threats_of(board, stones), board.cells)
        plane = _WINDOWS + 8 * side
        for step in line_steps(board.rows):
            # Knowing that a step is below 64, the compiler shifts two words more cheaply.
            lack_two, lack_three = windows_lacking(stones, empty_cells(board), step & 63, board.inarow)
            store_bits(planes, plane, lack_two, board.cells)
            store_bits(planes, plane + 1, lack_three, board.cells)
            plane += 2


@cache
def input_numbers(geometry: Geometry) -> Array:
    """Return each bit's input, or -1 if it is never set, as a flat array of (PLANES, 64 * words)."""
    board = Game(geometry).bitboard()
    possible = [board.cells] * _WINDOWS
    for step in line_steps(board.rows) * 2:
        possible += [window_starts(board.cells, step, board.inarow)] * 2
    is_input = [(plane >> bit) & 1 for plane in possible for bit in range(64 * geometry.words)]
    return np.where(is_input, np.cumsum(is_input) - 1, -1).astype(np.int32)


def input_count(geometry: Geometry) -> int:
    return int(input_numbers(geometry).max()) + 1


def mirrored_inputs(geometry: Geometry) -> Array:
    """Return, for each input, the one that stands for its mirror image."""
    rows, columns, inarow = geometry
    numbers = input_numbers(geometry).reshape(PLANES, -1)
    mirrored = []
    for plane, bit in np.argwhere(numbers >= 0).tolist():
        action, height = divmod(bit, rows + 1)
        direction = (plane - _WINDOWS) // 2 % 4
        if plane >= _WINDOWS and direction > 0:  # The image of a window starts at the image of its last cell.
            slope = direction - 2
            action += inarow - 1
            height += slope * (inarow - 1)
            plane -= 4 * slope  # A falling diagonal becomes a rising one, and the reverse.
        mirrored.append(numbers[plane, (columns - 1 - action) * (rows + 1) + height])
    return np.array(mirrored, np.int64)
