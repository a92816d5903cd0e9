"""The static evaluation of a position: a `Style` as tables, by which a score is kept up stone by stone.

A score is the worth of one side's stones and threats less that of the other's. The stones' part changes by
`stone_gain` with each move, and the threats' part is counted afresh. Side 0 is the first player. A *window*
is a possible line, and a side's *own rows* are the odd ones for the first player and the even for the second.
"""

from typing import NamedTuple

from connectx_agent.alphabeta.styles import Style
from connectx_agent.jit import (
    Words,
    count_bits,
    inline,
    load_bits,
    lowest_bit_index,
    outline,
    store_bits,
    words,
)
from connectx_agent.rules import (
    Bitboard,
    Game,
    Geometry,
    line_steps,
    opponent_stones,
    side_to_move,
    window_cells,
    with_stones,
)

_OWN_WEIGHT = 4  # Of the engine's own side. The other's is `Style.caution`.


class Evaluation(NamedTuple):
    windows: Words  # Sets: the windows through each cell, one cell after another.
    first_window: Words  # (bits + 1,): where each cell's windows start.
    own_rows: Words  # Sets, by side.
    cell_worth: Words  # (sides, bits)
    window_gain: Words  # (sides, own stones, other stones): what one more stone gains in such a window.
    threat_worth: Words  # (sides,)
    own_row_worth: Words  # (sides,): the more for a threat on an own row.


def make_evaluation(geometry: Geometry) -> Evaluation:
    """List a board's windows. The worths are left to `adopt_style`."""
    board = Game(geometry).bitboard()
    bits = (board.rows + 1) * board.columns
    lines = [
        window_cells(1 << bit, step, board.inarow) for step in line_steps(board.rows) for bit in range(bits)
    ]
    on_board = [line for line in lines if line & board.cells == line]
    windows = words(geometry.words * board.inarow * len(on_board))
    first_window = words(bits + 1)
    count = 0
    for bit in range(bits):
        for window in on_board:
            if window >> bit & 1:
                store_bits(windows, count, window, board.cells)
                count += 1
        first_window[bit + 1] = count
    own_rows = words(2 * geometry.words)
    for side in (0, 1):
        rows = sum(board.bottom << row for row in range(side, board.rows, 2))
        store_bits(own_rows, side, rows, board.cells)
    window_gain = words(2 * board.inarow**2)
    return Evaluation(windows, first_window, own_rows, words(2 * bits), window_gain, words(2), words(2))


@outline
def adopt_style(tables: Evaluation, root: Bitboard, style: Style) -> None:
    """Fill in the worths, for an engine that is to move in `root`."""
    inarow = root.inarow
    bits = len(tables.first_window) - 1
    for side in range(2):
        weight, others_weight = _OWN_WEIGHT, style.caution
        if side != side_to_move(root):
            weight, others_weight = others_weight, weight
        tables.threat_worth[side] = weight * style.threat
        tables.own_row_worth[side] = weight * style.own_row
        for bit in range(bits):
            action = bit // (root.rows + 1)
            from_edge = min(action, root.columns - 1 - action)
            worth = style.inwards * from_edge
            worth += style.lines_through * (tables.first_window[bit + 1] - tables.first_window[bit])
            if from_edge == (root.columns - 1) >> 1:
                worth += style.central
            tables.cell_worth[side * bits + bit] = weight * worth
        for own in range(inarow):
            extended = _window_worth(style, own + 1, inarow) - _window_worth(style, own, inarow)
            for others in range(inarow):
                built = 0 if others else weight * extended
                blocked = 0 if own else others_weight * _window_worth(style, others, inarow)
                tables.window_gain[(side * inarow + own) * inarow + others] = built + blocked


@inline
def _window_worth(style: Style, stones: int, inarow: int) -> int:
    """Return the worth of a window with so many stones of one side, and none of the other."""
    lacking = inarow - stones
    if stones == 0 or not 1 <= lacking <= 3:
        return 0
    if lacking == 1:
        return style.lacking_one
    return style.lacking_two if lacking == 2 else style.lacking_three


@inline
def stone_gain(tables: Evaluation, board: Bitboard, side: int, move: int) -> int:
    """Return what a stone adds to the score of `side`, whose stones are `board.mover`."""
    bit = lowest_bit_index(move)
    gain = tables.cell_worth[side * (len(tables.first_window) - 1) + bit]
    for index in range(tables.first_window[bit], tables.first_window[bit + 1]):
        window = load_bits(tables.windows, index, board.cells)
        own = count_bits(window & board.mover)
        others = count_bits(window & opponent_stones(board))
        gain += tables.window_gain[(side * board.inarow + own) * board.inarow + others]
    return gain


@inline
def threats_worth(tables: Evaluation, board: Bitboard, side: int, threats: int) -> int:
    on_own_rows = threats & load_bits(tables.own_rows, side, board.cells)
    return tables.threat_worth[side] * count_bits(threats) + tables.own_row_worth[side] * count_bits(
        on_own_rows
    )


@outline
def stones_score(tables: Evaluation, board: Bitboard) -> int:
    """Return the stones' part of the mover's score, by placing them one by one. Any order gives that sum."""
    side = side_to_move(board)
    score = 0
    unplaced = board.occupied
    while unplaced:
        stone = unplaced & -unplaced
        placed = board.occupied ^ unplaced
        if stone & board.mover:
            score += stone_gain(tables, with_stones(board, placed & board.mover, placed), side, stone)
        else:
            score -= stone_gain(tables, with_stones(board, placed & ~board.mover, placed), 1 - side, stone)
        unplaced ^= stone
    return score
