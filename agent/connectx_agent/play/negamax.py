"""A compiled player that chooses as the `negamax` of kaggle-environments does, quirks included.

At Kaggle's depth it looks four plies ahead, takes a win on the fifth, and otherwise scores the horizon by the
stones next to the best free cell. Scores are doubled here to keep them whole.

Kaggle's searches every line. This one gets the same moves by alpha-beta, with an explicit stack in place of
recursion: `Negamax` holds a `Frame` and a saved board for each *level*, which counts plies from the root.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from connectx_agent.jit import (
    Int64,
    Span,
    Words,
    inline,
    lookup_table,
    random_below,
    records,
    subspan,
)
from connectx_agent.rules import (
    AnyBoard,
    Game,
    Geometry,
    column_moves,
    count_stones,
    legal_moves,
    load_board,
    move_for,
    moves_beside_opponent,
    non_losing_moves,
    on_kaggles_board,
    play,
    random_move,
    safe_moves,
    save_board,
    winning_moves,
)

KAGGLE_DEPTH, MAX_DEPTH = 4, 12
_INFINITY = 1 << 40
_UNFINISHED = _INFINITY  # In place of a score: the position has moves to search.


@dataclass(slots=True)
class Frame:
    """One ply of the line being searched."""

    tried: Int64  # Columns.
    blunders: Int64  # A bit for each action that lets the opponent win at once. Those need no search.
    action: Int64  # The last one tried. The next frame at this level starts with it, as a *killer move*.
    best: Int64
    alpha: Int64
    beta: Int64


class Negamax(NamedTuple):
    frames: Span[Frame]  # By level.
    boards: Words  # (levels, board_size)
    board_size: int
    depth: int

    def pick(self, board: AnyBoard, rng: Words, given: int) -> int:
        """Choose a move. Kaggle's board gets a faster copy of the code, with its sizes as constants."""
        is_kaggles, kaggles_board = on_kaggles_board(board)
        if is_kaggles:
            return _best_move(self, kaggles_board, rng)
        return _best_move(self, board, rng)


def make_negamax(geometry: Geometry, depth: int) -> Negamax:
    board_size = Game(geometry).board().storage_size()
    boards = lookup_table(np.zeros((depth + 1) * board_size, np.int64))
    return Negamax(records(Frame, depth + 1), boards, board_size, depth)


@inline
def _best_move(stack: Negamax, board: AnyBoard, rng: Words) -> int:
    """Take the first win, else the best score. A tie goes to the later column on the toss of a coin."""
    wins = winning_moves(board)
    if wins:
        return wins & -wins
    empty = board.rows * board.columns - count_stones(board)
    chosen: int = wins  # None yet.
    best = _lowest_score(board)
    blunders = _blunders(board)
    for action in range(board.columns):
        move = move_for(board, action)
        if move:
            score = -empty
            if not blunders >> action & 1:
                score = _move_score(stack, board, move, empty, best - 1)  # A tie must be told from less.
            if score > best or (score == best and random_below(rng, 2) == 0):
                chosen, best = move, score
    return chosen if chosen else random_move(board, legal_moves(board), rng)


@inline
def _move_score(stack: Negamax, root: AnyBoard, move: int, empty: int, alpha: int) -> int:
    """Return a root move's score: exact if it is above `alpha`, and else at most that."""
    if stack.depth == 1:
        return _last_ply_score(root, move, empty)
    frames = stack.frames
    frames[0].alpha = frames[0].best = alpha
    frames[0].beta = _INFINITY
    board = root
    level = 0
    while True:
        level += 1
        score = _enter(stack, board, move, level, empty - level)
        move ^= move
        while not move:  # Find the next move to play, going up from each position that has its score.
            if score != _UNFINISHED:
                level -= 1
                if level == 0:
                    return -score
                frames[level].best = max(frames[level].best, -score)
            frame = frames[level]
            board = load_board(root, _storage_at(stack, level))
            if frame.tried == root.columns or frame.best >= frame.beta:
                score = frame.best
            else:
                score = _UNFINISHED
                if frame.tried:
                    frame.action = frame.action + 1 if frame.action + 1 < root.columns else 0
                if not frame.blunders >> frame.action & 1:
                    move = move_for(board, frame.action)
                frame.tried += 1


@inline
def _enter(stack: Negamax, board: AnyBoard, move: int, level: int, empty: int) -> int:
    """Play a safe move into `level`. Return the next mover's score, or _UNFINISHED with its frame open."""
    storage = _storage_at(stack, level)
    save_board(board, storage)  # A copy, since a large board is changed in place.
    child = play(load_board(board, storage), move)
    if empty == 0:
        return 0
    if level == stack.depth - 1:
        return _last_ply_score(child, legal_moves(child), empty)
    save_board(child, storage)
    parent, frame = stack.frames[level - 1], stack.frames[level]
    frame.tried = 0
    frame.blunders = _blunders(child)
    frame.best = -empty if frame.blunders else _lowest_score(board)
    frame.alpha = -parent.beta
    frame.beta = -max(parent.alpha, parent.best)
    return _UNFINISHED


@inline
def _blunders(board: AnyBoard) -> int:
    """Return a bit for each action after which the opponent wins at once."""
    moves = legal_moves(board) & ~non_losing_moves(board)
    actions = 0
    if moves:
        for action in range(board.columns):
            actions |= int((moves & column_moves(board, action)) != 0) << action
    return actions


@inline
def _last_ply_score(board: AnyBoard, moves: int, empty: int) -> int:
    """Return the best score among some moves that reach the horizon, without playing any of them.

    Kaggle's scores the horizon like a win for the opponent, plus the most stones of its own that any of its
    moves would touch. A real win gets nothing on top. Keeping the opponent out of some cells is like keeping
    it from its threats, so `safe_moves` finds the moves that do.
    """
    if empty == 1:
        return 0
    if moves & ~non_losing_moves(board):
        return -empty
    legal = legal_moves(board)
    above, right, left = moves_beside_opponent(board, 0)
    _, right_on_top, left_on_top = moves_beside_opponent(board, 1)
    beside_two = (above & right) | (above & left) | (right & left)
    allows_none = safe_moves(legal, above | right | left, right_on_top | left_on_top)
    allows_one = safe_moves(legal, beside_two, right_on_top & left_on_top)
    allows_two = safe_moves(legal, above & right & left, legal ^ legal)
    touched = int(not moves & allows_none) + int(not moves & allows_one) + int(not moves & allows_two)
    return -(empty + 2 * touched)


@inline
def _lowest_score(board: AnyBoard) -> int:
    return -2 * board.rows * board.columns


@inline
def _storage_at(stack: Negamax, level: int) -> Words:
    return subspan(stack.boards, level * stack.board_size, stack.board_size)
