"""A style as tables, by which a position's worth is kept up to date stone by stone.

Side 0 is the first player. Worth is always for the player who is about to move, or who places the stone.
"""

from typing import NamedTuple

import numpy as np

from connectx_agent.alphabeta.styles import Style
from connectx_agent.jit import (
    Words,
    count_bits,
    inline,
    load_bits,
    lookup_table,
    lowest_bit_index,
    outline,
    store_bits,
    words,
)
from connectx_agent.rules import Bitboard, Game, Geometry

_EVEN_WEIGHT = 4  # Of the engine's own stones, beside `Style.caution`.


class Judge(NamedTuple):
    windows: Words  # The possible lines through each cell, one cell after another.
    first_window: Words  # By bit, where a cell's windows start.
    own_rows: Words  # By side.
    cell_worth: Words  # By side and bit.
    window_gain: Words  # By side, own stones in a window and the other's: what one more stone gains there.
    threat_worth: Words  # By side: of any threat, and more of one on an own row.


def make_judge(geometry: Geometry) -> Judge:
    board, height = Game(geometry).bitboard(), geometry.rows + 1
    bits = range(height * geometry.columns)
    lines = [
        sum(1 << (start + step * offset) for offset in range(board.inarow))
        for step in (1, height - 1, height, height + 1)
        for start in bits
    ]
    lines = [line for line in lines if line & board.cells == line]
    through = [[line for line in lines if line >> bit & 1] for bit in bits]
    windows, own_rows = words(geometry.words * sum(map(len, through))), words(2 * geometry.words)
    for index, line in enumerate(line for own in through for line in own):
        store_bits(windows, index, line, board.cells)
    for side in (0, 1):
        store_bits(
            own_rows, side, sum(board.bottom << row for row in range(side, board.rows, 2)), board.cells
        )
    starts = lookup_table(np.cumsum([0, *map(len, through)], dtype=np.int64))
    return Judge(windows, starts, own_rows, words(2 * len(bits)), words(2 * board.inarow**2), words(4))


@inline
def _window_worth(style: Style, lacking: int, inarow: int) -> int:
    if lacking == inarow or not 1 <= lacking <= 3:
        return 0
    return style.lacking_one if lacking == 1 else style.lacking_two if lacking == 2 else style.lacking_three


@outline
def adopt_style(judge: Judge, root: Bitboard, style: Style) -> None:
    """Fill the tables for an engine that is to move in `root`."""
    inarow, bits = root.inarow, len(judge.first_window) - 1
    for side in range(2):
        is_engine = side == count_bits(root.occupied) & 1
        weight, others_weight = (_EVEN_WEIGHT, style.caution) if is_engine else (style.caution, _EVEN_WEIGHT)
        judge.threat_worth[2 * side] = weight * style.threat
        judge.threat_worth[2 * side + 1] = weight * style.own_row
        for bit in range(bits):
            action, lines = bit // (root.rows + 1), judge.first_window[bit + 1] - judge.first_window[bit]
            inwards = min(action, root.columns - 1 - action)
            central = style.central if inwards == (root.columns - 1) >> 1 else 0
            worth = style.lines_through * lines + style.inwards * inwards + central
            judge.cell_worth[side * bits + bit] = weight * worth
        for own in range(inarow):
            extended = _window_worth(style, inarow - own - 1, inarow) - _window_worth(
                style, inarow - own, inarow
            )
            for others in range(inarow):
                built = 0 if others else weight * extended
                blocked = 0 if own else others_weight * _window_worth(style, inarow - others, inarow)
                judge.window_gain[(side * inarow + own) * inarow + others] = built + blocked


@inline
def stone_gain(judge: Judge, board: Bitboard, side: int, own: int, others: int, move: int) -> int:
    bit = lowest_bit_index(move)
    gain: int = judge.cell_worth[side * (len(judge.first_window) - 1) + bit]
    for index in range(judge.first_window[bit], judge.first_window[bit + 1]):
        window = load_bits(judge.windows, index, board.cells)
        place = (side * board.inarow + count_bits(window & own)) * board.inarow + count_bits(window & others)
        gain += judge.window_gain[place]
    return gain


@inline
def threats_worth(judge: Judge, board: Bitboard, side: int, threats: int) -> int:
    on_own_rows = threats & load_bits(judge.own_rows, side, board.cells)
    worth: int = judge.threat_worth[2 * side] * count_bits(threats)
    return worth + int(judge.threat_worth[2 * side + 1]) * count_bits(on_own_rows)


@outline
def stones_worth(judge: Judge, board: Bitboard) -> int:
    """The gains add up to the same worth in whichever order the stones are placed."""
    side, left, worth = count_bits(board.occupied) & 1, board.occupied, 0
    while left:
        stone, placed = left & -left, board.occupied ^ left
        own, others = placed & board.mover, placed & ~board.mover
        if stone & board.mover:
            worth += stone_gain(judge, board, side, own, others, stone)
        else:
            worth -= stone_gain(judge, board, 1 - side, others, own, stone)
        left ^= stone
    return worth
