"""The network's inputs for many boards at once, as a sparse matrix. `network_inputs` is the way in.

Each input is 0 or 1, and few are 1. The engine's own `write_planes` finds those, so training sees exactly
what the search will. The two kernels list them, first by board and then by input.
"""

from typing import NamedTuple

import numpy as np

from connectx_agent.jit import (
    Array,
    Words,
    count_bits,
    inline,
    kernel,
    lookup_table,
    lowest_bit_index,
    row_of,
    without_lowest_bit,
    words,
)
from connectx_agent.network import PLANES, input_count, input_numbers, write_planes
from connectx_agent.rules import Bitboard, Game, Geometry, with_stones


class Inputs(NamedTuple):
    """The ones of a matrix of (boards, inputs), listed row by row and again column by column.

    The first half of the boards has the first player to move. The second player has weights of its own, so
    the inputs of the other half are numbered on from the first player's.
    """

    by_board: Array  # (ones,): the inputs of each board in turn.
    board_starts: Array  # (boards,): where each board's begin.
    by_input: Array  # (ones,): the boards of each input in turn.
    input_starts: Array  # (2 * inputs of one player,)


@inline
def _board_of_cells(empty: Bitboard, cells: Words) -> Bitboard:
    """Read Kaggle's flat board. It has no branch, which the processor would guess wrongly."""
    first_players = occupied = empty.occupied
    one = empty.bottom & 1  # As wide as the board's integers are.
    for action in range(empty.columns):
        for height in range(empty.rows):
            mark = cells[(empty.rows - 1 - height) * empty.columns + action]
            bit = one << (action * (empty.rows + 1) + height)
            first_players |= bit & -int(mark == 1)
            occupied |= bit & -int(mark != 0)
    movers = first_players ^ occupied if count_bits(occupied) % 2 else first_players
    return with_stones(empty, movers, occupied)


@kernel
def _list_by_board(empty: Bitboard, cells: Array, number_of_bit: Array, planes: Words, inputs: Inputs) -> int:
    """Fill in `by_board` and `board_starts`, and return the number of ones.

    It also counts each input's ones, in `input_starts`. `cells` is flat (boards, cells of a board), and
    `planes` is working memory.
    """
    boards = len(inputs.board_starts)
    ones = 0
    for board in range(boards):
        write_planes(planes, _board_of_cells(empty, row_of(cells, board, boards)))
        inputs.board_starts[board] = ones
        first_number = len(inputs.input_starts) // 2 if 2 * board >= boards else 0
        for word in range(len(planes)):
            bits = planes[word]
            while bits:
                number = first_number + number_of_bit[64 * word + lowest_bit_index(bits)]
                inputs.by_board[ones] = number
                inputs.input_starts[number] += 1
                ones += 1
                bits = without_lowest_bit(bits)
    return ones


@kernel
def _list_by_input(inputs: Inputs) -> None:
    """Fill in `by_input` by a counting sort, which finds `input_starts` at the ends of the lists."""
    end = len(inputs.by_board)
    for board in range(len(inputs.board_starts) - 1, -1, -1):
        start = inputs.board_starts[board]
        for one in range(start, end):
            number = inputs.by_board[one]
            inputs.input_starts[number] -= 1
            inputs.by_input[inputs.input_starts[number]] = board
        end = start


def network_inputs(geometry: Geometry, boards: Array) -> Inputs:
    """Return the inputs for Kaggle's boards, which come as (2 sides to move, count, rows, columns)."""
    count = 2 * boards.shape[1]
    size = input_count(geometry)
    room = np.empty(count * size, np.int32)  # Enough if every input were 1.
    counted = Inputs(room, np.empty(count, np.int32), room, np.zeros(2 * size, np.int32))
    cells = lookup_table(np.ascontiguousarray(boards, np.int8).ravel())
    planes = words(PLANES * geometry.words)
    ones = _list_by_board(Game(geometry).compiled_bitboard(), cells, input_numbers(geometry), planes, counted)
    input_ends = counted.input_starts.cumsum(dtype=np.int32)
    inputs = Inputs(room[:ones], counted.board_starts, np.empty(ones, np.int32), input_ends)
    _list_by_input(inputs)
    return inputs
