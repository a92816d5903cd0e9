"""A family of deep engines, as competitors write them. It shares no code with `alphabeta` or the planner.

A number decides all about a player: what it counts and how much, its ties, and its budget within a range.
"""

import random

import numba
import numpy as np
from numba.extending import intrinsic

_BOTTOM = sum(1 << 7 * column for column in range(7))
_CELLS, _ODD_ROWS = 63 * _BOTTOM, 21 * _BOTTOM
_WON, _TABLE = 10**7, 1 << 20
_LINES = [
    [(column + step * right) * 7 + row + step * up for step in range(4)]
    for right, up in ((0, 1), (1, 0), (1, 1), (1, -1))
    for column in range(7 - 3 * right)
    for row in range(6)
    if 0 <= row + 3 * up < 6
]


@intrinsic
def _count(_, word):
    return word(word), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


@numba.njit(cache=True)
def _gaps(stones, filled):
    found = stones << 1 & stones << 2 & stones << 3
    for step in (6, 7, 8):
        left, right = stones << step & stones << 2 * step, stones >> step & stones >> 2 * step
        found |= left & (stones << 3 * step | stones >> step) | right & (stones >> 3 * step | stones << step)
    return found & (_CELLS ^ filled)


@numba.njit(cache=True)
def _safe(mover, filled):
    legal, threats = (filled + _BOTTOM) & _CELLS, _gaps(mover ^ filled, filled)
    forced = legal & threats
    return 0 if forced & (forced - 1) else (forced if forced else legal) & ~(threats >> 1)


@numba.njit(cache=True)
def _side(stones, filled, own_rows, weights):
    """The weights are for open lines of one, two and three stones, threats, and threats on own rows."""
    worth, threats = 0, _gaps(stones, filled)
    for step in (1, 6, 7, 8):
        free = stones | (_CELLS ^ filled)
        free &= free >> step
        free &= free >> 2 * step
        a, b, c, d = stones, stones >> step, stones >> 2 * step, stones >> 3 * step
        odd, two = a ^ b ^ c ^ d, a & b | c & d | (a | b) & (c | d)
        worth += weights[0] * _count(free & odd & ~two) + weights[1] * _count(free & two & ~odd)
        worth += weights[2] * _count(free & odd & two)
    return worth + weights[3] * _count(threats) + weights[4] * _count(threats & own_rows)


@numba.njit("i8(i8, i8, i8, i8, i8, i8, i8[:, ::1], i8[::1], i8[:, ::1], i8[::1])", _nrt=False)
def _search(mover, filled, placed, depth, alpha, beta, weights, cells, table, left):
    """Get the score of a mover with no win at hand. The first row of weights is for the first player."""
    left[0] -= 1
    moves, stones = _safe(mover, filled), _count(filled)
    if not moves:
        return 0 if stones == 42 else stones - _WON
    if depth == 0 or left[0] < 0:
        first = mover ^ filled if stones & 1 else mover
        score = _side(first, filled, _ODD_ROWS, weights[0])
        score -= _side(first ^ filled, filled, ~_ODD_ROWS, weights[1])
        return placed + (-score if stones & 1 else score)
    key = mover + filled
    entry = table[(key * 0x2545F4914F6CDD1D >> 40) & (_TABLE - 1)]
    known, low, high = entry[0] == key, entry[2], entry[3]
    if known and entry[1] >> 3 >= depth and (low >= beta or high <= alpha or low == high):
        return high if high <= alpha else low
    hint, ranks = entry[1] & 7 if known else -1, 0
    for column in range(7):
        move = moves & 63 << 7 * column
        if move:
            merit = 4 * min(_count(_gaps(mover | move, filled | move)), 50) + 4 - abs(column - 3)
            ranks |= (255 if column == hint else merit) << 8 * column
    best, choice = -2 * _WON, 0
    while ranks and best < beta:
        column = 0
        for other in range(1, 7):
            column = other if ranks >> 8 * other & 255 > ranks >> 8 * column & 255 else column
        ranks &= ~(255 << 8 * column)
        move = moves & 63 << 7 * column
        worth, floor = -placed - cells[_count(move - 1)], max(alpha, best)
        score = -_search(
            mover ^ filled, filled | move, worth, depth - 1, -beta, -floor, weights, cells, table, left
        )
        if score > best:
            best, choice = score, column
    if left[0] >= 0:
        entry[0], entry[1] = key, depth << 3 | choice
        entry[2], entry[3] = best if best > alpha else -2 * _WON, best if best < beta else 2 * _WON
    return best


class Engine:
    """Takes the first seat, for one game. It keeps its table from move to move."""

    def __init__(
        self, number: int, nodes: tuple[int, int] = (10**9, 10**9), depths: tuple[int, int] = (42, 42)
    ):
        rng = random.Random(number)
        self.nodes, self.depth = rng.randint(*nodes), rng.randint(*depths)
        family = rng.choice(["lines", "lines", "steep lines", "cells", "threats", "everything"])
        weights = {
            "lines": [rng.choice([0, 0, 1]), rng.randint(2, 10), rng.randint(11, 60), 0, 0],
            "steep lines": [1, 10, rng.choice([100, 300, 1000]), 0, 0],
            "cells": [0, 0, 0, rng.choice([0, 0, 8]), 0],
            "threats": [0, rng.randint(0, 3), 0, rng.randint(10, 30), rng.randint(0, 50)],
            "everything": [rng.randint(0, 2), rng.randint(2, 8), *(rng.randint(5, 40) for _ in range(3))],
        }[family]
        caution = rng.choice([1, 1, 1, 2])
        self.weights = np.array([weights, [caution * weight for weight in weights]])
        bits = np.arange(49)
        by_lines, by_column = np.bincount(np.ravel(_LINES), minlength=49), 3 - abs(bits // 7 - 3)
        others = [by_lines, rng.randint(1, 3) * by_column, rng.randint(2, 8) * (by_column == 3), 0 * bits]
        self.cells = by_lines if family == "cells" else rng.choice(others)
        self.order = rng.choice([(3, 2, 4, 1, 5, 0, 6), (3, 4, 2, 5, 1, 6, 0)])
        self.table = np.zeros((_TABLE, 4), np.int64)

    def __call__(self, actions: list[int]) -> int:
        mover = filled = placed = 0
        for action in actions:
            move = (filled + _BOTTOM) & 63 << 7 * action
            mover, filled, placed = mover ^ filled, filled | move, -placed - self.cells[move.bit_length() - 1]
        legal = (filled + _BOTTOM) & _CELLS
        wins, safe = _gaps(mover, filled) & legal, _safe(mover, filled)
        columns = [column for column in self.order if (wins or safe or legal) & 63 << 7 * column]
        left = np.array([self.nodes])
        for depth in range(min(self.depth, 42 - len(actions))) if safe and not wins and columns[1:] else ():
            best, choice = -2 * _WON, columns[0]
            for column in columns:
                move = legal & 63 << 7 * column
                child = mover ^ filled, filled | move, -placed - self.cells[move.bit_length() - 1]
                score = -_search(*child, depth, -2 * _WON, -best, self.weights, self.cells, self.table, left)
                if score > best:
                    best, choice = score, column
            if left[0] < 0:
                break
            columns.sort(key=lambda column: column != choice)
            if abs(best) > _WON // 2:
                break
        return columns[0]
