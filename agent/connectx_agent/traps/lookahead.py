"""The search that most opponents have: alpha-beta to a fixed depth, with a guess at the horizon.

It is here to go wrong as they do. The guess is a weighted sum of what such engines count.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np

from connectx_agent.jit import (
    Record,
    Records,
    Words,
    count_bits,
    inline,
    kernel,
    lean,
    load_bits,
    lookup_table,
    lowest_bit_index,
    records,
    store_bits,
    words,
)
from connectx_agent.rules import (
    Bitboard,
    Game,
    Geometry,
    action_from_centre,
    column_moves,
    legal_moves,
    non_losing_moves,
    play,
    position_hash,
    threat_cells,
    windows_lacking,
    with_stones,
)

MAX_DEPTH = 14
WON = 1 << 20  # And one more for each empty cell.
MARGIN = 250  # A move that trails the best by more gets no exact score.
_OPEN = 1 << 40
_TABLE_BITS = 15
_MOVER, _OCCUPIED, _MOVES, _SETS = range(4)
_EXACT, _AT_LEAST, _AT_MOST = range(3)


class Style(NamedTuple):
    """What a side's stones are worth at the horizon."""

    lines_through: int  # For each possible line through a stone's cell.
    central: int  # For each stone in the middle column.
    lacking_three: int  # For each open window that lacks so many stones.
    lacking_two: int
    threat: int
    threat_on_own_row: int  # On top of that: odd rows for the first player, and even ones for the second.


class Step(NamedTuple):
    """One ply of the line being searched."""

    alpha: Annotated[int, "i8"]
    beta: Annotated[int, "i8"]
    best: Annotated[int, "i8"]
    placed: Annotated[int, "i8"]  # The worth of the mover's cells, less that of the other's.
    action: Annotated[int, "i8"]  # Being searched.
    best_action: Annotated[int, "i8"]
    tried: Annotated[int, "i8"]  # Columns, from the centre outwards; -1 before `best_action` is.
    key: Annotated[int, "i8"]


class Entry(NamedTuple):
    key: Annotated[int, "i8"]
    score: Annotated[int, "i4"]
    depth: Annotated[int, "i1"]
    bound: Annotated[int, "i1"]
    action: Annotated[int, "i1"]


class Lookahead(NamedTuple):
    steps: Records
    boards: Words
    table: Records
    lines_through: Words  # By bit.
    odd_rows: Words
    counts: Words  # The searches so far, which salts the keys, and the nodes of this one.
    scores: Words  # By depth, and then by action.


def make_lookahead(geometry: Geometry) -> Lookahead:
    board, height = Game(geometry).bitboard(), geometry.rows + 1
    lines_through = np.zeros(height * geometry.columns, np.int64)
    for step in (1, height - 1, height, height + 1):
        for start in range(len(lines_through)):
            line = range(start, start + step * board.inarow, step)
            if all((board.cells >> bit) & 1 for bit in line):
                lines_through[line] += 1
    odd_rows = words(2)
    store_bits(odd_rows, 0, sum(board.bottom << row for row in range(0, board.rows, 2)), board.cells)
    return Lookahead(
        records(Step, MAX_DEPTH + 1),
        words((MAX_DEPTH + 1) * _SETS * geometry.words),
        records(Entry, 1 << _TABLE_BITS),
        lookup_table(lines_through),
        odd_rows,
        words(2),
        lookup_table(np.zeros((MAX_DEPTH + 1) * geometry.columns, np.int64)),
    )


@inline
def _worth(board: Bitboard, stones: int, own_rows: int, style: Style) -> int:
    empty = board.cells ^ board.occupied
    threats = threat_cells(stones, board.rows, board.inarow) & empty
    worth = style.threat * count_bits(threats) + style.threat_on_own_row * count_bits(threats & own_rows)
    for direction in range(4 if style.lacking_two else 0):
        step = board.rows + direction - 1 if direction else 1
        lack_two, lack_three = windows_lacking(stones, empty, step & 63, board.inarow)
        worth += style.lacking_two * count_bits(lack_two) + style.lacking_three * count_bits(lack_three)
    return worth


@inline
def _guess(search: Lookahead, board: Bitboard, style: Style) -> int:
    odd_rows = load_bits(search.odd_rows, 0, board.cells)
    own_rows = ~odd_rows if count_bits(board.occupied) & 1 else odd_rows
    others = board.mover ^ board.occupied
    return _worth(board, board.mover, own_rows, style) - _worth(board, others, ~own_rows, style)


