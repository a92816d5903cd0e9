"""A compiled player that chooses as the `negamax` of kaggle-environments does, quirks included.

It looks four plies ahead, takes a win on the fifth, and otherwise scores the horizon by the stones next to
the best free cell. Scores are doubled here to keep them whole.
"""

from typing import NamedTuple

from connectx_agent.jit import Words, falls_back, inline, kernel, lean, roll, subspan, words
from connectx_agent.rules import (
    AnyBoard,
    Board,
    Game,
    action_of,
    column_height,
    column_moves,
    legal_moves,
    load_board,
    mover_holds,
    play,
    random_move,
    save_board,
    winning_moves,
)

_HORIZON = 4
_OPEN = 1 << 40


class Lookahead(NamedTuple):
    """One entry for each ply of the line being examined."""

    boards: Words
    next_action: Words
    best: Words
    board_size: int


def make_lookahead(board: AnyBoard) -> Lookahead:
    size, levels = board.storage_size(), _HORIZON + 1
    return Lookahead(words(size * levels), words(levels), words(levels), size)


@inline
def _horizon_score(board: Board, empty: int) -> int:
    neighbours = 0
    for action in range(board.columns):
        height = column_height(board, action)
        if height < board.rows:
            count = mover_holds(board, action, height - 1) if height > 1 else 0  # Never the bottom row.
            count += mover_holds(board, action - 1, height) if action > 0 else 0
            count += mover_holds(board, action + 1, height) if action + 1 < board.columns else 0
            neighbours = max(neighbours, count)
    return empty + 1 + 2 * neighbours


@inline
def _board_at(board: Board, stack: Lookahead, level: int) -> Board:
    return load_board(board, subspan(stack.boards, level * stack.board_size, stack.board_size))


@inline
def _descend(board: Board, stack: Lookahead, level: int, move: int, empty: int) -> int:
    """Store the position after a move at `level`. Return its score, or _OPEN if that takes more moves."""
    storage = subspan(stack.boards, level * stack.board_size, stack.board_size)
    save_board(board, storage)
    child = play(load_board(board, storage), move)
    save_board(child, storage)
    stack.next_action[level], stack.best[level] = 0, -2 * board.rows * board.columns
    if empty == 0:
        return 0
    if winning_moves(child):
        return empty + 1
    return _horizon_score(child, empty) if level == _HORIZON else _OPEN


@inline
def _move_score(root: Board, stack: Lookahead, move: int, empty: int) -> int:
    level, board = 1, root
    while True:
        score = _descend(board, stack, level, move, empty - level)
        move = 0
        while not move:
            if score != _OPEN:
                level -= 1
                if level == 0:
                    return -score
                stack.best[level] = max(stack.best[level], -score)
            board, action = _board_at(root, stack, level), stack.next_action[level]
            stack.next_action[level] += 1
            if action == root.columns:
                score = stack.best[level]
            else:
                score, move = _OPEN, legal_moves(board) & column_moves(board, action)
        level += 1


@inline
def choose_like_kaggle(board: Board, stack: Lookahead, dice: Words) -> int:
    """Take the first win, else the best score. A tie goes to the later column on the toss of a coin."""
    wins, empty = winning_moves(board), board.rows * board.columns
    if wins:
        return wins & -wins
    for action in range(board.columns):
        empty -= column_height(board, action)
    chosen, best = 0, -2 * board.rows * board.columns
    for action in range(board.columns):
        move = legal_moves(board) & column_moves(board, action)
        if move:
            score = _move_score(board, stack, move, empty)
            if score > best or (score == best and roll(dice, 2) == 0):
                chosen, best = move, score
    return chosen if chosen else random_move(board, legal_moves(board), dice)


@kernel
def _negamax_kernel(board: Board, stack: Lookahead, dice: Words) -> int:
    return choose_like_kaggle(lean(board), lean(stack), lean(dice))


@falls_back
def negamax_action(game: Game, dice: list[int]) -> int:
    board, state = game.board(), words(1)
    state[0] = dice[0]
    move = _negamax_kernel(board, make_lookahead(board), state)
    dice[0] = int(state[0])
    return action_of(board, move)
