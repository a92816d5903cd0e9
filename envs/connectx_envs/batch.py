"""Many games in flat arrays, and the kernels that move in them."""

from typing import NamedTuple

import numpy as np

from connectx_agent.jit import Array, Words, inline, kernel, lean, roll, subspan
from connectx_agent.play import Lookahead, choose_like_kaggle
from connectx_agent.rules import (
    Board,
    Game,
    action_of,
    column_height,
    column_moves,
    legal_moves,
    load_board,
    play,
    random_move,
    save_board,
    wins_with,
)
from connectx_envs.encoding import Encoding, legal_mask

ONGOING, WON, DRAWN, ILLEGAL = range(4)


class Batch(NamedTuple):
    """Each array holds the games one after another."""

    boards: Words
    views: Words  # A game's observation for mark 1, then for mark 2.
    masks: Words
    marks: Words  # To move.
    last_actions: Words
    dice: Words
    board_size: int
    view_size: int
    cell_stride: int
    plane_stride: int


def single_batch(game: Game, encoding: Encoding) -> Batch:
    """Make a batch of one game, to be copied into larger ones."""
    board = game.board()
    storage = np.zeros(board.storage_size(), np.int64)
    board.save_board(storage)
    views = np.stack([encoding.encode(game, mark) for mark in (1, 2)]).ravel()
    marks, last = np.array([game.mark]), np.array(game.actions[-1:] or [-1])
    dice = np.zeros(1, np.int64)
    return Batch(
        storage,
        views,
        legal_mask(game),
        marks,
        last,
        dice,
        len(storage),
        len(views) // 2,
        *encoding.strides(),
    )


def repeat_batch(single: Batch, count: int) -> Batch:
    return Batch._make(np.tile(field, count) if isinstance(field, np.ndarray) else field for field in single)


def restart_games(batch: Batch, games: Array, single: Batch) -> None:
    for name in ("boards", "views", "masks", "marks", "last_actions"):
        start = getattr(single, name)
        getattr(batch, name).reshape(-1, len(start))[games] = start


@inline
def _storage_of(batch: Batch, game: int) -> Words:
    return subspan(batch.boards, game * batch.board_size, batch.board_size)


@inline
def _drop_stone(batch: Batch, template: Board, game: int, action: int) -> int:
    board = load_board(template, _storage_of(batch, game))
    move = legal_moves(board) & column_moves(board, action) if 0 <= action < board.columns else 0
    if not move:
        return ILLEGAL
    mark, row = batch.marks[game], board.rows - 1 - column_height(board, action)
    place = 2 * game * batch.view_size + (row * board.columns + action) * batch.cell_stride
    stone = 1 if batch.plane_stride else mark
    batch.views[place + (mark - 1) * batch.view_size] = stone
    batch.views[place + (2 - mark) * batch.view_size + batch.plane_stride] = stone
    batch.masks[game * board.columns + action] = row > 0
    batch.marks[game], batch.last_actions[game] = 3 - mark, action

    won = wins_with(board, move)
    board = play(board, move)
    save_board(board, _storage_of(batch, game))
    return WON if won else ONGOING if legal_moves(board) else DRAWN


@kernel
def play_actions(arrays: Batch, template: Board, games: Array, actions: Array, outcomes: Array) -> None:
    """Play `actions[game]` in each of `games`, and write `outcomes[game]`."""
    batch = lean(arrays)
    for game in games:
        outcomes[game] = _drop_stone(batch, lean(template), game, actions[game])


# Two kernels, so that an env with a random opponent never compiles negamax.
@kernel
def choose_random(arrays: Batch, template: Board, games: Array, actions: Array) -> None:
    batch = lean(arrays)
    for game in games:
        board = load_board(lean(template), _storage_of(batch, game))
        move = random_move(board, legal_moves(board), subspan(batch.dice, game, 1))
        actions[game] = action_of(board, move)


@kernel
def choose_negamax(arrays: Batch, template: Board, games: Array, actions: Array, stack: Lookahead) -> None:
    batch = lean(arrays)
    for game in games:
        board = load_board(lean(template), _storage_of(batch, game))
        move = choose_like_kaggle(board, lean(stack), subspan(batch.dice, game, 1))
        actions[game] = action_of(board, move)


@kernel
def toss_coins(dice: Words, games: Array, heads: Array) -> None:
    for index in range(len(games)):
        heads[index] = roll(subspan(lean(dice), games[index], 1), 2)
