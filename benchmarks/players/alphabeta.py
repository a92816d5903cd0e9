"""A pool of depth-limited alpha-beta players, as competitors write them. It shares no search with ours.

A number decides all about a player: its depth, what it counts and how much, its ties, and its book's taste.
"""

import random

import numba
import numpy as np
from numba.extending import intrinsic

from connectx_agent import solve

_BOTTOM = sum(1 << 7 * column for column in range(7))
_CELLS, _ODD_ROWS = 63 * _BOTTOM, 21 * _BOTTOM
_WON, _TABLE = 10**7, 1 << 18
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
def _has_four(stones):
    for step in (1, 6, 7, 8):
        pairs = stones & stones >> step
        if pairs & pairs >> 2 * step:
            return True
    return False


@numba.njit(cache=True)
def _side(stones, empty, own_rows, weights):
    """The weights are for open lines of one, two and three stones, threats, and threats on own rows."""
    worth = threats = 0
    for step in (1, 6, 7, 8):
        free = stones | empty
        free &= free >> step
        free &= free >> 2 * step
        a, b, c, d = stones, stones >> step, stones >> 2 * step, stones >> 3 * step
        odd, two = a ^ b ^ c ^ d, a & b | c & d | (a | b) & (c | d)
        three = free & odd & two
        worth += weights[0] * _count(free & odd & ~two) + weights[1] * _count(free & two & ~odd)
        worth += weights[2] * _count(three)
        threats |= (three | three << step | three << 2 * step | three << 3 * step) & empty
    return worth + weights[3] * _count(threats) + weights[4] * _count(threats & own_rows)


@numba.njit("i8(i8, i8, i8, i8, i8, i8, i8[:, ::1], i8[::1], i8[:, ::1])")
def _search(mover, filled, placed, depth, alpha, beta, weights, cells, table):
    """Get the mover's score. The first row of weights is for the first player's stones."""
    legal, stones = (filled + _BOTTOM) & _CELLS, _count(filled)
    if _has_four(mover ^ filled):
        return stones - _WON
    if not legal:
        return 0
    if depth == 0:
        first, empty = mover ^ filled if stones & 1 else mover, _CELLS ^ filled
        score = _side(first, empty, _ODD_ROWS, weights[0]) - _side(
            first ^ filled, empty, ~_ODD_ROWS, weights[1]
        )
        return placed + (-score if stones & 1 else score)
    key = mover + filled
    entry = table[(key * 0x2545F4914F6CDD1D >> 40) & (_TABLE - 1)]
    hint = entry[4] if entry[0] == key else 3
    if (
        entry[0] == key
        and entry[1] == depth
        and (entry[2] >= beta or entry[3] <= alpha or entry[2] == entry[3])
    ):
        return entry[3] if entry[3] <= alpha else entry[2]
    moves = legal
    for column in range(7):
        move = legal & 63 << 7 * column
        if move and _has_four(mover | move):
            return _WON - stones - 1
        if move and depth > 1 and _has_four(mover ^ filled | move):
            moves = move
    best, choice = -2 * _WON, hint
    for column in (hint, 3, 2, 4, 1, 5, 0, 6):
        move = moves & 63 << 7 * column
        if move and best < beta:
            moves ^= move
            worth = -placed - cells[_count(move - 1)]
            score = -_search(
                mover ^ filled,
                filled | move,
                worth,
                depth - 1,
                -beta,
                -max(alpha, best),
                weights,
                cells,
                table,
            )
            if score > best:
                best, choice = score, column
    entry[0], entry[1], entry[4] = key, depth, choice
    entry[2], entry[3] = best if best > alpha else -2 * _WON, best if best < beta else 2 * _WON
    return best


class AlphaBeta:
    """Takes the first seat."""

    def __init__(self, number: int, book: int) -> None:
        self.rng = rng = random.Random(number)
        self.depth, self.book = 8 + number % 7, book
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
        self.ties, self.taste = (
            rng.choice(["centre", "centre", "random"]),
            rng.choice(["any", "quick", "own"]),
        )
        self.table = np.zeros((_TABLE, 5), np.int64)

    def _from_book(self, moves: str, columns: list[int]) -> list[int]:
        scores = [-solve(f"{moves}{column + 1}", weak=self.taste != "quick") for column in columns]
        best = [column for column, score in zip(columns, scores, strict=True) if score == max(scores)]
        return best if self.taste == "own" else [self.rng.choice(best)]

    def __call__(self, moves: str) -> int:
        mover = filled = placed = 0
        for column in moves:
            move = (filled + _BOTTOM) & 63 << 7 * (int(column) - 1)
            mover, filled, placed = mover ^ filled, filled | move, -placed - self.cells[move.bit_length() - 1]
        legal = {column: (filled + _BOTTOM) & 63 << 7 * column for column in (3, 2, 4, 1, 5, 0, 6)}
        columns = [column for column, move in legal.items() if move]
        if self.ties == "random":
            self.rng.shuffle(columns)
        if len(moves) < self.book:
            columns = self._from_book(moves, columns)
        choice = columns[0]
        for depth in range(1 + self.depth % 2, self.depth, 2) if len(columns) > 1 else ():
            best = -2 * _WON
            for column in columns:
                move = legal[column]
                worth = -placed - self.cells[move.bit_length() - 1]
                score = -_search(
                    mover ^ filled,
                    filled | move,
                    worth,
                    depth,
                    -2 * _WON,
                    -best,
                    self.weights,
                    self.cells,
                    self.table,
                )
                if score > best:
                    best, choice = score, column
        return choice
