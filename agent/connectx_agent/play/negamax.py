"""A compiled player that chooses as the `negamax` of kaggle-environments does, quirks included.

At Kaggle's depth it looks four plies ahead, takes a win on the fifth, and otherwise scores the horizon by the
stones next to the best free cell. Scores are doubled here to keep them whole.
"""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np

from connectx_agent.jit import Span, Words, inline, lookup_table, random_below, records, subspan
from connectx_agent.rules import (
    Board,
    Game,
    Geometry,
    action_from_centre,
    column_height,
    column_moves,
    legal_moves,
    load_board,
    moves_beside_own,
    play,
    random_move,
    save_board,
    winning_moves,
)

KAGGLE_DEPTH, MAX_DEPTH = 4, 12
_OPEN = 1 << 40


@dataclass(slots=True)
class Level:
    """One ply of the line being examined."""

    tried: Annotated[int, "i8"]  # Columns, counted from the centre outwards.
    best: Annotated[int, "i8"]
    alpha: Annotated[int, "i8"]
    beta: Annotated[int, "i8"]


class Negamax(NamedTuple):
    levels: Span[Level]
    boards: Words
    board_size: int
    depth: int

    def pick(self, board: Board, rng: Words, given: int) -> int:
        """Take the first win, else the best score. A tie goes to the later column on the toss of a coin."""
        wins, empty = winning_moves(board), board.rows * board.columns
        if wins:
            return wins & -wins
        for action in range(board.columns):
            empty -= column_height(board, action)
        chosen: int = wins
        best = -2 * board.rows * board.columns
        for action in range(board.columns):
            move = legal_moves(board) & column_moves(board, action)
            if move:
                score = _move_score(board, self, move, empty, best - 1)  # A tie must be told from less.
                if score > best or (score == best and random_below(rng, 2) == 0):
                    chosen, best = move, score
        return chosen if chosen else random_move(board, legal_moves(board), rng)


def make_negamax(geometry: Geometry, depth: int) -> Negamax:
    size = Game(geometry).board().storage_size()
    return Negamax(
        records(Level, depth + 1), lookup_table(np.zeros(size * (depth + 1), np.int64)), size, depth
    )


@inline
def _horizon_score(board: Board, empty: int) -> int:
    above, right, left = moves_beside_own(board)
    two = (above & right) | (above & left) | (right & left)
    neighbours = int((above | right | left) != 0) + int(two != 0) + int((above & right & left) != 0)
    return empty + 1 + 2 * neighbours


@inline
def _storage_at(stack: Negamax, level: int) -> Words:
    return subspan(stack.boards, level * stack.board_size, stack.board_size)


@inline
def _descend(board: Board, stack: Negamax, level: int, move: int, empty: int) -> int:
    """Store the position after a move at `level`. Return its score, or _OPEN if that takes more moves."""
    storage = _storage_at(stack, level)
    save_board(board, storage)
    child = play(load_board(board, storage), move)
    if empty == 0:
        return 0
    if winning_moves(child):
        return empty + 1
    if level == stack.depth:
        return _horizon_score(child, empty)
    save_board(child, storage)
    above, here = stack.levels[level - 1], stack.levels[level]
    here.tried, here.best = 0, -2 * board.rows * board.columns
    here.alpha, here.beta = -above.beta, -max(above.alpha, above.best)
    return _OPEN


@inline
def _move_score(root: Board, stack: Negamax, move: int, empty: int, alpha: int) -> int:
    """Get a move's score by alpha-beta: exact if it is above `alpha`, and else at most that."""
    level, board, top = 1, root, stack.levels[0]
    top.alpha, top.best, top.beta = alpha, alpha, _OPEN
    while True:
        score = _descend(board, stack, level, move, empty - level)
        move ^= move
        while not move:
            if score != _OPEN:
                level -= 1
                if level == 0:
                    return -score
                stack.levels[level].best = max(stack.levels[level].best, -score)
            board, here = load_board(root, _storage_at(stack, level)), stack.levels[level]
            if here.tried == root.columns or here.best >= here.beta:
                score = here.best
            else:
                action = action_from_centre(root.columns, here.tried)
                score, move = _OPEN, legal_moves(board) & column_moves(board, action)
                here.tried += 1
        level += 1
