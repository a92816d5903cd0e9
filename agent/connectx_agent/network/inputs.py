"""What the network sees: planes of bits, each of which the rules give nearly for free.

    0 to 4      the mover's stones, the other's, the threats of each, and the playable cells
    then 16     for each side and direction, where its windows start that lack two stones, and three

A *window* is a possible line that holds no stone of the other side. Each bit that can be set is an input.
"""

from functools import cache

import numpy as np

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import Array, Words, inline, store_bits
from connectx_agent.rules import Bitboard, Game, Geometry, legal_moves, threat_cells, windows_lacking

PLANES = 21


def require_learnable(geometry: Geometry) -> None:
    if not geometry.words:
        raise ConnectXError(f"a network needs (rows + 1) * columns <= 128, which {geometry} exceeds")


@inline
def write_planes(planes: Words, board: Bitboard) -> None:
    empty = board.cells ^ board.occupied
    store_bits(planes, 4, legal_moves(board), board.cells)
    for side in range(2):
        stones = board.mover ^ board.occupied if side else board.mover
        store_bits(planes, side, stones, board.cells)
        store_bits(planes, 2 + side, threat_cells(stones, board.rows, board.inarow) & empty, board.cells)
        for direction in range(4):
            step = board.rows + direction - 1 if direction else 1
            lack_two, lack_three = windows_lacking(stones, empty, step & 63, board.inarow)
            store_bits(planes, 5 + 8 * side + 2 * direction, lack_two, board.cells)
            store_bits(planes, 6 + 8 * side + 2 * direction, lack_three, board.cells)


@cache
def input_numbers(geometry: Geometry) -> Array:
    """Get, for each bit of each word of the planes, the number of its input; -1 if it is never set."""
    board = Game(geometry).bitboard()
    masks = [board.cells] * 5
    for step in (1, board.rows, board.rows + 1, board.rows + 2) * 2:
        starts = board.cells
        for _ in range(board.inarow - 1):
            starts &= starts >> step
        masks += [starts] * 2
    used = np.array([(mask >> bit) & 1 for mask in masks for bit in range(64 * geometry.words)], bool)
    return np.where(used, np.cumsum(used) - 1, -1).astype(np.int32)


def input_count(geometry: Geometry) -> int:
    return int(input_numbers(geometry).max()) + 1


def mirrored_inputs(geometry: Geometry) -> Array:
    """Get, for each input, the one that stands for its mirror image."""
    numbers, height = input_numbers(geometry).reshape(PLANES, -1), geometry.rows + 1
    reach, mirrored = geometry.inarow - 1, np.zeros(input_count(geometry), np.int64)
    for plane, bit in np.argwhere(numbers >= 0).tolist():
        (action, row), direction = divmod(bit, height), max(plane - 5, 0) // 2 % 4
        rise = direction - 2 if direction else 0  # A falling diagonal becomes a rising one, and the reverse.
        last_action, last_row = action + reach * (direction > 0), row + reach * rise
        mirrored[numbers[plane, bit]] = numbers[
            plane - 4 * rise, (geometry.columns - 1 - last_action) * height + last_row
        ]
    return mirrored