@inline
def _enter(search: Lookahead, board: Bitboard, level: int, depth: int, style: Style) -> int:
    """Get the score of a position without a win at hand, or set up its step and return _OPEN."""
    step, moves = search.steps[level], non_losing_moves(board)
    search.counts[1] += 1
    if not moves:
        return -WON - count_bits(board.cells ^ board.occupied) if legal_moves(board) else 0
    if level == depth:
        return int(step.placed + _guess(search, board, style))
    step.key, step.best, step.best_action, step.tried = position_hash(board) ^ search.counts[0], -_OPEN, 0, 0
    entry = search.table[step.key >> (63 - _TABLE_BITS)]
    if entry.key == step.key:
        too_low = entry.bound == _AT_LEAST and entry.score < step.beta
        too_high = entry.bound == _AT_MOST and entry.score > step.alpha
        if entry.depth == depth - level and not too_low and not too_high:
            return int(entry.score)
        step.best_action, step.tried = entry.action, -1
    store_bits(search.boards, level * _SETS + _MOVER, board.mover, board.cells)
    store_bits(search.boards, level * _SETS + _OCCUPIED, board.occupied, board.cells)
    store_bits(search.boards, level * _SETS + _MOVES, moves, board.cells)
    return _OPEN


@inline
def _leave(search: Lookahead, step: Record, depth: int) -> int:
    entry = search.table[step.key >> (63 - _TABLE_BITS)]
    entry.key, entry.score, entry.depth, entry.action = step.key, step.best, depth, step.best_action
    entry.bound = _AT_LEAST if step.best >= step.beta else _AT_MOST if step.best <= step.alpha else _EXACT
    return int(step.best)


@inline
def _placed(search: Lookahead, board: Bitboard, move: int, action: int, style: Style) -> int:
    central = abs(2 * action + 1 - board.columns) <= 1
    return int(style.lines_through * search.lines_through[lowest_bit_index(move)] + style.central * central)


@inline
def _score(search: Lookahead, board: Bitboard, depth: int, style: Style) -> int:
    """Search a child of the root, whose window is in step 1."""
    level = 1
    while True:
        score = _enter(search, board, level, depth, style)
        while True:
            if score != _OPEN:
                level -= 1
                if level == 0:
                    return score
                step = search.steps[level]
                if -score > step.best:
                    step.best, step.best_action = -score, step.action
            step, moves = search.steps[level], load_bits(search.boards, level * _SETS + _MOVES, board.cells)
            if moves and step.best < step.beta:
                break
            score = _leave(search, step, depth - level)
        move = moves ^ moves
        while not move:
            step.action = (
                step.best_action if step.tried < 0 else action_from_centre(board.columns, step.tried)
            )
            move = moves & column_moves(board, step.action)
            step.tried += 1
        store_bits(search.boards, level * _SETS + _MOVES, moves ^ move, board.cells)
        mover = load_bits(search.boards, level * _SETS + _MOVER, board.cells)
        occupied = load_bits(search.boards, level * _SETS + _OCCUPIED, board.cells)
        board, level = play(with_stones(board, mover, occupied), move), level + 1
        child = search.steps[level]
        child.alpha, child.beta = -step.beta, -max(step.alpha, step.best)
        child.placed = -step.placed - _placed(search, board, move, step.action, style)


@kernel
def look_ahead(arrays: Lookahead, root: Any, style: Style, nodes: int) -> int:
    """Score every move at each depth from 1, until `nodes` are spent, and return the last depth.

    The mover must have no win at once. A move that loses at once scores -2 * WON.
    """
    search, depth, first = lean(arrays), 0, 0
    search.counts[0], search.counts[1] = search.counts[0] + 1, 0
    while depth < MAX_DEPTH and (depth == 0 or search.counts[1] < nodes):
        depth, best, leading = depth + 1, -2 * WON, first
        for rank in range(-1, root.columns):
            action = leading if rank < 0 else action_from_centre(root.columns, rank)
            move, score = non_losing_moves(root) & column_moves(root, action), -2 * WON
            if rank >= 0 and action == leading:
                continue
            if move:
                child = search.steps[1]
                child.alpha, child.beta = -2 * WON, MARGIN - best
                child.placed = -_placed(search, root, move, action, style)
                score = -_score(search, play(root, move), depth, style)
            search.scores[depth * root.columns + action] = score
            if score > best:
                best, first = score, action
    return depth
