"""The network's inputs for many boards at once."""

from typing import Any, NamedTuple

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


class Inputs(NamedTuple):
    """The ones of a sparse matrix of boards by inputs, listed by rows and again by columns.

    The first half of the boards has the first player to move. The inputs of the second half, which has a
    network of its own, are numbered on from those.
    """

    by_board: Array
    board_starts: Array
    by_input: Array
    input_starts: Array


@kernel
def _list_by_board(empty: Any, boards: Array, number_array: Array, plane_array: Words, arrays: Inputs) -> int:
    """Also count the boards of each input, in `input_starts`."""
    numbers, planes, inputs = lean(number_array), lean(plane_array), lean(arrays)
    cells, count = empty.rows * empty.columns, 0
    for index in range(len(inputs.board_starts)):
        write_planes(planes, _board_of_cells(empty, subspan(lean(boards), index * cells, cells)))
        inputs.board_starts[index] = count
        first = len(inputs.input_starts) // 2 if 2 * index >= len(inputs.board_starts) else 0
        for word in range(len(planes)):
            bits = planes[word]
            while bits:
                number = inputs.by_board[count] = first + numbers[64 * word + lowest_bit_index(bits)]
                inputs.input_starts[number] += 1
                count, bits = count + 1, without_lowest_bit(bits)
    return count


@kernel
def _list_by_input(arrays: Inputs) -> None:
    """A counting sort, which moves `input_starts` from the ends of the lists to their starts."""
    inputs, end = lean(arrays), len(arrays.by_board)
    for index in range(len(inputs.board_starts) - 1, -1, -1):
        for place in range(inputs.board_starts[index], end):
            inputs.input_starts[inputs.by_board[place]] -= 1
            inputs.by_input[inputs.input_starts[inputs.by_board[place]]] = index
        end = inputs.board_starts[index]


def network_inputs(geometry: Geometry, boards: Array) -> Inputs:
    """Take boards of marks, as (2, count, rows, columns) by the side to move."""
    count, size = 2 * boards.shape[1], input_count(geometry)
    room = np.empty(count * size, np.int32)
    lists = Inputs(room, np.empty(count, np.int32), room, np.zeros(2 * size, np.int32))
    flat = lookup_table(np.ascontiguousarray(boards, np.int8).ravel())
    planes = words(PLANES * geometry.words)
    ones = _list_by_board(Game(geometry).board(), flat, input_numbers(geometry), planes, lists)
    inputs = Inputs(
        room[:ones], lists.board_starts, np.empty(ones, np.int32), lists.input_starts.cumsum(dtype=np.int32)
    )
    _list_by_input(inputs)
    return inputs
