"""The network's inputs for many boards at once."""

from typing import Any

import numpy as np

from connectx_agent.jit import (
    Array,
    Words,
    count_bits,
    inline,
    kernel,
    lean,
    lookup_table,
    lowest_bit_index,
    subspan,
    without_lowest_bit,
    words,
)
from connectx_agent.network import PLANES, input_count, input_numbers, write_planes
from connectx_agent.rules import Bitboard, Game, Geometry, with_stones


@inline
def _board_of_cells(empty: Bitboard, cells: Words) -> Bitboard:
    """Read Kaggle's flat board."""
    first = occupied = empty.occupied
    for action in range(empty.columns):
        for height in range(empty.rows):
            mark = cells[(empty.rows - 1 - height) * empty.columns + action]
            cell = (empty.bottom & 1) << (action * (empty.rows + 1) + height)
            first |= cell & -int(mark == 1)
            occupied |= cell & -int(mark != 0)
    return with_stones(empty, first ^ occupied if count_bits(occupied) % 2 else first, occupied)


@kernel
def _write_inputs(empty: Any, boards: Array, number_array: Array, plane_array: Array, inputs: Array) -> None:
    numbers, planes, cells = lean(number_array), lean(plane_array), empty.rows * empty.columns
    for index in range(len(inputs)):
        write_planes(planes, _board_of_cells(empty, subspan(lean(boards), index * cells, cells)))
        for word in range(len(planes)):
            bits = planes[word]
            while bits:
                inputs[index, numbers[64 * word + lowest_bit_index(bits)]] = 1.0
                bits = without_lowest_bit(bits)


def network_inputs(geometry: Geometry, boards: Array) -> Array:
    """Turn boards of marks into a row of float32 zeros and ones each, for training."""
    inputs = np.zeros((len(boards), input_count(geometry)), np.float32)
    flat = lookup_table(np.ascontiguousarray(boards, np.int8).ravel())
    _write_inputs(
        Game(geometry).board(), flat, input_numbers(geometry), words(PLANES * geometry.words), inputs
    )
    return inputs
